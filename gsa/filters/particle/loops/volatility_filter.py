"""The particle filters of a volatility model. Particles hold x - μ, which suits float32."""

from functools import cache
from typing import Any

import numpy as np
from numpy import float32 as f32

from gsa.compiled import fastmath, simd
from gsa.compiled.jit import helper, variant
from gsa.compiled.xoshiro import fill_normal
from gsa.filters.particle.loops.abc_weights import weigh_simulations
from gsa.filters.particle.loops.buffers import (
    ESS,
    ROW,
    ParticleBuffers,
    exponentiate,
    note_ess,
    resample,
)
from gsa.models.shocks.table import implied


@helper
def _move(buffers: ParticleBuffers, phi: float, sd: float) -> None:
    particles, parents, noise = buffers.particles, buffers.parents, buffers.noise
    fill_normal(buffers.streams, buffers.words, noise)
    for i in range(particles.size):
        particles[i] = f32(phi) * parents[i] + f32(sd) * noise[i]


def _filter(weigh: Any, scores: Any) -> Any:
    def advance(
        buffers: ParticleBuffers,
        state: tuple[float, float, float, float],
        first: tuple[float, float],
        constants: tuple[Any, Any],
        data: tuple[np.ndarray, np.ndarray],
        abc: tuple[int, float, float],
        offsets: np.ndarray,
        steps: tuple[int, int],
        total: float,
    ) -> tuple[float, float]:
        """Filter over `range(*steps)`. Returns its log-likelihood, and the last weights' sum."""
        (mu, phi, sigma, rho), (y, observed) = state, data
        (first_mean, first_sd), (of_weights, of_scores) = first, constants
        particles, loglik = buffers.particles, 0.0
        for t in range(steps[0], steps[1]):
            leveraged = t > 0 and rho != 0 and not np.isnan(y[t - 1])
            if t > 0:
                resample(buffers, total, offsets[t])
                slope, sd = phi, sigma * np.sqrt(1 - rho * rho) if leveraged else sigma
            else:
                buffers.parents[:] = first_mean - mu
                slope, sd = 1.0, first_sd
            _move(buffers, slope, sd)
            if leveraged:
                log_size, side = np.log(abs(y[t - 1])) - mu / 2, int(y[t - 1] > 0)
                for i in range(0, particles.size, simd.LANES):
                    score = scores(
                        implied(log_size, side, simd.load(buffers.parents, i)), of_scores
                    )
                    simd.store(particles, i, simd.load(particles, i) + sigma * rho * score)
            if np.isnan(observed[t]):
                buffers.weights[:] = 0
            else:
                loglik += weigh(buffers, mu, of_weights, observed[t], abc)
            total, increment = exponentiate(buffers.weights, buffers.n)
            if not total > 0:  # NaN, after an overflow, would send resampling out of bounds.
                buffers.lowest_ess[ESS], buffers.lowest_ess[ROW] = 0, t
                return -np.inf, 1.0
            note_ess(buffers, total, t)
            loglik += increment
        return loglik, total

    return advance


@cache
def bootstrap_kernel(weigh: Any, scores: Any) -> Any:
    @helper
    def by_density(
        buffers: ParticleBuffers, mu: float, constants: Any, observed: float, abc: Any
    ) -> float:
        return weigh(buffers.weights, buffers.particles, mu, observed, constants)

    return variant(_filter(by_density, scores), weigh, scores)


@cache
def abc_kernel(draw: Any, scores: Any) -> Any:
    @helper
    def by_simulation(
        buffers: ParticleBuffers, mu: float, constants: Any, observed: float, abc: Any
    ) -> float:
        psi, epsilon, scale = abc
        particles, values, noise = buffers.particles, buffers.weights, buffers.noise
        draw(buffers.streams, buffers.words, noise, values, constants)
        log_scale = mu / 2 - np.log(scale)
        for i in range(particles.size):
            exponent = values[i] + f32(0.5) * particles[i] + f32(log_scale)
            # The cap keeps the square inside arcsinh finite.
            values[i] = noise[i] * fastmath.exp(exponent if exponent < f32(40) else f32(40))
        return weigh_simulations(values, observed, psi, epsilon)

    return variant(_filter(by_simulation, scores), draw, scores)
