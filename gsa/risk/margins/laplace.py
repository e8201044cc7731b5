"""A posterior as a few weighted draws, where the likelihood is exact.

Fixed points are spread over the Laplace approximation, and weighted towards the true posterior.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from gsa.core.errors import InputError
from gsa.core.quasi_random import sobol_normal
from gsa.core.weights import effective_size, normalise
from gsa.inference.gaussian import Gaussian
from gsa.inference.optimise.bhhh import find_mode
from gsa.models.priors import Prior
from gsa.risk.margins.forecaster import Estimate, FilterMaker, MarginFit, run_through

_DRAWS = 32  # Each is a filter to run. With fewer, one surprise would bring a refit.
_LEAST_EFFECTIVE = 2.0  # With a lower one after a fit, its Gaussian has missed the posterior.


@cache
def _design(dim: int) -> np.ndarray:
    """Fixed points with a standard normal's first three moments: a quadrature needs no seed."""
    half = sobol_normal(_DRAWS // 2, dim, np.random.default_rng(dim))
    points = np.vstack([half, -half])
    return Gaussian.from_moments(np.zeros(dim), points.T @ points / _DRAWS).whiten(points)


def laplace_draws(
    prior: Prior,
    terms: Callable[[np.ndarray], np.ndarray],
    rows: int,
    last: Estimate | None,
    scale: float,
    filter_at: FilterMaker,
) -> MarginFit:
    """`terms` gives each row's log-likelihood at a θ."""
    space = prior.space
    if last is not None and last.rows == rows:
        return MarginFit(last, 0.0, scale, [], filter_at)

    def log_prior(z: np.ndarray) -> np.ndarray:
        return prior.logpdf(space.constrain(z)) + space.log_jacobian(z)

    starts = [last.mode] if last is not None and len(last.mode) == space.dim else []
    for first in [*starts, prior.median]:
        gaussian, found = find_mode(
            lambda z: terms(space.constrain(z)), log_prior, space.unconstrain(first)
        )
        if found:
            break
    w = _design(space.dim)
    z = gaussian.unwhiten(w)
    points = space.constrain(z)
    filters = [filter_at(point, None) for point in points]
    logs = run_through(filters, rows) + log_prior(z) + (w**2).sum(axis=1) / 2
    if not np.isfinite(logs).any():
        raise InputError("The model can't produce these returns. Check them for a wrong value.")
    converged = found and effective_size(normalise(logs)) >= _LEAST_EFFECTIVE
    # So few points can correct the Gaussian only in part without losing its spread.
    logs = np.maximum(logs - logs.max(), -1e3)
    while effective_size(normalise(logs)) < _DRAWS / 2:
        logs *= 0.8
    mode = space.constrain(gaussian.centre)
    estimate = Estimate(
        rows, space.names, mode, points, normalise(logs), bool(converged), warnings=[]
    )
    return MarginFit(estimate, 0.0, scale, filters, filter_at)
