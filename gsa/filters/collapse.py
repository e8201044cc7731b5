"""The checks that a filter's estimates can be trusted where the posterior might lie.

A filter collapses when one row's weights are worth about one particle. Its estimate is then far too
low, and a fit settles wherever the filter still works. So the check looks around the posterior as
well as in it, and where the filter collapses it asks whether many more particles raise the estimate
to a height that matters. ABC has one more way to mislead: a kernel as wide as the noise that it
should resolve.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gsa.core import limits
from gsa.core.errors import ModelError
from gsa.filters.likelihood import Likelihood
from gsa.filters.tuning import observation_spread
from gsa.models.theta import Theta

_COLLAPSED = 3.0  # Effective draws.
_MORE, _REPEATS, _SUSPECTS = 16, 2, 3
_RISE = 1.5  # In the log-likelihood, beyond the noise.
_DEPTH = 5.0  # A point further under the centre carries no mass.
_WIDEST_KERNEL, _BLURRED_SHARE = 0.75, 0.15  # In spreads of y given x, and of the posterior.


class Probe(NamedTuple):
    theta: Theta
    log_prior: float


def collapsed_row(
    likelihood: Likelihood, probes: list[Probe], noise: float, rng: np.random.Generator
) -> int | None:
    """The row at fault, if there is one. The first probe is the posterior's centre."""
    runs = []
    for probe in probes:
        try:
            runs.append((probe, likelihood.weakest(probe.theta, rng)))
        except ModelError:
            if probe is probes[0]:
                raise
    top, centre = max(probe.log_prior + run.loglik for probe, run in runs), runs[0][1]
    if (
        centre.support < _COLLAPSED / 2
        and likelihood.weakest(probes[0].theta, rng).support < _COLLAPSED / 2
    ):
        return centre.row
    stronger = replace(likelihood, particles=min(_MORE * likelihood.particles, limits.PARTICLES))
    suspects = [(probe, run) for probe, run in runs if run.support < _COLLAPSED]
    suspects.sort(key=lambda pair: -pair[0].log_prior - pair[1].loglik)
    for probe, run in suspects[:_SUSPECTS]:
        before = np.mean([run.loglik, *(likelihood(probe.theta, rng) for _ in range(_REPEATS))])
        after = stronger.weakest(probe.theta, rng)
        rise = after.loglik - before
        # An estimate that is still collapsed has more to rise.
        height = probe.log_prior + after.loglik + min(rise, _DEPTH) * (after.support < _COLLAPSED)
        if rise > _RISE + 1.5 * noise and height > top - _DEPTH:
            return run.row
    return None


def is_blurred(likelihood: Likelihood, draws: list[Theta], rng: np.random.Generator) -> bool:
    abc = likelihood.abc
    if abc is None or not abc.blurs:
        return False
    spreads = np.array([observation_spread(likelihood, theta, rng) for theta in draws])
    too_wide = (abc.epsilon * abc.scale > _WIDEST_KERNEL * spreads) & (spreads > 0)
    return bool((too_wide * (1 - abc.counts)).mean(axis=0).max() > _BLURRED_SHARE)
