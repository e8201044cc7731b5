"""The refined method, for a model's posterior and for a bare log-density alike.

1. Find one mode, and tune the density's noise there.
2. If evaluations are cheap enough, search for other modes, and profile the parameters that are
   least Gaussian.
3. With one mode and few parameters, learn a surrogate, which importance sampling may then correct.
   Otherwise go straight to importance sampling.

Every stage spends the one budget of the `Target`. What an evaluation costs comes from the `Density`
and is never timed, so a seed gives one result however busy the machine is.
"""

from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from gsa.inference.budgets import uses_surrogate
from gsa.inference.density import Density
from gsa.inference.first_mode import FirstMode, confirmed, first_mode
from gsa.inference.gaussian import Gaussian
from gsa.inference.importance.amis import least_budget
from gsa.inference.last_stage import by_sampling, corrected
from gsa.inference.optimise.multistart import ModeSet
from gsa.inference.other_modes import other_modes, with_profiles
from gsa.inference.posterior import Posterior, with_failures
from gsa.inference.surrogate.fit import first_design_afresh, fit_surrogate, with_first_design
from gsa.inference.target import Target

D = TypeVar("D", bound=Density)

_UNSAMPLED = "There is a second mode, and too few evaluations to weigh it. Raise the budget."


class Inferred(NamedTuple, Generic[D]):
    posterior: Posterior
    density: D
    """As it was tuned."""


class _Explored(NamedTuple, Generic[D]):
    """What is known before the last stage."""

    density: D
    first: FirstMode
    found: ModeSet
    spent_searching: int


def _explored(pilot: D, target: Target, start: Gaussian, rng: np.random.Generator) -> _Explored[D]:
    for_sampling = not uses_surrogate(start.dim)
    first = first_mode(pilot, target, start, rng)
    density = pilot.tuned(target, first.mode.gaussian, rng, for_sampling=for_sampling)
    tuned = target.of(density.log_density)
    mode = first.mode
    if for_sampling:  # A surrogate would check the mode for itself.
        mode = confirmed(tuned, start, mode.measured(tuned.errors_as_nan().in_z), rng)

    before = target.count
    found = other_modes(density, tuned, start, mode, rng)
    spent = target.count - before
    best = found.heavy[0]
    if not first.mode.contains(best.centre):  # It was tuned in the wrong place.
        around = best.gaussian
        if not for_sampling and len(found.heavy) == 1:
            first = first_mode(pilot, target, around, rng)
            around = first.mode.gaussian
        density = pilot.tuned(target, around, rng, for_sampling=for_sampling)

    before = target.count
    found = with_profiles(density, target.of(density.log_density), found, rng)
    return _Explored(density, first, found, spent + target.count - before)


def _by_surrogate(
    pilot: Density, explored: _Explored, target: Target, rng: np.random.Generator
) -> Posterior:
    density, (mode, history), found, spent_searching = explored
    target.progress.stage("Learning the surrogate", 50 * target.space.dim)
    design = with_first_design if density is pilot else first_design_afresh
    fit = fit_surrogate(
        design(history, target, mode.gaussian, rng),
        mode,
        density.reach,
        spent_searching,
        rng,
        has_unbiased_noise=density.has_unbiased_noise,
    )
    posterior = corrected(density, target, fit, found, rng)
    if not posterior.converged:
        posterior = replace(posterior, log_evidence_error=np.nan)
    if found.has_several:
        posterior = with_failures(posterior, [_UNSAMPLED])
    return posterior


def infer(pilot: D, target: Target, start: Gaussian, rng: np.random.Generator) -> Inferred[D]:
    """`start` is a rough guess in unconstrained coordinates; the prior will do."""
    dim = start.dim
    explored = _explored(pilot, target.of(pilot.log_density), start, rng)
    density, _, found, _ = explored
    target = target.of(density.log_density)
    can_sample = target.remaining >= least_budget(dim)
    if not uses_surrogate(dim) or (found.has_several and can_sample):
        posterior = by_sampling(density, target, found, rng)
    else:
        posterior = _by_surrogate(pilot, explored, target, rng)
    non_finite = int(np.count_nonzero(~np.isfinite(target.values)))
    diagnostics = posterior.diagnostics | {"climbs": found.starts, "non_finite": non_finite}
    return Inferred(replace(posterior, diagnostics=diagnostics), density)
