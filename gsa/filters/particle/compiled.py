"""The compiled forms of `ParticleFilter`: for a volatility model, and for a `kernel`."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numba.core.errors import NumbaError

from gsa.core.errors import ModelError
from gsa.filters.base import LowestEss
from gsa.filters.particle.bootstrap import ParticleFilter
from gsa.filters.particle.loops import kernel_filter, volatility_filter
from gsa.filters.particle.loops.abc_weights import DENSITY, PSI_CODES
from gsa.filters.particle.loops.buffers import ESS, ROW, ParticleBuffers, ancestors, new_buffers
from gsa.filters.particle.loops.skeleton import NO_FAULT
from gsa.filters.particle.step import FilterStep
from gsa.models.theta import Theta
from gsa.models.volatility import volatility_parts


class _CompiledRun(NamedTuple):
    advance: Callable[[tuple[int, int], float], tuple[float, float]]
    """Takes a range of rows and the weights' sum. Returns the log-likelihood and the new sum."""
    particles: Callable[[], np.ndarray]


class _CompiledFilter(ParticleFilter):
    def _start(self, buffers: ParticleBuffers, theta: Theta, offsets: np.ndarray) -> _CompiledRun:
        raise NotImplementedError

    def _abc_arguments(self) -> tuple[int, float, float, float]:
        if self.abc is None:
            return DENSITY, 1.0, 1.0, 0.0
        abc = self.abc
        return PSI_CODES[abc.psi], float(abc.epsilon), float(abc.scale), float(abc.centre)

    def _whole_run(self, buffers: ParticleBuffers, theta: Theta, rng: np.random.Generator) -> float:
        run = self._start(buffers, theta, rng.random(len(self.y)))
        return run.advance((0, len(self.y)), 0.0)[0]

    def loglik(self, theta: Theta, rng: np.random.Generator) -> float:
        return self._whole_run(new_buffers(self.particles, rng), theta, rng)

    def lowest_ess(self, theta: Theta, rng: np.random.Generator) -> LowestEss:
        buffers = new_buffers(self.particles, rng)
        buffers.lowest_ess[ESS] = np.inf
        loglik = self._whole_run(buffers, theta, rng)
        return LowestEss(
            float(loglik), float(buffers.lowest_ess[ESS]), int(buffers.lowest_ess[ROW])
        )

    def steps(self, theta: Theta, rng: np.random.Generator) -> Iterator[FilterStep]:
        buffers = new_buffers(self.particles, rng)
        total = 0.0
        run = self._start(buffers, theta, rng.random(len(self.y)))
        for t in range(len(self.y)):
            loglik, total = run.advance((t, t + 1), total)
            particles = run.particles()
            weights = buffers.weights[: buffers.n].astype(float) / total
            yield FilterStep(particles, weights, ancestors(buffers), loglik, particles)
            if not np.isfinite(loglik):
                return


class VolatilityFilter(_CompiledFilter):
    @cached_property
    def _parts(self) -> Any:
        return volatility_parts(self.model)

    def _start(self, buffers: ParticleBuffers, theta: Theta, offsets: np.ndarray) -> _CompiledRun:
        state = self._parts.state.at(theta)
        shock = self._parts.shock
        scores = self._parts.scores(theta)
        build = volatility_filter.abc_filter if self.abc else volatility_filter.bootstrap_filter
        weights = shock.particle_draws(theta) if self.abc else shock.particle_weights(theta)
        model = volatility_filter.VolatilityInputs(
            state=tuple(state),
            first=self._parts.state.first(theta),
            weight_constants=weights.constants,
            score_constants=scores.constants,
            y=self.y,
            observed=self.observed,
            abc=self._abc_arguments()[:3],
        )
        advance = partial(build(weights.function, scores.function), buffers, model, offsets)
        return _CompiledRun(
            advance, lambda: buffers.particles[: buffers.n].astype(float) + state.mu
        )


class KernelFilter(_CompiledFilter):
    @cached_property
    def _compiled(self) -> dict[tuple[str, ...], Any]:
        """The loop for each set of parameter names. A fingerprint at every run would be slow."""
        return {}

    @cached_property
    def _steps(self) -> np.ndarray:
        timeline = self.timeline
        columns = [*timeline.covariates.values(), timeline.times, timeline.gaps]
        return np.ascontiguousarray(np.column_stack(columns), dtype=float)

    def _start(self, buffers: ParticleBuffers, theta: Theta, offsets: np.ndarray) -> _CompiledRun:
        name = type(self.model).__name__
        kernel = self.model.kernel
        abc = self._abc_arguments()
        assert kernel is not None
        arrays = kernel_filter.new_state_arrays(kernel, buffers)
        data = (self.y, self.observed, self._steps)
        if theta._fields not in self._compiled:
            covariates = tuple(self.timeline.covariates)
            self._compiled[theta._fields] = kernel_filter.compile_filter(
                kernel, theta._fields, covariates
            )
        compiled = self._compiled[theta._fields]

        def advance(span: tuple[int, int], total: float) -> tuple[float, float]:
            try:
                loglik, total, fault = compiled(
                    buffers, arrays, tuple(theta), data, abc, offsets, span, total
                )
            except NumbaError as error:
                raise ModelError(
                    f"Numba can't compile {name}.kernel. Fix it, or remove `kernel` to run the "
                    f"NumPy form. Numba says: {error}"
                ) from error
            if fault != NO_FAULT:
                method = kernel_filter.METHODS[fault]
                raise ModelError(f"{name}.kernel.{method} returned NaN (at {theta}).")
            return loglik, total

        states = arrays.states[:, : buffers.n]
        return _CompiledRun(
            advance, lambda: (states.T if kernel.states > 1 else states[0]).astype(float)
        )
