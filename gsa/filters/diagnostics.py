"""The checks that a filter's estimates can be trusted where the posterior might lie.

A filter collapses when one row's effective sample size (ESS) is about 1. Its estimate is then far
too low, and a fit settles wherever the filter still works. So the check looks around the posterior
as well as in it, and where the filter collapses it asks whether many more particles raise the
estimate to a height that matters. ABC has one more way to mislead: a kernel that is wide beside the
noise that it should resolve.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gsa.core import seeds
from gsa.core.errors import ModelError
from gsa.core.workers import Workers
from gsa.filters.base import LowestEss
from gsa.filters.likelihood import Likelihood
from gsa.models.theta import Theta
from gsa.models.volatility import volatility_parts

COLLAPSED = 3.0  # With a lower ESS, a row's likelihood rests on one lucky draw.
_MORE = 16  # A collapsed filter is run again with this many times the particles.
_REPEATS = 2  # Further runs with the usual number, to compare that with.
_SUSPECTS = 3  # The most probes at which this is done.
_RISE = 1.5  # In the log-likelihood, beyond the noise. A sound filter gains less from more N.
_DEPTH = 5.0  # A point further under the centre carries no mass.
_NARROW_KERNEL = 0.15  # A kernel's width, in spreads of y given x.
_WIDEST_KERNEL = 0.75  # Likewise.
_WIDE_SHARE = 0.15  # The share of the posterior at which the kernel may be wider than that.
_HARMLESS_SHIFT = 0.3  # The kernel's bias, in posterior sds.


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

    def run(task: tuple[Likelihood, Probe, int]) -> LowestEss:
        chosen, probe, seed = task
        try:
            return chosen.lowest_ess(probe.theta, np.random.default_rng(seed))
        except ModelError:
            if probe is probes[0]:
                raise
            return LowestEss(-np.inf, np.inf, 0)

    def run_each(filters: list[Likelihood], at: list[Probe]) -> list[LowestEss]:
        tasks = [(chosen, probe, seeds.draw_seed(rng)) for chosen in filters for probe in at]
        return list(workers.map(run, tasks))

    again, *found = run_each([likelihood], [probes[0], *probes])
    if max(found[0].ess, again.ess) < COLLAPSED / 2:
        return again.row
    heights = [probe.log_prior + each.loglik for probe, each in zip(probes, found, strict=True)]
    collapsed = [i for i, each in enumerate(found) if each.ess < COLLAPSED]
    suspects = sorted(collapsed, key=lambda i: -heights[i])[:_SUSPECTS]
    filters = [likelihood.with_more_samples(_MORE), *[likelihood] * _REPEATS]
    later = run_each(filters, [probes[i] for i in suspects])
    for place, i in enumerate(suspects):
        stronger, *repeats = later[place :: len(suspects)]
        rise = stronger.loglik - np.mean([each.loglik for each in (found[i], *repeats)])
        # If its ESS is still near 1, yet more particles would raise the estimate further.
        unsettled = np.clip((COLLAPSED - stronger.ess) / (COLLAPSED - 1), 0, 1)
        height = probes[i].log_prior + stronger.loglik + min(rise, _DEPTH) * unsettled
        if rise > _RISE + 1.5 * noise and height > max(heights) - _DEPTH:
            return found[i].row
    return None


def missed_atom(likelihood: Likelihood, theta: Theta) -> float | None:
    """A value in the data that is an atom at θ, though it wasn't where the model was first
    tried."""
    bound = likelihood.bound
    if likelihood.is_unbiased or "epsilon" in likelihood.given or volatility_parts(bound.model):
        return None
    missed = replace(bound, theta=theta).atoms.marks(bound.y) & ~bound.atoms.marks(bound.y)
    return float(bound.y.ravel()[np.argmax(missed)]) if missed.any() else None


def is_kernel_too_wide(
    likelihood: Likelihood, draws: list[Theta], rng: np.random.Generator
) -> bool:
    abc = likelihood.abc
    if abc is None or not abc.smooths:
        return False
    spreads = np.array([likelihood.bound.observation_spread(theta, rng) for theta in draws])
    widths = abc.epsilon * abc.scale / np.where(spreads > 0, spreads, np.inf)
    widths = np.where(abc.counts, 0.0, widths)
    # A kernel adds its width² to the noise's variance, which T rows know to a relative √(2/T).
    typical = np.median(widths, axis=0).max()
    shift = typical**2 * np.sqrt(len(likelihood.y) / 2)
    is_biased = typical > _NARROW_KERNEL and shift > _HARMLESS_SHIFT
    return bool(is_biased or (widths > _WIDEST_KERNEL).mean(axis=0).max() > _WIDE_SHARE)
