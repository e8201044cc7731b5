"""How many particles, and for ABC which ε, from a few repeats near the mode.

The variance of a log-likelihood estimate goes as 1/(Nε). N is raised to meet a target noise, but a
limit on the work, a fiftieth to a fifth of a second per evaluation, comes first. If the noise is
then more than a surrogate can bear, ε widens; if that isn't enough, the limit gives way.

Importance sampling wants another target. Noise of variance v costs it a factor exp(v) in draws, and
a draw costs 1/v, so the work is least near v = 1 (Tran, Scharth, Pitt and Kohn, 2013).
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gsa.core import limits
from gsa.core.scale import typical_size
from gsa.filters.abc import Abc
from gsa.filters.dispatch import TRACED
from gsa.filters.grid import table
from gsa.filters.likelihood import Likelihood
from gsa.models.checked import CheckedModel
from gsa.models.theta import Theta

_FEWEST = 400  # Of a traced filter. With fewer, its noise grows too fast away from the mode.
_DEAR = 0.03  # Seconds, as reckoned. Under it, the pilot saves a climb more rounds than it costs.
_STRATA_PILOT, _STRATA_COST = 512, 1.3  # Their particles, and the cost of each beside a plain one.
# Times the target noise. A kernel's bias outweighs some more; the noise of matched counts grows
# fast away from the mode, where it is measured.
_BLUR_ALLOWANCE, _MATCH_ALLOWANCE = 1.5, 0.6
_BEARABLE_NOISE = 1.2  # With more, a surrogate needs more evaluations than more particles cost.
_SAMPLING_NOISE = 0.9  # A little under the optimum of 1, since the noise grows away from the mode.
_RESAMPLING_VARIANCE = 0.5  # A row with equal weights still needs particles, for the rows after.
_MOST_OVERWORK = 4  # Times the limit. A collapsed filter's noise would ask for any N.
_WORTH_A_CHANGE = 1.5  # Times the pilot's N. A change discards the evaluations so far.
_PREFERRED_WIDTH, _LARGEST_WIDTH = 0.1, 0.25  # Of the ABC kernel, in spreads of y given x.
_NOISY_DATA = 1.3  # The data's spread is mostly noise if it is under so many such spreads.
_LINEAR_RANGE = 3  # Otherwise ψ stays linear over so many spreads of the data.
# The most rows and the fewest draws for that spread. A short series alone would give a noisy ε.
_SPREAD_SAMPLE, _FEWEST_SPREADS = 1000, 200
_LEAST_SPREAD = 0.01  # Of the data's, for a series that is observed without noise.

Variance = Callable[[Likelihood], float]
"""Of a filter's log-likelihood, from repeated runs."""


