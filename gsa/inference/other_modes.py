"""The stage of a fit that looks for mass beyond the first mode, as far as it can afford to."""

from dataclasses import replace

import numpy as np

from gsa.inference.budgets import regression_rounds, uses_surrogate
from gsa.inference.density import Density
from gsa.inference.gaussian import Gaussian
from gsa.inference.importance.amis import least_budget
from gsa.inference.mode import Mode
from gsa.inference.optimise.multistart import Allowance, ModeSet, search
from gsa.inference.optimise.profile import Profile, least_to_profile, profiles
from gsa.inference.optimise.quadratic import fit_quadratic
from gsa.inference.optimise.quasi_newton import usual_evaluations
from gsa.inference.optimise.symmetries import likeliest_symmetries
from gsa.inference.target import Target

_SEARCH_SECONDS = 1.0  # What the search for other modes may cost.
_PROFILE_SECONDS = 3.0  # Likewise for the profiles.
_SURROGATE_PROFILE_SECONDS = 0.4  # Before a surrogate, whose whole fit takes about a second.
_COPIES = 3  # For each parameter. They cover the relabellings and the changes of sign.
_DRAWN_STARTS = 3000  # The search's starts are picked from these, with no evaluation.


def _affordable(density: Density, dim: int, seconds: float) -> int:
    """The evaluations that take so long. At an unknown cost a surrogate, which needs only a few
    hundred, gets none, and importance sampling about as many as it takes itself."""
    if density.seconds is not None:
        return int(seconds / density.seconds)
    return 0 if uses_surrogate(dim) else 2 * least_budget(dim)


def _spare(target: Target) -> int:
    """The evaluations that a search may take at the very most."""
    dim = target.space.dim
    # Sampling keeps half of what is left, and its own least budget besides.
    spare = target.remaining // 2 - least_budget(dim)
    if uses_surrogate(dim):  # A budget that is too small to sample two modes can still show them.
        return max(spare, min(target.remaining // 2, 2 * usual_evaluations(dim)))
    return spare


def _allowance(density: Density, target: Target) -> Allowance:
    """It has no evaluations for further starts, unless there are enough for a whole one."""
    dim = target.space.dim
    evaluations = min(_affordable(density, dim, _SEARCH_SECONDS), target.remaining)
    # A search would make a regular density's fit several times as long.
    if evaluations >= usual_evaluations(dim) and not density.is_regular:
        return Allowance(evaluations, _COPIES * dim)
    if uses_surrogate(dim):
        return Allowance(0, len(likeliest_symmetries(target.space)))
    return Allowance(0, _COPIES * dim)


def other_modes(
    density: Density, target: Target, start: Gaussian, first: Mode, rng: np.random.Generator
) -> ModeSet:
    target = target.errors_as_nan().limited(_spare(target))
    allowance = _allowance(density, target)
    drawn = density.draw_starts(_DRAWN_STARTS if allowance.evaluations else start.dim, rng)
    target.progress.stage("Searching for modes", allowance.evaluations + least_budget(start.dim))
    return search(target, start, first, drawn, allowance, rng, is_noisy=density.is_noisy)


def with_profiles(
    density: Density, target: Target, found: ModeSet, rng: np.random.Generator
) -> ModeSet:
    """Of as many modes as it can afford, the heaviest first."""
    dim = target.space.dim
    if uses_surrogate(dim) and found.starts == 1:
        return found
    seconds = _SURROGATE_PROFILE_SECONDS if uses_surrogate(dim) else _PROFILE_SECONDS
    target = target.errors_as_nan()
    planned = target.limited(min(_affordable(density, dim, seconds), target.remaining // 3))
    modes = found.heavy
    paths: list[Profile] = []
    for i, mode in enumerate(modes):
        if planned.remaining < least_to_profile(dim):
            break
        if any(path.passes_through(mode) for path in paths):
            continue
        if not mode.is_fitted:
            mode = fit_quadratic(target.in_z, mode, regression_rounds(target, len(modes)), rng)
        modes[i] = mode._replace(is_fitted=True)
        allowed = target.limited((target.remaining - least_budget(dim)) * 2 // 3)
        paths += profiles(allowed, mode, max(planned.remaining, 1), rng)
        if not paths:  # The other modes are most often this one's symmetric copies.
            break
    return replace(found, modes=modes, profiles=paths)
