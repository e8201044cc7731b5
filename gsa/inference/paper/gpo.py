"""Algorithm 2: Gaussian process optimisation of a noisy log-posterior, then a Laplace fit.

After a Latin hypercube start, each point maximises the expected improvement, plus jitter. The
mode of the surrogate's mean is the MAP estimate, and its Hessian there gives the covariance.
"""

from typing import NamedTuple

import numdifftools
import numpy as np
from numpy.typing import ArrayLike
from pydoe import lhs
from scipy.special import ndtr, ndtri

from gsa.core.errors import InputError
from gsa.core.paper_settings import GpoSettings
from gsa.core.space import Space
from gsa.inference.paper.direct import minimise
from gsa.inference.paper.empirical_bayes import EmpiricalBayes
from gsa.inference.paper.gp import Surrogate
from gsa.inference.posterior import DRAWS, Posterior, is_positive_definite, unknown_cov
from gsa.inference.target import Target

_BOUNDARY = 1e-3  # Of the box's width.
_SHORTFALL = 1.0  # In log units. Less is within the filter's noise.


class Standardised(NamedTuple):
    scores: np.ndarray
    mean: float
    scale: float


def _standardise(values: list[float]) -> Standardised:
    """A non-finite value counts as the worst finite one, which steers the search away."""
    array = np.array(values)
    finite = np.isfinite(array)
    if not finite.any():
        raise InputError(
            "The log-density is not finite anywhere in the search box. Check the model and the box."
        )
    array[~finite] = array[finite].min()
    scale = float(array.std()) or 1.0
    mean = float(array.mean())
    return Standardised((array - mean) / scale, mean, scale)


def _jitter(theta: np.ndarray, box: Space, sd: float, rng: np.random.Generator) -> np.ndarray:
    """Redrawing until the point is inside the box is drawing from a truncated Gaussian."""
    low, high = ndtr((np.array([box.lower, box.upper]) - theta) / sd)
    return theta + sd * ndtri(rng.uniform(low, high))


def _laplace(
    surrogate: Surrogate, values: Standardised, box: Space, settings: GpoSettings
) -> tuple[np.ndarray, np.ndarray]:
    """The MAP, and minus the Hessian there on the log-posterior's own scale."""
    # DIRECT refines a cell only for a gain that is large beside the size of its best value.
    offset = 0.0 if settings.standardised_map else values.mean / values.scale

    def loss(theta: ArrayLike) -> float:
        return -surrogate.mean(theta) - offset

    mode = minimise(loss, box, settings.direct_evaluations, locally_biased=True).point
    return mode, -values.scale * np.atleast_2d(numdifftools.Hessian(surrogate.mean)(mode))


def _covariance(information: np.ndarray) -> np.ndarray:
    valid = is_positive_definite(information)
    return np.linalg.inv(information) if valid else unknown_cov(len(information))


def gpo(
    target: Target, box: Space, start: np.ndarray, settings: GpoSettings, rng: np.random.Generator
) -> Posterior:
    width = box.upper - box.lower
    target.batch(box.lower + width * lhs(box.dim, samples=settings.initial, seed=rng))
    fitter = EmpiricalBayes(box.dim)
    points = np.array(target.points)
    hyper = fitter.fit(points, _standardise(target.values).scores, settings.restarts, rng)
    surrogate = Surrogate(points, hyper, settings.initial + settings.iterations)

    theta = np.array(start, dtype=float)
    trace = {}
    for k in range(1, settings.iterations + 1):
        target(theta)
        values = _standardise(target.values)
        if k % settings.refit_every == 0:
            points = np.array(target.points)
            surrogate.rebuild(points, fitter.fit(points, values.scores, settings.restarts, rng))
        else:
            surrogate.add(theta)
        level = float(surrogate.condition(values.scores).max()) + settings.zeta
        if settings.trace_every and k % settings.trace_every == 0:
            trace[target.count] = _laplace(surrogate, values, box, settings)
        loss = surrogate.negative_improvement(level)
        best = minimise(loss, box, settings.direct_evaluations, locally_biased=False)
        if -best.value < settings.ei_threshold:
            break
        theta = _jitter(best.point, box, np.sqrt(settings.jitter_variance), rng)

    mode, information = _laplace(surrogate, values, box, settings)
    trace[target.count] = mode, information
    cov = _covariance(information)
    at_edge = np.minimum(mode - box.lower, box.upper - mode) < _BOUNDARY * width
    on_boundary = [name for name, flag in zip(box.names, at_edge, strict=True) if flag]
    valid = bool(np.isfinite(cov).all())
    # On a narrow ridge DIRECT can spend its budget well below the top. The surrogate can overshoot
    # there, so the top is no higher than the best value seen.
    top = min(level - settings.zeta, values.scores.max())
    shortfall = values.scale * max(top - surrogate.mean(mode), 0)
    warnings = []
    if shortfall > _SHORTFALL:
        warnings.append(
            f"DIRECT's MAP is {shortfall:.3g} log units below the best point "
            "evaluated, so it isn't the mode. Use the refined method."
        )
    if on_boundary:
        warnings.append(
            f"The MAP is on the boundary of the search box in {', '.join(on_boundary)}, where a "
            "Laplace approximation doesn't hold. Use the refined method."
        )
    if not valid:
        warnings.append(
            "The Hessian at the MAP isn't positive definite, so there is no covariance. "
            "Use the refined method."
        )
    return Posterior(
        list(box.names),
        mode=mode,
        mean=mode,
        cov=cov,
        draws=rng.multivariate_normal(mode, cov, DRAWS) if valid else np.empty((0, box.dim)),
        laplace_cov=cov,
        evaluations=target.count,
        converged=not warnings,
        warnings=warnings,
        diagnostics={
            "on_boundary": on_boundary,
            "positive_definite": valid,
            "shortfall": shortfall,
            "stopped_short": bool(shortfall > _SHORTFALL),
            "information": information,
            "non_finite": int(np.count_nonzero(~np.isfinite(target.values))),
            "trace_evaluations": np.array(list(trace)),
            "trace": np.array([point for point, _ in trace.values()]),
            "trace_cov": np.array([_covariance(matrix) for _, matrix in trace.values()]),
        },
    )