def observation_spread(likelihood: Likelihood, theta: Theta, rng: np.random.Generator) -> Any:
    """The typical size of y about its centre given x, for each series."""
    length, series = min(len(likelihood.y), _SPREAD_SAMPLE), likelihood.y.shape[1:]
    model = CheckedModel(likelihood.model, theta, likelihood.timeline, series)
    states = model.simulate(length, rng)[0]
    states = np.repeat(states, -(-_FEWEST_SPREADS // length), axis=0)
    gaps = model.observe(states, rng) - model.observe(states, rng)
    sizes = [typical_size(gap) * gap.any() for gap in gaps.reshape(len(gaps), -1).T]
    return np.reshape(sizes, series)[()] / np.sqrt(2)


def matched_to_spread(
    likelihood: Likelihood, abc: Abc, theta: Theta, rng: np.random.Generator
) -> Abc:
    """The kernel must be narrow beside the spread of y given x, which can be far less than the
    spread of the data."""
    spread = np.maximum(observation_spread(likelihood, theta, rng), _LEAST_SPREAD * abc.scale)
    noisy, scale = spread > abc.scale / _NOISY_DATA, _LINEAR_RANGE * abc.scale
    epsilon = _PREFERRED_WIDTH * np.where(noisy, 1, spread / scale)[()]
    return replace(abc, epsilon=epsilon, scale=np.where(noisy, abc.scale, scale)[()])


def allocated(plain: Likelihood, thetas: Sequence[Theta], rng: np.random.Generator) -> Likelihood:
    """Row t adds about c_t / N_t to the variance, where c_t is its weights' relative variance. For
    a given total the sum is least with N_t ∝ √c_t. The counts are fixed before a run, so the
    estimate stays unbiased."""
    traced: Any = plain.filter
    found = []
    for theta in thetas:
        with suppress(ArithmeticError, ValueError):  # The model may fail at a distant θ.
            found.append(traced.weight_variances(theta, rng))
    if not found:
        return plain
    shares = np.sqrt(np.mean(found, axis=0) + _RESAMPLING_VARIANCE)
    return replace(plain, shares=shares / shares.mean())


def _cheapest(
    pilot: Likelihood,
    variance: Variance,
    noise: float,
    draws: Sequence[Theta] | None,
    rng: np.random.Generator,
) -> tuple[Likelihood, float]:
    """A traced filter's cheapest scheme, and the particles with which that has the target noise."""
    needed = pilot.particles * variance(pilot) / noise**2
    if pilot.has_strata:
        strata = replace(pilot, stratified=True, particles=_STRATA_PILOT)
        ratio = variance(strata) / noise**2
        # Their variance falls about as 1/N², so these powers err towards more particles.
        few = _STRATA_PILOT * ratio ** (2 / 3 if ratio > 1 else 1 / 3)
        if _STRATA_COST * few < needed:
            return strata, few
    # Guidance saves a row with an outlier, but doesn't repay its cost where all rows are alike.
    if draws and (pilot.guided or _is_dear(pilot)) and needed > pilot.particles:
        plain = replace(pilot, guided=False)
        plain = allocated(plain, draws, rng) if _is_dear(pilot) else plain
        many = pilot.particles * variance(plain) / noise**2
        if many * plain.seconds < needed * pilot.seconds:
            return plain, many
    return pilot, needed


def sharp_enough(pilot: Likelihood, thetas: list[Theta]) -> Likelihood:
    """A table that blurs an edge tilts the posterior, so it gives way to one with finer bins. The
    blur can cancel at one θ, so the `thetas` should lie around the posterior."""
    rng, sharp = np.random.default_rng(0), replace(pilot, particles=table.SHARP_SAMPLES)
    gaps = np.array([sharp(theta, rng) - pilot(theta, rng) for theta in thetas])
    return sharp if np.sqrt(np.mean(gaps**2)) > table.ERROR else pilot


def _is_dear(likelihood: Likelihood) -> bool:
    is_free = likelihood.name == "bootstrap" and "particles" not in likelihood.given
    return is_free and likelihood.seconds > _DEAR


def rough(pilot: Likelihood) -> Likelihood | None:
    """A far cheaper filter in place of a dear one. A climb needs no precision until the top."""
    return replace(pilot, particles=_FEWEST, guided=False) if _is_dear(pilot) else None


def thinned(likelihood: Likelihood, divisor: int) -> Likelihood | None:
    """A dear filter with that many times fewer particles, if it has enough."""
    fewer = likelihood.particles // divisor
    return (
        replace(likelihood, particles=fewer) if _is_dear(likelihood) and fewer >= _FEWEST else None
    )


def _affordable(likelihood: Likelihood, least: int) -> float:
    """The most particles within the limit on the work."""
    is_free = "particles" not in likelihood.given
    return max(likelihood.affordable_steps / len(likelihood.y), least) if is_free else least


def _resized(likelihood: Likelihood, least: int, needed: float, bearable: float) -> Likelihood:
    """With the `needed` particles if they are affordable. The limit gives way to `bearable`."""
    if "particles" in likelihood.given:
        return likelihood
    most = _affordable(likelihood, least)
    wanted = max(min(needed, most), min(bearable, _MOST_OVERWORK * most), least)
    return replace(likelihood, particles=int(min(round(wanted, -2), limits.PARTICLES)))


def _tuned_abc(
    pilot: Likelihood,
    abc: Abc,
    theta: Theta,
    variance: Variance,
    rng: np.random.Generator,
    noise: float | None,
) -> Likelihood:
    if pilot.has_free_epsilon:
        abc = matched_to_spread(pilot, abc, theta, rng)
    elif "particles" in pilot.given:
        return pilot
    if noise is None:
        noise = pilot.route.engine.noise * (_BLUR_ALLOWANCE if abc.blurs else _MATCH_ALLOWANCE)
    needed = pilot.particles * variance(replace(pilot, abc=abc)) / noise**2
    bearable = needed * (noise / _BEARABLE_NOISE) ** 2
    if pilot.has_free_epsilon:
        excess = bearable / _affordable(pilot, pilot.particles)
        widening = float(np.clip(excess, 1, _LARGEST_WIDTH / _PREFERRED_WIDTH))
        abc, bearable = replace(abc, epsilon=abc.epsilon * widening), bearable / widening
    elif needed < _WORTH_A_CHANGE * pilot.particles:
        return pilot
    return replace(_resized(pilot, pilot.particles, needed, bearable), abc=abc)


def tuned(
    pilot: Likelihood,
    theta: Theta,
    variance: Variance,
    rng: np.random.Generator,
    noise: float | None = None,
    draws: Sequence[Theta] | None = None,
) -> Likelihood:
    """A likelihood with the target `noise` near θ: `pilot` itself, if that will do.

    It is for a surrogate, or else for importance sampling, and then `draws` are from around θ.
    """
    if not pilot.route.has_particles:
        return pilot
    if pilot.abc:
        return _tuned_abc(pilot, pilot.abc, theta, variance, rng, noise)
    if "particles" in pilot.given:
        return pilot
    if noise is None:
        noise = _SAMPLING_NOISE if draws else pilot.route.engine.noise
    if pilot.route.engine is TRACED:
        (pilot, needed), least = _cheapest(pilot, variance, noise, draws, rng), _FEWEST
    else:
        needed, least = pilot.particles * variance(pilot) / noise**2, pilot.particles
        if needed < _WORTH_A_CHANGE * least:
            return pilot
    # A sampler gains nothing from cheaper, noisier runs, whose lucky highs swamp its weights.
    bearable = needed if draws else needed * (noise / _BEARABLE_NOISE) ** 2
    return _resized(pilot, least, needed, bearable)
