"""The particle filters of a user's `Kernel`: their functions, inlined into our loops.

States are rows of float32, one for each component. θ and the step arrive as plain numbers, and get
their names inside, so that the machine code can be kept for other processes.
"""

import inspect
from collections import namedtuple
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.core.registry import cpu_target
from numba.extending import intrinsic, is_jitted
from numba.np.unsafe.ndarray import to_fixed_tuple
from numpy import float32 as f32

from gsa.compiled.fingerprint import fingerprint
from gsa.compiled.jit import helper, scalar, users_variant
from gsa.compiled.simd import aligned
from gsa.compiled.xoshiro import fill_normal, fill_uniform
from gsa.filters.particle.loops.abc_weights import DENSITY, weigh_simulations
from gsa.filters.particle.loops.buffers import (
    ESS,
    ROW,
    ParticleBuffers,
    exponentiate,
    note_ess,
    resample,
)
from gsa.models.base import Kernel

METHODS = ("initial", "transition", "observe", "observation_logpdf")
NO_FAULT = -1
_Step = namedtuple("_Step", "index time dt covariates")


class StateArrays(NamedTuple):
    states: np.ndarray
    parents: np.ndarray
    noises: np.ndarray


def new_state_arrays(kernel: Kernel, buffers: ParticleBuffers) -> StateArrays:
    """The cloud's own particles become their numbers, so that resampling gives the ancestors."""
    size = buffers.particles.size
    buffers.particles.view(np.int32)[:] = 2 * np.arange(size) + 1
    counts = kernel.states, kernel.states, kernel.noises or kernel.states
    return StateArrays(*(aligned(count * size, f32).reshape(count, size) for count in counts))


