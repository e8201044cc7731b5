"""The mode and curvature of a smooth posterior whose log-likelihood is a sum of known terms.

The outer product of the terms' gradients estimates the information (Berndt, Hall, Hall and
Hausman, 1974), so each Newton step costs one evaluation per parameter. Where the model is wrong
that estimate is too, and BFGS updates correct the steps.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gsa.inference.gaussian import Gaussian

Terms = Callable[[np.ndarray], np.ndarray]

# Steps in z. A second difference needs the longer one, or rounding would swamp it.
_DIFFERENCE, _PRIOR_DIFFERENCE = 1e-4, 1e-2
_LEAST_CURVATURE = 0.1  # No coordinate is taken to be wider than about 3.
_LONGEST_STEP = 1.0  # In z. Where the information is nearly singular, a full step flies off.
_GAIN = 0.02  # The log-density still to gain, under which the mode is found.
_STALLED_GAIN = 0.5  # The same, when no step finds it.
_ITERATIONS, _HALVINGS = 60, 8  # On a flat ridge neither loop would end.


class Optimum(NamedTuple):
    gaussian: Gaussian
    found: bool


def _derivatives(
    terms: Terms, log_prior: Terms, z: np.ndarray, here: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and the information."""
    axes = np.eye(len(z))
    scores = np.array([terms(z + _DIFFERENCE * axis) - here for axis in axes]) / _DIFFERENCE
    scores = np.nan_to_num(scores, posinf=0, neginf=0)
    priors = log_prior(z + _PRIOR_DIFFERENCE * np.vstack([axes, -axes, 0 * z]))
    above, below = priors[:-1].reshape(2, -1)
    curvature = np.fmax((2 * priors[-1] - above - below) / _PRIOR_DIFFERENCE**2, _LEAST_CURVATURE)
    slope = np.nan_to_num((above - below) / (2 * _PRIOR_DIFFERENCE))
    centred = scores - scores.mean(axis=1, keepdims=True)
    return scores.sum(axis=1) + slope, centred @ centred.T + np.diag(curvature)


def _bfgs(hessian: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    pushed = hessian @ step
    updated = hessian + np.outer(change, change) / (step @ change)
    return updated - np.outer(pushed, pushed) / (step @ pushed)


def find_mode(terms: Terms, log_prior: Terms, z: np.ndarray) -> Optimum:
    """`terms` takes one point, and `log_prior` rows of points whose coordinates are independent."""

    def evaluate(at: np.ndarray) -> tuple[np.ndarray, float]:
        found = terms(at)
        return found, float(found.sum() + log_prior(at[None])[0])

    here, height = evaluate(z)
    if not np.isfinite(height):
        return Optimum(Gaussian(z, np.eye(len(z))), found=False)
    gradient, information = _derivatives(terms, log_prior, z, here)
    hessian = information
    gain = np.inf
    for _ in range(_ITERATIONS):
        step = np.linalg.solve(hessian, gradient)
        gain = gradient @ step / 2
        if gain < _GAIN:
            break
        step *= min(1, _LONGEST_STEP / np.abs(step).max())
        for _ in range(_HALVINGS):
            there, reached = evaluate(z + step)
            if reached > height:
                break
            step /= 2
        else:
            if hessian is information:
                break
            hessian = information
            continue
        z = z + step
        here, height = there, reached
        before = gradient
        gradient, information = _derivatives(terms, log_prior, z, here)
        change = before - gradient
        is_near = gain < 10 * len(z)
        hessian = _bfgs(hessian, step, change) if is_near and step @ change > 0 else information
    return Optimum(Gaussian.from_moments(z, np.linalg.inv(information)), bool(gain < _STALLED_GAIN))
