"""The particle filters of a volatility model. Particles hold x - μ, which suits float32."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy import float32 as f32

from gsa.compiled import fastmath, simd
from gsa.compiled.jit import helper, inlined, variant
from gsa.compiled.xoshiro import fill_normal
from gsa.filters.particle.loops.abc_weights import weigh_simulations
from gsa.filters.particle.loops.buffers import ParticleBuffers
from gsa.filters.particle.loops.skeleton import NO_FAULT, particle_loop
from gsa.models.shocks.table import implied


class VolatilityInputs(NamedTuple):
    """The model at one θ, and its data."""

    state: tuple[float, float, float, float]  # μ, φ, σ_v and ρ.
    first: tuple[float, float]  # The mean and the sd of the first state.
    weight_constants: Any  # The last arguments of the shock's two routines.
    score_constants: Any
    y: np.ndarray
    observed: np.ndarray  # What the weights are computed from.
    abc: tuple[int, float, float]  # The code of ψ, ε and the scale.


@helper
def _autoregress(buffers: ParticleBuffers, phi: float, sd: float) -> None:
    particles = buffers.particles
    parents = buffers.parents
    noise = buffers.noise
    fill_normal(buffers.streams, buffers.words, noise)
    for i in range(particles.size):
        particles[i] = f32(phi) * parents[i] + f32(sd) * noise[i]


def _mover(scores: Any) -> Any:
    @inlined
    def move(buffers: ParticleBuffers, model: VolatilityInputs, t: int) -> int:
        mu, phi, sigma, rho = model.state
        y = model.y
        has_leverage = t > 0 and rho != 0 and not np.isnan(y[t - 1])
        if t > 0:
            slope = phi
            sd = sigma * np.sqrt(1 - rho * rho) if has_leverage else sigma
        else:
            mean, sd = model.first
            buffers.parents[:] = mean - mu
            slope = 1.0
        _autoregress(buffers, slope, sd)
        if has_leverage:
            particles = buffers.particles
            log_size = np.log(abs(y[t - 1])) - mu / 2
            side = int(y[t - 1] > 0)
            for i in range(0, particles.size, simd.LANES):
                shocks = implied(log_size, side, simd.load(buffers.parents, i))
                score = scores(shocks, model.score_constants)
                simd.store(particles, i, simd.load(particles, i) + sigma * rho * score)
        return NO_FAULT

    return move


@inlined
def _is_possible(total: float, _increment: float) -> bool:
    """A NaN, after an overflow, would send resampling out of bounds."""
    return total > 0


def _filter(weigh: Any, scores: Any) -> Any:
    run = particle_loop(_mover(scores), weigh, _is_possible)

    def advance(
        buffers: ParticleBuffers,
        model: VolatilityInputs,
        offsets: np.ndarray,
        span: tuple[int, int],
        total: float,
    ) -> tuple[float, float]:
        """Filter over `range(*span)`. Returns its log-likelihood, and the last weights' sum."""
        loglik, total, _ = run(buffers, model, model.observed, offsets, span, total)
        return loglik, total

    return advance


@cache
def bootstrap_filter(weigh: Any, scores: Any) -> Any:
    @inlined
    def by_density(buffers: ParticleBuffers, model: VolatilityInputs, t: int) -> tuple[float, int]:
        mu = model.state[0]
        y = model.observed[t]
        return weigh(buffers.weights, buffers.particles, mu, y, model.weight_constants), NO_FAULT

    return variant(_filter(by_density, scores), weigh, scores)


@cache
def abc_filter(draw: Any, scores: Any) -> Any:
    @inlined
    def by_simulation(
        buffers: ParticleBuffers, model: VolatilityInputs, t: int
    ) -> tuple[float, int]:
        mu = model.state[0]
        psi, epsilon, scale = model.abc
        particles = buffers.particles
        values = buffers.weights
        noise = buffers.noise
        draw(buffers.streams, buffers.words, noise, values, model.weight_constants)
        log_scale = mu / 2 - np.log(scale)
        for i in range(particles.size):
            exponent = values[i] + f32(0.5) * particles[i] + f32(log_scale)
            # The cap keeps the square inside arcsinh finite.
            values[i] = noise[i] * fastmath.exp(exponent if exponent < f32(40) else f32(40))
        return weigh_simulations(values, model.observed[t], psi, epsilon), NO_FAULT

    return variant(_filter(by_simulation, scores), draw, scores)