def _column_access(count: int) -> tuple[Any, Any]:
    """To read and to write rows[:, i], as a tuple or, if there is one row, a number."""

    def address(context: Any, builder: Any, kind: Any, arguments: Any, row: int) -> Any:
        array, at = context.make_array(kind)(context, builder, arguments[0]), arguments[1]
        start = builder.mul(builder.extract_value(array.shape, 1), at.type(row))
        return builder.gep(array.data, [builder.add(start, at)], inbounds=True)

    @intrinsic
    def read(_context: Any, rows: Any, _i: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            found = [
                builder.load(address(context, builder, rows, arguments, k)) for k in range(count)
            ]
            kind = signature.return_type
            return found[0] if count == 1 else context.make_tuple(builder, kind, found)

        kind = rows.dtype if count == 1 else types.UniTuple(rows.dtype, count)
        return kind(rows, types.intp), lower

    @intrinsic
    def write(_context: Any, rows: Any, _i: Any, state: Any) -> Any:
        is_tuple = isinstance(state, types.BaseTuple)
        kinds = list(state) if is_tuple else [state]
        if len(kinds) != count or not all(isinstance(kind, types.Number) for kind in kinds):
            wanted = "one number" if count == 1 else f"a tuple of {count} numbers"
            raise TypingError(f"with states={count}, a state must be {wanted}; got {state}")

        def lower(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
            for k, kind in enumerate(kinds):
                value = builder.extract_value(arguments[2], k) if is_tuple else arguments[2]
                value = context.cast(builder, value, kind, rows.dtype)
                builder.store(value, address(context, builder, rows, arguments, k))

        return types.void(rows, types.intp, state), lower

    return read, write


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


def _stepped(function: Any) -> Any:
    """The function compiled, as one of a tuple of its arguments and a step."""
    compiled = function if is_jitted(function) else scalar(function)
    if "step" in inspect.signature(compiled.py_func).parameters:
        return scalar(lambda arguments, step: compiled(*(*arguments, step)))
    return scalar(lambda arguments, step: compiled(*arguments))


def _functions(kernel: Kernel) -> list[Any]:
    return [getattr(kernel, method) or (lambda theta, x, y: 0.0) for method in METHODS]


def compile_filter(kernel: Kernel, parameters: tuple[str, ...], covariates: tuple[str, ...]) -> Any:
    """As `sv.advance`, but it also returns the index in `METHODS` of a function that gave NaN.

    The fingerprint comes before any cache, since a global may have changed under the same kernel.
    """
    found = fingerprint(_functions(kernel), kernel.states, kernel.noises, parameters, covariates)
    kept = _kept(kernel, found.here)
    if not kept:
        kept.append(_build(kernel, parameters, covariates, found.anywhere))
    return kept[0]


@lru_cache(maxsize=16)
def _kept(_kernel: Kernel, _digest: str) -> list[Any]:
    return []


def _build(
    kernel: Kernel, parameters: tuple[str, ...], covariates: tuple[str, ...], digest: str | None
) -> Any:
    initial, transition, observe, observation_logpdf = map(_stepped, _functions(kernel))
    read, write = _column_access(kernel.states)
    read_noise = _column_access(kernel.noises or kernel.states)[0]
    factory: Any = namedtuple
    theta_type = factory("Theta", parameters)
    # A tuple can't be empty, so the time follows the covariates.
    covariates_type = factory("Covariates", (*covariates, "_"), rename=True)
    covariates_size = len(covariates) + 1

    @helper
    def step_at(timeline: np.ndarray, t: int) -> Any:
        named = covariates_type(*to_fixed_tuple(timeline[t], covariates_size))
        return _Step(t, timeline[t, -2], timeline[t, -1], named)

    @helper
    def simulate(buffers: ParticleBuffers, theta: Any, states: np.ndarray, step: Any) -> None:
        values, noise, uniform = buffers.weights, buffers.noise, buffers.spare
        fill_normal(buffers.streams, buffers.words, noise)
        fill_uniform(buffers.streams, buffers.words, uniform)
        for i in range(values.size):
            values[i] = observe((theta, read(states, i), noise[i], uniform[i]), step)

    @helper
    def inherit(buffers: ParticleBuffers, rows: StateArrays) -> None:
        numbers = buffers.parents.view(np.int32)
        for k in range(len(rows.states)):
            states, parents = rows.states[k], rows.parents[k]
            for i in range(parents.size):
                parents[i] = states[np.uint32(numbers[i] >> 1)]

    @helper
    def run(
        buffers: ParticleBuffers,
        rows: StateArrays,
        theta: Any,
        data: tuple[np.ndarray, np.ndarray, np.ndarray],
        abc: tuple[int, float, float, float],
        offsets: np.ndarray,
        steps: tuple[int, int],
        total: float,
    ) -> tuple[float, float, int]:
        (psi, epsilon, scale, centre), (y, observed, timeline) = abc, data
        (states, parents, noises), weights, loglik = rows, buffers.weights, 0.0
        for t in range(steps[0], steps[1]):
            step = step_at(timeline, t)
            if t > 0:
                resample(buffers, total, offsets[t])
                inherit(buffers, rows)
                if np.isnan(y[t - 1]):
                    simulate(buffers, theta, parents, step_at(timeline, t - 1))
                else:
                    weights[:] = y[t - 1]
            for k in range(len(noises)):
                fill_normal(buffers.streams, buffers.words, noises[k])
            if t > 0:
                for i in range(weights.size):
                    arguments = theta, read(parents, i), weights[i], read_noise(noises, i)
                    write(states, i, transition(arguments, step))
            else:
                for i in range(weights.size):
                    write(states, i, initial((theta, read_noise(noises, i)), step))
            for k in range(len(states)):
                if _has_nan(states[k], buffers.n):
                    return loglik, total, min(t, 1)
            value = f32(observed[t])
            if np.isnan(value):
                weights[:] = 0
            elif psi == DENSITY:
                for i in range(weights.size):
                    height = observation_logpdf((theta, read(states, i), value), step)
                    weights[i] = _bounded(height, -1e37, 1e37)
                if _has_nan(weights, buffers.n):
                    return loglik, total, 3
            else:
                simulate(buffers, theta, states, step)
                if _has_nan(weights, buffers.n):
                    return loglik, total, 2
                for i in range(weights.size):
                    weights[i] = _bounded((weights[i] - f32(centre)) * f32(1 / scale), -1e18, 1e18)
                loglik += weigh_simulations(weights, observed[t], psi, epsilon)
            total, increment = exponentiate(weights, buffers.n)
            if not increment > -1e36:  # Every weight was zero.
                buffers.lowest_ess[ESS], buffers.lowest_ess[ROW] = 0, t
                return -np.inf, total, NO_FAULT
            note_ess(buffers, total, t)
            loglik += increment
        return loglik, total, NO_FAULT

    def advance(
        buffers: ParticleBuffers,
        rows: StateArrays,
        theta: tuple[float, ...],
        data: tuple[np.ndarray, np.ndarray, np.ndarray],
        abc: tuple[int, float, float, float],
        offsets: np.ndarray,
        steps: tuple[int, int],
        total: float,
    ) -> tuple[float, float, int]:
        """`data` is y, what the weights are computed from, and rows of covariates, time and dt."""
        return run(buffers, rows, theta_type(*theta), data, abc, offsets, steps, total)

    cpu_target.target_context.refresh()  # A user's code may link to any part of Numba.
    return users_variant(advance, digest) if digest else helper(advance)
