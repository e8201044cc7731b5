"""The particle filters of a user's `Kernel`: their functions, inlined into our loops.

States are rows of float32, one for each component. θ and the step arrive as plain numbers, and get
their names inside, so that the machine code can be kept for other processes.
"""

import inspect
from collections import namedtuple
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numba.core.registry import cpu_target
from numba.extending import is_jitted
from numba.np.unsafe.ndarray import to_fixed_tuple
from numpy import float32 as f32

from gsa.compiled.fingerprint import fingerprint
from gsa.compiled.jit import helper, inlined, scalar, users_variant
from gsa.compiled.simd import aligned
from gsa.compiled.xoshiro import fill_normal, fill_uniform
from gsa.filters.particle.loops.abc_weights import DENSITY, weigh_simulations
from gsa.filters.particle.loops.buffers import (
    ParticleBuffers,
)
from gsa.filters.particle.loops.columns import column_reader, column_writer
from gsa.filters.particle.loops.skeleton import NO_FAULT, particle_loop
from gsa.models.base import Kernel

METHODS = ("initial", "transition", "observe", "observation_logpdf")
_INITIAL, _TRANSITION, _OBSERVE, _LOGPDF = range(4)  # A fault is the index of what gave NaN.
_Step = namedtuple("_Step", "index time dt covariates")


class StateArrays(NamedTuple):
    states: np.ndarray
    parents: np.ndarray
    noises: np.ndarray


class _KernelInputs(NamedTuple):
    theta: Any
    arrays: StateArrays
    y: np.ndarray
    observed: np.ndarray  # What the weights are computed from.
    timeline: np.ndarray  # For each row, its covariates, its time and dt.
    abc: tuple[int, float, float, float]  # The code of ψ, ε, the scale and the centre.


def new_state_arrays(kernel: Kernel, buffers: ParticleBuffers) -> StateArrays:
    """The particles in `buffers` are set to their own numbers, so resampling gives the
    ancestors."""
    size = buffers.particles.size
    buffers.particles.view(np.int32)[:] = 2 * np.arange(size) + 1
    counts = kernel.states, kernel.states, kernel.noises or kernel.states
    return StateArrays(*(aligned(count * size, f32).reshape(count, size) for count in counts))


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
    """Compile the function to take a tuple of its arguments and a step, which it may ignore."""
    compiled = function if is_jitted(function) else scalar(function)
    if "step" in inspect.signature(compiled.py_func).parameters:
        return scalar(lambda arguments, step: compiled(*(*arguments, step)))
    return scalar(lambda arguments, step: compiled(*arguments))


def _functions(kernel: Kernel) -> list[Any]:
    return [getattr(kernel, method) or (lambda theta, x, y: 0.0) for method in METHODS]


