"""A mode's correlations, by quadratic regression.

A quadratic is fitted to the log-density at draws from the mode's Gaussian, and gives the next
Gaussian. That is repeated until it stands still (Salimans and Knowles, 2013).
"""

from typing import NamedTuple

import numpy as np

from gsa.inference.gaussian import quadratic_terms
from gsa.inference.mode import Evaluate, Mode
from gsa.inference.posterior import gskl

_SETTLED = 0.3  # In gsKL, for ten parameters. Importance sampling corrects what is left.
_LEAST_FINITE = 0.6  # Of a round. With fewer, the Gaussian reaches far beyond the support.


class _Quadratic(NamedTuple):
    """In whitened coordinates, and relative to the last height."""

    level: float
    slopes: np.ndarray
    cov: np.ndarray


def regression_size(dim: int) -> int:
    """The evaluations of one round."""
    return (dim + 1) * (dim + 2) + 20


def _regression(w: np.ndarray, rises: np.ndarray, depths: np.ndarray) -> _Quadratic:
    """It is shrunk a little towards the standard Gaussian."""
    dim = w.shape[1]
    # A value far down a cliff mustn't bend the fit where the mass is.
    weights = 1 / (1 + np.maximum(depths / (np.sqrt(2 * dim) + 2), 0) ** 2)
    terms = quadratic_terms(w) * weights[:, None]
    gaps = (rises + (w**2).sum(axis=1) / 2) * weights
    fitted = np.linalg.solve(terms.T @ terms + 1e-3 * np.eye(terms.shape[1]), terms.T @ gaps)

    half = np.zeros((dim, dim))
    half[np.triu_indices(dim)] = fitted[dim + 1 :]
    half[np.diag_indices(dim)] *= np.sqrt(0.5)
    curvatures, axes = np.linalg.eigh(np.eye(dim) - half - half.T)
    # A curvature under the fit's own error might be anything, and mustn't be taken for a ridge.
    error = np.std(gaps - terms @ fitted) * np.sqrt(4 * dim / max(len(gaps) - len(fitted), 1))
    cov = (axes / np.maximum(curvatures, np.clip(error, 0.03, 0.3))) @ axes.T
    return _Quadratic(fitted[0], fitted[1 : dim + 1], cov)


def fit_quadratic(evaluate: Evaluate, mode: Mode, rounds: int, rng: np.random.Generator) -> Mode:
    """The result `is_fitted` only if it came to stand still."""
    gaussian, height = mode.gaussian, mode.height
    dim = gaussian.dim
    size = regression_size(dim)
    z, values = np.empty((0, dim)), np.empty(0)
    for _ in range(rounds):
        new = gaussian.unwhiten(rng.standard_normal((size, dim)))
        z = np.vstack([z[-size:], new])
        values = np.append(values[-size:], evaluate(new))
        depths = np.quantile(np.maximum(values, -1e300), 0.9) - values
        kept = np.isfinite(depths)
        if kept.sum() < _LEAST_FINITE * size:
            gaussian = gaussian.widened(0.5)
            continue
        found = _regression(gaussian.whiten(z[kept]), values[kept] - height, depths[kept])
        step = found.cov @ found.slopes
        step *= min(1, (np.sqrt(dim) + 1) / (np.linalg.norm(step) + 1e-300))
        gaussian = gaussian.moved(step, found.cov)
        height = height + found.level + step @ found.slopes / 2
        if gskl(np.zeros(dim), np.eye(dim), step, found.cov) < _SETTLED * max(1, dim / 10):
            return Mode(gaussian, float(height), mode.noise, is_fitted=True)
    return Mode(gaussian, float(height), mode.noise)
