"""The stage of a fit that looks for mass beyond the first mode, as far as it can afford to."""

from dataclasses import replace

import numpy as np

from gsa.inference.budgets import regression_rounds, uses_surrogate
from gsa.inference.density import Density
from gsa.inference.gaussian import Gaussian
from gsa.inference.importance.amis import least_budget
from gsa.inference.mode import Mode
from gsa.inference.optimise.multistart import ModeSet, search
from gsa.inference.optimise.profile import Profile, least_to_profile, profiles
from gsa.inference.optimise.quadratic import fit_quadratic
from gsa.inference.optimise.quasi_newton import usual_evaluations
from gsa.inference.target import Target

_SEARCH_SECONDS = 1.0  # What the search for other modes may cost.
_PROFILE_SECONDS = 3.0  # Likewise for the profiles.
_SURROGATE_PROFILE_SECONDS = 0.4  # Before a surrogate, whose whole fit takes about a second.
_DRAWN_STARTS = 3000  # The search's starts are picked from these, with no evaluation.


def _affordable(density: Density, dim: int, seconds: float) -> int:
    """The evaluations that take so long. At an unknown cost a surrogate, which needs only a few
    hundred, gets none, and importance sampling about as many as it takes itself."""
    if density.seconds is not None:
        return int(seconds / density.seconds)
    return 0 if uses_surrogate(dim) else 2 * least_budget(dim)


def _search_size(density: Density, target: Target, spare: int) -> int:
    """The evaluations for further starts: none, unless there are enough for a whole one."""
    dim = target.space.dim
    if density.is_regular:  # A search would make its fit several times as long.
        return 0
    if uses_surrogate(dim):  # A budget that is too small to sample two modes can still show them.
        spare = max(spare, min(target.remaining // 2, 2 * usual_evaluations(dim)))
    size = min(_affordable(density, dim, _SEARCH_SECONDS), spare)
    return size if size >= usual_evaluations(dim) else 0


def other_modes(
    density: Density, target: Target, start: Gaussian, first: Mode, rng: np.random.Generator
) -> ModeSet:
    dim = start.dim
    # Sampling keeps half of what is left, and its own least budget besides.
    spare = target.remaining // 2 - least_budget(dim)
    size = _search_size(density, target, spare)
    if not size and uses_surrogate(dim):
        return ModeSet([first])
    drawn = density.draw_starts(_DRAWN_STARTS if size else 0, rng)
    target.progress.stage("Searching for modes", size + least_budget(dim))
    # A mode's symmetric copies are tried however costly they are.
    allowed = target.errors_as_nan().limited(max(size, spare))
    return search(allowed, start, first, drawn, size, rng, is_noisy=density.is_noisy)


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
