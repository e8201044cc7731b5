"""The bootstrap and ABC filters of GSV and αSV. Particles hold x - μ, which suits float32."""

import numpy as np
from numpy import float32 as f32

from gsa import fastmath
from gsa.filters.kernels.cloud import Cloud, exponentiate, resample
from gsa.filters.kernels.streams import fill_normal, fill_stable
from gsa.filters.kernels.weights import DENSITY, weigh_simulations
from gsa.jit import helper, kernel

GAUSSIAN = 0.0  # The value of `alpha` that selects GSV.


@helper
def _move(cloud: Cloud, phi: float, sd: float) -> None:
    particles, parents, noise = cloud.particles, cloud.parents, cloud.noise
    fill_normal(cloud.streams, cloud.words, noise)
    for i in range(particles.size):
        particles[i] = f32(phi) * parents[i] + f32(sd) * noise[i]


@helper
def _weigh_gaussian(cloud: Cloud, mu: float, observed: float) -> float:
    particles, weights = cloud.particles, cloud.weights
    log_square = f32(2 * np.log(abs(observed)) - mu)
    for i in range(particles.size):
        weights[i] = f32(-0.5) * (particles[i] + fastmath.exp(log_square - particles[i]))
    return -0.5 * (mu + np.log(2 * np.pi))


@helper
def _simulate(cloud: Cloud, log_scale: float, alpha: float) -> None:
    """Leave one simulated observation per particle in `weights`."""
    particles, values, noise = cloud.particles, cloud.weights, cloud.noise
    if alpha == GAUSSIAN:
        fill_normal(cloud.streams, cloud.words, noise)
        values[:] = 0
    else:
        fill_stable(cloud.streams, cloud.words, alpha, noise, values)
    for i in range(particles.size):
        exponent = values[i] + f32(0.5) * particles[i] + f32(log_scale)
        # The cap keeps the square inside arcsinh finite.
        values[i] = noise[i] * fastmath.exp(exponent if exponent < f32(40) else f32(40))


@kernel
def advance(
    cloud: Cloud,
    theta: tuple[float, float, float, float],
    observed: np.ndarray,
    abc: tuple[int, float, float],
    offsets: np.ndarray,
    steps: tuple[int, int],
    total: float,
) -> tuple[float, float]:
    """Filter over `range(*steps)`. Returns its log-likelihood, and the last weights' sum."""
    mu, phi, sigma, alpha = theta
    psi, epsilon, scale = abc
    loglik = 0.0
    for t in range(steps[0], steps[1]):
        if t > 0:
            resample(cloud, total, offsets[t])
        _move(cloud, phi, sigma if t > 0 else sigma / np.sqrt((1 - phi) * (1 + phi)))
        if np.isnan(observed[t]):
            cloud.weights[:] = 0
        elif psi == DENSITY:
            loglik += _weigh_gaussian(cloud, mu, observed[t])
        else:
            _simulate(cloud, mu / 2 - np.log(scale), alpha)
            loglik += weigh_simulations(cloud.weights, observed[t], psi, epsilon)
        total, increment = exponentiate(cloud.weights, cloud.n)
        if not total > 0:  # NaN, after an overflow, would send resampling out of bounds.
            return -np.inf, 1.0
        loglik += increment
    return loglik, total
