"""The first stage of a fit: from a rough start to one mode."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gsa.core.errors import NowhereFinite
from gsa.core.quasi_random import halton_normal
from gsa.inference.budgets import regression_rounds, sampling_budget, uses_surrogate
from gsa.inference.density import Density
from gsa.inference.gaussian import Gaussian
from gsa.inference.importance.amis import least_budget
from gsa.inference.mode import Mode
from gsa.inference.optimise.cmaes import cmaes, generation_size
from gsa.inference.optimise.multistart import START_WIDTH
from gsa.inference.optimise.quadratic import fit_quadratic, regression_size
from gsa.inference.optimise.quasi_newton import maximise, round_size, usual_evaluations
from gsa.inference.surrogate.stopping import most_evaluations
from gsa.inference.target import History, Target

_SCALES = (1.0, 0.3, 3.0, 1.0, 0.03, 10.0, 3.0, 30.0)  # Of the start, to find the support.
_TOO_NOISY = 5.0  # With more noise, a filter's bias may have put its top far from the true one.


class FirstMode(NamedTuple):
    mode: Mode
    history: History
    """The evaluations that found it."""


def _finite_start(history: History, start: Gaussian, rng: np.random.Generator) -> Mode:
    """If the density is zero at the start's centre, wider and narrower copies are sampled."""
    for scale in _SCALES:
        finite = np.isfinite(history.values)
        size = min(3 * start.dim + 3, history.target.remaining)
        if finite[0] or finite.sum() > start.dim or size <= 0:
            break
        history.evaluate(start.unwhiten(scale * halton_normal(size, start.dim, rng)))
    if not np.isfinite(history.values).any():
        raise NowhereFinite(history.target.count)
    best = np.argmax(history.values)
    return Mode(Gaussian(history.z[best], START_WIDTH * start.root), history.values[best], noise=0)


def _by_quasi_newton(
    density: Density, target: Target, start: Gaussian, rng: np.random.Generator
) -> FirstMode:
    dim = start.dim
    if uses_surrogate(dim):  # It will correct a rough mode, and learns from these evaluations.
        evaluations, patience = min(target.remaining, most_evaluations(dim)) // 2, 1
        target.progress.stage("Finding the mode", 70 * dim)
    else:
        evaluations, patience = target.remaining // 3, None
        target.progress.stage("Finding the mode", usual_evaluations(dim) + 2 * least_budget(dim))
    target = target.of(density.log_density).limited(evaluations)
    history = History(target.errors_as_nan())
    centre = start.centre[None]
    history.add(centre, target.in_z(centre))  # Here a model's error is the user's to see.
    rough = _finite_start(history, start, rng)
    rounds = min(60 + 6 * dim, target.remaining // round_size(dim))
    mode = maximise(
        history.evaluate, rough.gaussian, rounds, rng, is_noisy=density.is_noisy, patience=patience
    )
    return FirstMode(mode or rough, history)


def confirmed(target: Target, start: Gaussian, mode: Mode, rng: np.random.Generator) -> Mode:
    """Quasi-Newton steps are quick, but under noise they take a slow ridge for the top. So their
    `mode` is believed only if a quadratic stands still there. Otherwise CMA-ES starts afresh."""
    if mode.is_fitted:
        return mode
    dim = start.dim
    evaluate = target.errors_as_nan().in_z
    target.progress.stage("Fitting the mode", 3 * regression_size(dim) + 2 * least_budget(dim))
    mode = fit_quadratic(evaluate, mode, regression_rounds(target), rng).measured(evaluate)
    size = generation_size(dim)
    generations = (target.remaining - least_budget(dim)) // 3 // size
    if not mode.is_fitted and generations > dim:
        target.progress.stage("Following a ridge", 4 * dim * size + 4 * least_budget(dim))
        found = cmaes(evaluate, start.widened(START_WIDTH), generations, rng)
        other = Mode(found, -np.inf, noise=0).measured(evaluate)
        # At the same height, the quadratic has the better covariance.
        if other.height > mode.height + 1 + mode.noise / 2:
            mode = other
    return mode._replace(is_fitted=True)


def first_mode(
    density: Density, target: Target, start: Gaussian, rng: np.random.Generator
) -> FirstMode:
    """With many parameters, a costly density needs no precision until the top."""
    cheap = None if uses_surrogate(start.dim) else density.cheaper()
    if cheap is not None:
        with suppress(NowhereFinite):
            mode, history = _by_quasi_newton(cheap, target, start, rng)
            mode = confirmed(target.of(cheap.log_density), start, mode, rng)
            if mode.noise < _TOO_NOISY or target.remaining < sampling_budget(start.dim):
                return FirstMode(mode, history)
            start = Gaussian(mode.centre, start.root)
    return _by_quasi_newton(density, target, start, rng)
