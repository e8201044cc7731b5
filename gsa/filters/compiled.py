"""The compiled twins of `ParticleFilter`: for a volatility model, and for a `kernel`."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numba.core.errors import NumbaError

from gsa.core.errors import ModelError
from gsa.filters.abc import Abc
from gsa.filters.kernels import custom, sv
from gsa.filters.kernels.cloud import Cloud, ancestors, new_cloud
from gsa.filters.kernels.weights import DENSITY, PSI_CODES
from gsa.filters.particle import ParticleFilter, Stage
from gsa.models.base import Model, usable_kernel
from gsa.models.theta import Theta
from gsa.models.timeline import Timeline
from gsa.models.volatility import volatility_parts


class _CompiledFilter(ParticleFilter):
    def _advance(
        self, cloud: Cloud, theta: Theta, offsets: np.ndarray, steps: tuple[int, int], total: float
    ) -> tuple[float, float]:
        raise NotImplementedError

    def _origin(self, theta: Theta) -> float:
        """What the kernel's particles are measured from."""
        return 0.0

    def _abc_arguments(self) -> tuple[int, float, float, float]:
        if self.abc is None:
            return DENSITY, 1.0, 1.0, 0.0
        abc = self.abc
        return PSI_CODES[abc.psi], float(abc.epsilon), float(abc.scale), float(abc.centre)

    def loglik(self, theta: Theta, rng: np.random.Generator) -> float:
        cloud, offsets = new_cloud(self.particles, rng), rng.random(len(self.y))
        return self._advance(cloud, theta, offsets, (0, len(self.y)), 0.0)[0]

    def steps(self, theta: Theta, rng: np.random.Generator) -> Iterator[Stage]:
        cloud, offsets = new_cloud(self.particles, rng), rng.random(len(self.y))
        n, total = self.particles, 0.0
        for t in range(len(self.y)):
            loglik, total = self._advance(cloud, theta, offsets, (t, t + 1), total)
            particles = cloud.particles[:n].astype(float) + self._origin(theta)
            weights = cloud.weights[:n].astype(float) / total
            yield Stage(particles, weights, ancestors(cloud), loglik, particles)


class _VolatilityFilter(_CompiledFilter):
    @cached_property
    def _parts(self) -> Any:
        return volatility_parts(self.model)

    def _origin(self, theta: Theta) -> float:
        return self._parts.state.at(theta).mu

    def _advance(
        self, cloud: Cloud, theta: Theta, offsets: np.ndarray, steps: tuple[int, int], total: float
    ) -> tuple[float, float]:
        (state, shock), scores = self._parts, self._parts.scores(theta)
        build = sv.abc_kernel if self.abc else sv.bootstrap_kernel
        weights = shock.particle_draws(theta) if self.abc else shock.particle_weights(theta)
        return build(weights.function, scores.function)(
            cloud,
            tuple(state.at(theta)),
            (weights.constants, scores.constants),
            (self.y, self.observed),
            self._abc_arguments()[:3],
            offsets,
            steps,
            total,
        )


class _CustomFilter(_CompiledFilter):
    def _advance(
        self, cloud: Cloud, theta: Theta, offsets: np.ndarray, steps: tuple[int, int], total: float
    ) -> tuple[float, float]:
        name, abc = type(self.model).__name__, self._abc_arguments()
        try:
            loglik, total, fault = custom.compile_filter(self.model.kernel)(
                cloud, theta, self.y, self.observed, abc, offsets, steps, total
            )
        except NumbaError as error:
            raise ModelError(
                f"Numba can't compile {name}.kernel. Fix it, or remove `kernel` to run the NumPy "
                f"form. Numba says: {error}"
            ) from error
        if fault != custom.NO_FAULT:
            raise ModelError(f"{name}.kernel.{custom.METHODS[fault]} returned NaN (at {theta}).")
        return loglik, total


def filter_class(model: Model, y: np.ndarray, abc: Abc | None) -> type[ParticleFilter]:
    """The fastest implementation that the model allows."""
    if y.ndim > 1 or (abc and abc.counts):
        return ParticleFilter
    if volatility_parts(model) and (abc is None or abc.centre == 0):
        return _VolatilityFilter
    if (kernel := usable_kernel(model)) and (abc or kernel.observation_logpdf):
        return _CustomFilter
    return ParticleFilter


def particle_filter(
    model: Model,
    y: np.ndarray,
    particles: int,
    abc: Abc | None = None,
    observed: np.ndarray | None = None,
    timeline: Timeline | None = None,
) -> ParticleFilter:
    return filter_class(model, y, abc)(model, y, particles, abc, observed, timeline)
