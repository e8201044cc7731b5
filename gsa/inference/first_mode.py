"""The first stage of a fit: from a rough start to one mode."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gsa.core.errors import NowhereFinite
from gsa.inference.budgets import regression_rounds, sampling_budget, uses_surrogate
from gsa.inference.density import Density
from gsa.inference.gaussian import Gaussian
from gsa.inference.importance.amis import least_budget
from gsa.inference.mode import Mode
from gsa.inference.optimise.cmaes import cmaes, generation_size
from gsa.inference.optimise.multistart import START_WIDTH
from gsa.inference.optimise.probes import scout
from gsa.inference.optimise.quadratic import fit_quadratic, regression_size
from gsa.inference.optimise.quasi_newton import maximise, round_size, usual_evaluations
from gsa.inference.optimise.trust_region import locate
from gsa.inference.surrogate.stopping import most_evaluations
from gsa.inference.target import History, Target

_TOO_NOISY = 5.0  # With more noise, a filter's bias may have put its top far from the true one.


class FirstMode(NamedTuple):
    mode: Mode
    history: History
    """The evaluations that found it, if a surrogate is to learn from them."""


def _by_quasi_newton(
    target: Target, start: Gaussian, rng: np.random.Generator, *, is_noisy: bool
) -> Mode:
    dim = start.dim
    target.progress.stage("Finding the mode", usual_evaluations(dim) + 2 * least_budget(dim))
    target(target.space.constrain(start.centre))  # Here a model's error is the user's to see.
    rounds = min(60 + 6 * dim, target.remaining // 3 // round_size(dim))
    evaluate = target.errors_as_nan().in_z
    for width in (START_WIDTH, 1.0, 3.0):
        mode = maximise(evaluate, start.widened(width), rounds, rng, is_noisy=is_noisy)
        if mode is not None:
            return mode
    raise NowhereFinite(target.count)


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


def _for_sampling(
    density: Density, target: Target, start: Gaussian, rng: np.random.Generator
) -> Mode:
    """A costly density needs no precision until the top."""
    cheap = density.cheaper()
    if cheap is not None:
        rough = target.of(cheap.log_density)
        with suppress(NowhereFinite):
            mode = confirmed(rough, start, _by_quasi_newton(rough, start, rng, is_noisy=True), rng)
            if mode.noise < _TOO_NOISY or target.remaining < sampling_budget(start.dim):
                return mode
            start = Gaussian(mode.centre, start.root)
    return _by_quasi_newton(target, start, rng, is_noisy=density.is_noisy)


def first_mode(
    density: Density, target: Target, start: Gaussian, rng: np.random.Generator
) -> FirstMode:
    history = History(target)
    if not uses_surrogate(start.dim):
        return FirstMode(_for_sampling(density, target, start, rng), history)
    target.progress.stage("Finding the mode", 70 * start.dim)
    budget = min(target.budget, most_evaluations(start.dim)) // 2
    location = locate(history, start, budget, rng)
    gaussian, noise = scout(history, start, location, budget, rng)
    near = Mode(gaussian, 0, 0).contains(history.z) & np.isfinite(history.values)
    height = float(history.values[near if near.any() else ...].max()) - noise
    return FirstMode(Mode(gaussian, height, noise), history)
