"""The checks that a filter's estimates can be trusted where the posterior might lie.

A filter collapses when one row's effective sample size (ESS) is about 1. Its estimate is then far
too low, and a fit settles wherever the filter still works. So the check looks around the posterior
as well as in it, and where the filter collapses it asks whether many more particles raise the
estimate to a height that matters. ABC has one more way to mislead: a kernel that is wide beside the
noise that it should resolve.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gsa.core import limits, seeds
from gsa.core.errors import ModelError
from gsa.core.workers import Workers
from gsa.filters.base import Weakest
from gsa.filters.likelihood import Likelihood
from gsa.filters.tuning import observation_spread
from gsa.models.theta import Theta
from gsa.models.volatility import volatility_parts

COLLAPSED = 3.0  # With a lower ESS, a row's likelihood rests on one lucky draw.
_MORE, _REPEATS, _SUSPECTS = 16, 2, 3  # Times N, runs to compare that with, and probes to try.
_RISE = 1.5  # In the log-likelihood, beyond the noise. A sound filter gains less from more N.
_DEPTH = 5.0  # A point further under the centre carries no mass.
_WIDEST_KERNEL, _BLURRED_SHARE = 0.75, 0.15  # In spreads of y given x, and of the posterior.
_NARROW_KERNEL, _HARMLESS_SHIFT = 0.15, 0.3  # In those spreads, and in posterior sds.


class Probe(NamedTuple):
    theta: Theta
    log_prior: float


def collapsed_row(
    likelihood: Likelihood,
    probes: list[Probe],
    noise: float,
    rng: np.random.Generator,
    workers: Workers,
) -> int | None:
    """The row at fault, if there is one. The first probe is the posterior's centre."""

    def run_all(tasks: list[tuple[Likelihood, Probe]]) -> list[Weakest]:
        def run(task: Any) -> Weakest:
            (chosen, probe), seed = task
            try:
                return chosen.weakest(probe.theta, np.random.default_rng(seed))
            except ModelError:
                if probe is probes[0]:
                    raise
                return Weakest(-np.inf, np.inf, 0)

        return list(workers.map(run, [(task, seeds.draw_seed(rng)) for task in tasks]))

    again, *found = run_all([(likelihood, probe) for probe in (probes[0], *probes)])
    if max(found[0].ess, again.ess) < COLLAPSED / 2:
        return again.row
    runs = list(zip(probes, found, strict=True))
    top = max(probe.log_prior + run.loglik for probe, run in runs)
    suspects = [(probe, run) for probe, run in runs if run.ess < COLLAPSED]
    suspects = sorted(suspects, key=lambda pair: -pair[0].log_prior - pair[1].loglik)[:_SUSPECTS]
    stronger = replace(likelihood, particles=min(_MORE * likelihood.particles, limits.PARTICLES))
    filters = (stronger, *[likelihood] * _REPEATS)
    later = run_all([(chosen, probe) for chosen in filters for probe, _ in suspects])
    for i, (probe, run) in enumerate(suspects):
        after, *repeats = later[i :: len(suspects)]
        rise = after.loglik - np.mean([each.loglik for each in (run, *repeats)])
        # An estimate has more to rise, the nearer it still is to resting on one draw.
        unsettled = np.clip((COLLAPSED - after.ess) / (COLLAPSED - 1), 0, 1)
        height = probe.log_prior + after.loglik + min(rise, _DEPTH) * unsettled
        if rise > _RISE + 1.5 * noise and height > top - _DEPTH:
            return run.row
    return None


def missed_atom(likelihood: Likelihood, theta: Theta) -> float | None:
    """A value in the data that is an atom at θ, though it wasn't where the model was first
    tried."""
    case = likelihood.case
    if likelihood.is_unbiased or "epsilon" in likelihood.given or volatility_parts(case.model):
        return None
    missed = replace(case, theta=theta).atoms.marks(case.y) & ~case.atoms.marks(case.y)
    return float(case.y.ravel()[np.argmax(missed)]) if missed.any() else None


def is_blurred(likelihood: Likelihood, draws: list[Theta], rng: np.random.Generator) -> bool:
    abc = likelihood.abc
    if abc is None or not abc.blurs:
        return False
    spreads = np.array([observation_spread(likelihood, theta, rng) for theta in draws])
    widths = abc.epsilon * abc.scale / np.where(spreads > 0, spreads, np.inf) * (1 - abc.counts)
    # A kernel adds its width² to the noise's variance, which T rows know to a relative √(2/T).
    typical = np.median(widths, axis=0).max()
    shift = typical**2 * np.sqrt(len(likelihood.y) / 2)
    is_biased = typical > _NARROW_KERNEL and shift > _HARMLESS_SHIFT
    return bool(is_biased or (widths > _WIDEST_KERNEL).mean(axis=0).max() > _BLURRED_SHARE)
