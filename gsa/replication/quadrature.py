"""Exact likelihoods for two cases that the library's grid filter doesn't cover: the model that
noisy ABC really fits, and a first state that is known.

Noisy ABC observes arctan(y_t) + ε z_t. With F the stable CDF, arctan(y_t) given x_t has the CDF
F(tan(u) exp(-x_t/2)), so the observation's density is a sum over narrow bins of u. The filter's
integrals over x are sums over a grid. Its posterior is what GSA and PMH both approximate.
"""

from collections.abc import Callable

import numpy as np
from scipy import stats
from scipy.special import ndtr

from gsa.filters.likelihood import Likelihood
from gsa.models.shocks import stable
from gsa.models.theta import Theta
from gsa.models.volatility import volatility_parts

Densities = Callable[[Theta, np.ndarray], np.ndarray]
"""From θ and states to each row's density at each state."""

_BINS_PER_EPSILON = 8  # Wider bins would blur the data visibly more than ε does.
_REACH = 7  # In sds of the state: a shorter grid would lose mass.
_FARTHEST = 12  # Of the log-variance from 0. Near φ = 1 the grid would otherwise have no end.
_UNSCALED_ROWS = 16  # A longer product of densities could underflow.
_MOST_NODES = 600  # Bounds the memory, where σ_v is near 0 and the posterior has no mass.


def _abc_densities(perturbed: np.ndarray, epsilon: float) -> Densities:
    edges = np.linspace(-np.pi / 2, np.pi / 2, int(min(np.pi * _BINS_PER_EPSILON / epsilon, 4000)))
    blur = stats.norm.pdf(perturbed[:, None], (edges[1:] + edges[:-1]) / 2, epsilon)

    def densities(theta: Theta, x: np.ndarray) -> np.ndarray:
        scores = stable.density_table(theta.alpha).score(np.outer(np.exp(-x / 2), np.tan(edges)))
        return blur @ np.diff(ndtr(scores)).T

    return densities


def _gaussian_densities(y: np.ndarray) -> Densities:
    def densities(_: Theta, x: np.ndarray) -> np.ndarray:
        logs = -(np.log(2 * np.pi) + x + np.outer(y**2, np.exp(-x))) / 2
        return np.exp(np.nan_to_num(logs))  # A missing row has density 1.

    return densities


def _masses(x: np.ndarray, mean: np.ndarray | float, sd: float) -> np.ndarray:
    return np.exp(-(((x - mean) / sd) ** 2) / 2) * (x[1] - x[0]) / (sd * np.sqrt(2 * np.pi))


def exact_loglik(estimated: Likelihood) -> Callable[[Theta], float]:
    """What the particle filter estimates: GSV's likelihood, or αSV's under noisy ABC."""
    parts = volatility_parts(estimated.model)
    abc = estimated.abc
    perturbed = estimated.perturbed
    assert parts
    if abc and perturbed is not None:
        densities = _abc_densities(perturbed, float(abc.epsilon))
    else:
        densities = _gaussian_densities(estimated.y)

    def loglik(theta: Theta) -> float:
        state = parts.state.at(theta)
        (mean, sd) = parts.state.first(theta)
        reach = _REACH * state.stationary_sd
        ends = min(mean, state.mu) - reach, max(mean, state.mu) + reach
        low, high = np.clip(ends, -_FARTHEST, _FARTHEST)
        # The trapezoid rule is exact to rounding at this spacing, for a Gaussian and for the data.
        nodes = int((high - low) / min(0.8 * state.sigma, 0.5)) + 2
        if nodes > _MOST_NODES or low == high:
            return -np.inf
        x = np.linspace(low, high, nodes)
        rows = densities(theta, x)
        moves = _masses(x, state.centre(x, 0)[:, None], state.sigma)
        if sd:
            predicted = _masses(x, mean, sd)
            total = 0.0
        else:
            predicted = _masses(x, state.centre(np.array(mean), 0), state.sigma)
            rows = rows[1:]
            total = np.log(densities(theta, np.array([mean]))[0, 0])
        for first in range(0, len(rows), _UNSCALED_ROWS):
            for row in rows[first : first + _UNSCALED_ROWS]:
                predicted = (predicted * row).dot(moves)
            if not (mass := predicted.sum()) > 0:
                return -np.inf
            predicted = predicted / mass
            total = total + np.log(mass)
        return float(total)

    return loglik
