"""The buffers of a compiled particle filter, and the steps that no model changes.

Particles are float32 and sums float64. Systematic resampling has no branches: each particle
is written to its first offspring's slot, and a forward fill closes the gaps.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint32 as u32

from gsa.compiled import fastmath
from gsa.compiled.jit import helper, inlined
from gsa.compiled.simd import aligned
from gsa.compiled.xoshiro import BLOCK, seed_streams

_WIDTH = 16  # The int32s in one vector of a scan.
ESS, ROW = range(2)  # The entries of `ParticleBuffers.lowest_ess`.


class ParticleBuffers(NamedTuple):
    """`n` particles, in buffers padded to whole blocks. The padding carries no weight."""

    n: int
    streams: np.ndarray
    words: np.ndarray
    particles: np.ndarray
    parents: np.ndarray  # The resampled particles, before they move.
    weights: np.ndarray  # Log-weights until `exponentiate` has run.
    noise: np.ndarray
    spare: np.ndarray
    slots: np.ndarray  # Where each particle's offspring end.
    lowest_ess: np.ndarray  # The lowest ESS so far, and its row. Starting at 0 skips the work.


def new_buffers(n: int, rng: np.random.Generator) -> ParticleBuffers:
    size = -(-n // BLOCK) * BLOCK
    seeds = seed_streams(rng)
    streams = aligned(seeds.size, np.uint64)
    streams[:] = seeds
    return ParticleBuffers(
        int(n),
        streams,
        words=aligned(size, np.uint64),
        particles=aligned(size, f32),
        parents=aligned(size + _WIDTH, f32),
        weights=aligned(size, f32),
        noise=aligned(size, f32),
        spare=aligned(size, f32),
        slots=aligned(size, i32),
        lowest_ess=np.zeros(2),
    )


def _scan(combine: Any) -> Any:
    """An in-place running `combine` of 16 int32, which LLVM can't derive itself.

    The vector type is abstract: LLVM splits it to fit any CPU.
    """
    vector = ir.VectorType(ir.IntType(32), _WIDTH)

    @intrinsic
    def scan(_context: Any, array: Any, _start: Any, _carry: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
            address = builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())
            values = builder.load(address, align=4)
            zeros = ir.Constant(vector, [0] * _WIDTH)
            for shift in (1, 2, 4, 8):
                order = ir.Constant(vector, [_WIDTH + i - shift for i in range(_WIDTH)])
                values = combine(builder, values, builder.shuffle_vector(zeros, values, order))
            carry = builder.insert_element(zeros, arguments[2], ir.IntType(32)(0))
            carry = builder.shuffle_vector(carry, zeros, zeros)
            builder.store(combine(builder, values, carry), address, align=4)
            last = builder.extract_element(values, ir.IntType(32)(_WIDTH - 1))
            return combine(builder, last, arguments[2])

        return types.int32(array, types.intp, types.int32), generate

    return scan


_running_sum = _scan(lambda builder, a, b: builder.add(a, b))
_fill_zeros = _scan(
    lambda builder, a, b: builder.select(builder.icmp_signed("==", a, a.type(None)), b, a)
)


@helper
def exponentiate(weights: np.ndarray, n: int) -> tuple[float, float]:
    """Turn log-weights into weights of at most 1. Returns their sum, and the log mean weight."""
    # Floats sort as these integers do, and an integer maximum vectorises.
    highest = i32(-(2**31))
    for i in range(n):
        bits = fastmath.float_bits(weights[i])
        highest = max(highest, i32(bits ^ ((bits >> 31) & 0x7FFFFFFF)))
    peak = fastmath.from_bits(i32(highest ^ ((highest >> 31) & 0x7FFFFFFF)))
    for i in range(weights.size):
        weights[i] = fastmath.exp(weights[i] - peak)
    weights[n:] = 0
    total = 0.0
    for i in range(weights.size):
        total += weights[i]
    return total, peak + np.log(total / n)


@helper
def note_ess(buffers: ParticleBuffers, total: float, row: int) -> None:
    """The ESS of weights up to 1 is at least their `total`, so most rows need no second pass."""
    if total < buffers.lowest_ess[ESS]:
        squares = 0.0
        for i in range(buffers.weights.size):
            squares += buffers.weights[i] * buffers.weights[i]
        ess = total * total / squares
        if ess < buffers.lowest_ess[ESS]:
            buffers.lowest_ess[ESS] = ess
            buffers.lowest_ess[ROW] = row


@inlined
def accumulate(weights: np.ndarray, total: float, sums: np.ndarray) -> Any:
    """The running sums of weights that sum to `total`, in whole blocks. Returns the last."""
    # Fixed point keeps the running sum exact, and so monotone.
    to_fixed = f32(2**30 / total)
    for i in range(sums.size):
        sums[i] = i32(weights[i] * to_fixed + f32(0.5))
    carry = i32(0)
    for block in range(sums.size // _WIDTH):
        carry = _running_sum(sums, block * _WIDTH, carry)
    return carry


@inlined
def close_gaps(parents: np.ndarray, size: int) -> None:
    """Replace each zero among the first `size` by the last value before it."""
    carry = i32(0)
    for block in range(size // _WIDTH):
        carry = _fill_zeros(parents, block * _WIDTH, carry)


@helper
def resample(buffers: ParticleBuffers, total: float, offset: float) -> None:
    """Fill `slots` and `parents`, from weights that sum to `total` and a uniform `offset`."""
    n = buffers.n
    slots = buffers.slots
    to_slot = n / accumulate(buffers.weights, total, slots)
    for i in range(slots.size):
        slots[i] = i32(slots[i] * to_slot + offset)
    # Zero marks a gap, so each particle's last bit is set. One with no offspring is overwritten.
    particles = buffers.particles.view(i32)
    parents = buffers.parents.view(i32)
    for i in range(parents.size):
        parents[i] = 0
    parents[0] = particles[0] | 1
    for i in range(n - 1):
        parents[u32(slots[i])] = particles[i + 1] | 1
    close_gaps(parents, slots.size)


def ancestors(buffers: ParticleBuffers) -> np.ndarray:
    """The indices that the last resampling chose."""
    return np.cumsum(np.bincount(buffers.slots[: buffers.n - 1], minlength=buffers.n)[: buffers.n])