def compile_filter(kernel: Kernel, parameters: tuple[str, ...], covariates: tuple[str, ...]) -> Any:
    """The kernel's `advance`, which is compiled unless this process or the disk has it.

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


def _step_maker(covariates: tuple[str, ...]) -> Any:
    factory: Any = namedtuple
    # A tuple can't be empty, so the time follows the covariates.
    covariates_type = factory("Covariates", (*covariates, "_"), rename=True)
    covariates_size = len(covariates) + 1

    @inlined
    def step_at(timeline: np.ndarray, t: int) -> Any:
        named = covariates_type(*to_fixed_tuple(timeline[t], covariates_size))
        return _Step(t, timeline[t, -2], timeline[t, -1], named)

    return step_at


def _simulator(observe: Any, read: Any) -> Any:
    @helper
    def simulate(buffers: ParticleBuffers, theta: Any, states: np.ndarray, step: Any) -> None:
        """Put an observation from each state in `buffers.weights`."""
        values = buffers.weights
        noise = buffers.noise
        uniform = buffers.spare
        fill_normal(buffers.streams, buffers.words, noise)
        fill_uniform(buffers.streams, buffers.words, uniform)
        for i in range(values.size):
            values[i] = observe((theta, read(states, i), noise[i], uniform[i]), step)

    return simulate


@inlined
def _inherit(buffers: ParticleBuffers, arrays: StateArrays) -> None:
    """Copy the states of the particles whose numbers resampling has chosen."""
    numbers = buffers.parents.view(np.int32)
    for k in range(len(arrays.states)):
        states = arrays.states[k]
        parents = arrays.parents[k]
        for i in range(parents.size):
            parents[i] = states[np.uint32(numbers[i] >> 1)]


def _mover(kernel: Kernel, initial: Any, transition: Any, simulate: Any, step_at: Any) -> Any:
    read = column_reader(kernel.states)
    write = column_writer(kernel.states)
    read_noise = column_reader(kernel.noises or kernel.states)

    @inlined
    def move(buffers: ParticleBuffers, model: _KernelInputs, t: int) -> int:
        theta = model.theta
        states, parents, noises = model.arrays
        step = step_at(model.timeline, t)
        y_prev = buffers.weights  # Resampling has finished with the weights.
        if t > 0:
            _inherit(buffers, model.arrays)
            if np.isnan(model.y[t - 1]):
                simulate(buffers, theta, parents, step_at(model.timeline, t - 1))
            else:
                y_prev[:] = model.y[t - 1]
        for k in range(len(noises)):
            fill_normal(buffers.streams, buffers.words, noises[k])
        if t > 0:
            for i in range(y_prev.size):
                arguments = theta, read(parents, i), y_prev[i], read_noise(noises, i)
                write(states, i, transition(arguments, step))
        else:
            for i in range(y_prev.size):
                write(states, i, initial((theta, read_noise(noises, i)), step))
        for k in range(len(states)):
            if _has_nan(states[k], buffers.n):
                return _TRANSITION if t > 0 else _INITIAL
        return NO_FAULT

    return move


def _weigher(observation_logpdf: Any, simulate: Any, read: Any, step_at: Any) -> Any:
    @inlined
    def weigh(buffers: ParticleBuffers, model: _KernelInputs, t: int) -> tuple[float, int]:
        psi, epsilon, scale, centre = model.abc
        states = model.arrays.states
        weights = buffers.weights
        step = step_at(model.timeline, t)
        if psi == DENSITY:
            value = f32(model.observed[t])
            for i in range(weights.size):
                height = observation_logpdf((model.theta, read(states, i), value), step)
                weights[i] = _bounded(height, -1e37, 1e37)
            return 0.0, _LOGPDF if _has_nan(weights, buffers.n) else NO_FAULT
        simulate(buffers, model.theta, states, step)
        if _has_nan(weights, buffers.n):
            return 0.0, _OBSERVE
        for i in range(weights.size):
            weights[i] = _bounded((weights[i] - f32(centre)) * f32(1 / scale), -1e18, 1e18)
        return weigh_simulations(weights, model.observed[t], psi, epsilon), NO_FAULT

    return weigh


@inlined
def _is_possible(_total: float, increment: float) -> bool:
    """A weight of zero has a log of -1e37 here."""
    return increment > -1e36


def _build(
    kernel: Kernel, parameters: tuple[str, ...], covariates: tuple[str, ...], digest: str | None
) -> Any:
    initial, transition, observe, observation_logpdf = map(_stepped, _functions(kernel))
    read = column_reader(kernel.states)
    step_at = _step_maker(covariates)
    simulate = _simulator(observe, read)
    move = _mover(kernel, initial, transition, simulate, step_at)
    weigh = _weigher(observation_logpdf, simulate, read, step_at)
    run = particle_loop(move, weigh, _is_possible)
    factory: Any = namedtuple
    theta_type = factory("Theta", parameters)

    def advance(
        buffers: ParticleBuffers,
        arrays: StateArrays,
        theta: tuple[float, ...],
        data: tuple[np.ndarray, np.ndarray, np.ndarray],
        abc: tuple[int, float, float, float],
        offsets: np.ndarray,
        span: tuple[int, int],
        total: float,
    ) -> tuple[float, float, int]:
        """As the skeleton's loop. A fault is the index in `METHODS` of a function that gave NaN."""
        y, observed, timeline = data
        model = _KernelInputs(theta_type(*theta), arrays, y, observed, timeline, abc)
        return run(buffers, model, observed, offsets, span, total)

    cpu_target.target_context.refresh()  # A user's code may link to any part of Numba.
    return users_variant(advance, digest) if digest else helper(advance)
