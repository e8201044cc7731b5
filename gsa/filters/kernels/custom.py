"""The particle filters of a user's `ScalarKernel`: their functions, inlined into our loops."""

from functools import lru_cache
from typing import Any

import numba
import numpy as np
from numpy import float32 as f32

from gsa.core.jit import helper, scalar
from gsa.core.streams import fill_normal, fill_uniform
from gsa.filters.kernels.cloud import Cloud, exponentiate, resample
from gsa.filters.kernels.weights import DENSITY, weigh_simulations
from gsa.models.base import ScalarKernel

METHODS = ("initial", "transition", "observe", "observation_logpdf")
NO_FAULT = -1


@helper
def _has_nan(values: np.ndarray, n: int) -> bool:
    found = False
    for i in range(n):
        found |= values[i] != values[i]
    return found


@scalar
def _bounded(value: Any, low: float, high: float) -> Any:
    """Clip infinities and keep NaN."""
    value = f32(value)
    value = f32(low) if value < f32(low) else value
    return f32(high) if value > f32(high) else value


@lru_cache(maxsize=16)
def compile_functions(kernel: ScalarKernel) -> tuple[Any, ...]:
    functions = [getattr(kernel, method) or (lambda theta, x, y: 0.0) for method in METHODS]
    return tuple(
        function if numba.extending.is_jitted(function) else scalar(function)
        for function in functions
    )


@lru_cache(maxsize=16)
def compile_filter(kernel: ScalarKernel) -> Any:
    """As `sv.advance`, but it also returns the index in `METHODS` of a function that gave NaN."""
    initial, transition, observe, observation_logpdf = compile_functions(kernel)

    @helper
    def simulate(cloud: Cloud, theta: Any, states: np.ndarray) -> None:
        values, noise, uniform = cloud.weights, cloud.noise, cloud.spare
        fill_normal(cloud.streams, cloud.words, noise)
        fill_uniform(cloud.streams, cloud.words, uniform)
        for i in range(values.size):
            values[i] = observe(theta, states[i], noise[i], uniform[i])

    @helper
    def move(cloud: Cloud, theta: Any, y_prev: float) -> None:
        particles, parents, noise, imputed = (
            cloud.particles,
            cloud.parents,
            cloud.noise,
            cloud.weights,
        )
        if np.isnan(y_prev):
            simulate(cloud, theta, parents)
        else:
            imputed[:] = y_prev
        fill_normal(cloud.streams, cloud.words, noise)
        for i in range(particles.size):
            particles[i] = transition(theta, parents[i], imputed[i], noise[i])

    @helper
    def advance(
        cloud: Cloud,
        theta: Any,
        y: np.ndarray,
        observed: np.ndarray,
        abc: tuple[int, float, float, float],
        offsets: np.ndarray,
        steps: tuple[int, int],
        total: float,
    ) -> tuple[float, float, int]:
        psi, epsilon, scale, centre = abc
        particles, weights, noise = cloud.particles, cloud.weights, cloud.noise
        loglik = 0.0
        for t in range(steps[0], steps[1]):
            if t > 0:
                resample(cloud, total, offsets[t])
                move(cloud, theta, y[t - 1])
            else:
                fill_normal(cloud.streams, cloud.words, noise)
                for i in range(particles.size):
                    particles[i] = initial(theta, noise[i])
            if _has_nan(particles, cloud.n):
                return loglik, total, min(t, 1)
            value = f32(observed[t])
            if np.isnan(value):
                weights[:] = 0
            elif psi == DENSITY:
                for i in range(particles.size):
                    weights[i] = _bounded(
                        observation_logpdf(theta, particles[i], value), -1e37, 1e37
                    )
                if _has_nan(weights, cloud.n):
                    return loglik, total, 3
            else:
                simulate(cloud, theta, particles)
                if _has_nan(weights, cloud.n):
                    return loglik, total, 2
                for i in range(weights.size):
                    weights[i] = _bounded((weights[i] - f32(centre)) * f32(1 / scale), -1e18, 1e18)
                loglik += weigh_simulations(weights, observed[t], psi, epsilon)
            total, increment = exponentiate(weights, cloud.n)
            if not increment > -1e36:  # Every weight was zero.
                return -np.inf, total, NO_FAULT
            loglik += increment
        return loglik, total, NO_FAULT

    return advance
