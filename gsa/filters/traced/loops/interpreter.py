"""One precompiled loop that runs any traced model, an instruction at a time on many particles.

Registers are stretches of one array of doubles, each a batch long, so that they stay in the cache
and each instruction is a short vector loop. A value that all particles share is one vector long:
its operand's mask is 0, where a register's is -1.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from gsa.compiled import simd
from gsa.compiled.jit import inner
from gsa.compiled.simd import LANES, load, store
from gsa.compiled.xoshiro import fill_normal, fill_words, to_double
from gsa.filters.traced.loops import draws

BATCH = 256  # Particles at a time. With more, the registers would leave the cache.


class Op(IntEnum):
    MULTIPLY_ADD = 0
    MULTIPLY_SUBTRACT = 1
    SUBTRACT_PRODUCT = 2
    ADD = 3
    SUBTRACT = 4
    MULTIPLY = 5
    DIVIDE = 6
    MAXIMUM = 7
    MINIMUM = 8
    LESS = 9
    LESS_EQUAL = 10
    EQUAL = 11
    WHERE = 12
    SQRT = 13
    ABSOLUTE = 14
    FLOOR = 15
    EXP = 16
    LOG = 17
    CALL = 18  # The extras are the addresses of a ufunc loop and of its data.
    NORMAL = 19  # The first extra is its row of `Batch.scores`, or -1.
    UNIFORM = 20  # Likewise.
    GAMMA = 21
    POISSON = 22
    BINOMIAL = 23
    LOAD = 24  # The first extra is a component of the state.
    STORE = 25
    WEIGH = 26
    LINEAR = 27  # The first extra is where its constant and its coefficients lie, side by side.


WIDTH = 11
# An instruction's columns: its op, the registers of its result and of three operands, their masks,
# two extra numbers, and its predicate: a shared value that is zero at the rows which skip it.
OP, TO, A, B, C, MASK_A, MASK_B, MASK_C, EXTRA, SECOND_EXTRA, PREDICATE = range(WIDTH)
UNUSED = -1
_BYTES = 8  # Of a number.
_STRIDES = 4  # Where the strides start in `Workspace.call`.
_LENGTH = 8  # Where the length lies in it.


class Workspace(NamedTuple):
    registers: np.ndarray
    streams: np.ndarray
    words: np.ndarray
    noise: np.ndarray
    uniforms: np.ndarray  # Three batches long.
    call: np.ndarray  # A ufunc loop's arguments: four addresses, four strides and a length.


class Batch(NamedTuple):
    """The particles from `start` on. Both it and `size` are multiples of the vectors' width."""

    start: int
    size: int
    parents: np.ndarray
    ancestors: np.ndarray
    children: np.ndarray
    log_weights: np.ndarray
    scores: np.ndarray
    supplied: int  # How many rows of the scores replace draws.


@intrinsic
def _call_loop(_context: Any, _loop: Any, _arguments: Any, _extra: Any) -> Any:
    def lower(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        loop, arguments, extra = values
        pointer = ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer] * 4)
        lengths, strides = (
            builder.add(arguments, arguments.type(_BYTES * k)) for k in (_LENGTH, _STRIDES)
        )
        given = [builder.inttoptr(each, pointer) for each in (arguments, lengths, strides, extra)]
        builder.call(builder.inttoptr(loop, kind.as_pointer()), given)

    return types.void(types.int64, types.int64, types.int64), lower


@inner
def _call(workspace: Workspace, instruction: np.ndarray, size: int) -> None:
    call = workspace.call
    base = np.int64(workspace.registers.ctypes.data)
    count = 0
    while count < 3 and instruction[A + count] != UNUSED:
        call[count] = base + _BYTES * instruction[A + count]
        call[_STRIDES + count] = _BYTES & instruction[MASK_A + count]
        count += 1
    call[count] = base + _BYTES * instruction[TO]
    call[_STRIDES + count] = _BYTES
    call[_LENGTH] = size
    _call_loop(instruction[EXTRA], np.int64(call.ctypes.data), instruction[SECOND_EXTRA])


@inner
def _draw(workspace: Workspace, instruction: np.ndarray, size: int) -> None:
    """Any draw but a normal one. The result may take an operand's register."""
    r = workspace.registers
    op = instruction[OP]
    to = instruction[TO]
    a, b, ma, mb = instruction[A], instruction[B], instruction[MASK_A], instruction[MASK_B]
    words = workspace.words
    uniforms = workspace.uniforms
    found = workspace.uniforms[2 * BATCH :]
    padded = (size + 127) & -128
    for part in range(2 if op == Op.GAMMA else 1):
        fill_words(workspace.streams, words[:padded])
        filled = r[to:] if op == Op.UNIFORM else uniforms[part * BATCH :]
        for i in range(size):
            filled[i] = to_double(words[i])
    if op == Op.UNIFORM:
        return
    if op == Op.GAMMA:
        fill_normal(workspace.streams, words, workspace.noise[:padded])
    for i in range(0, size, LANES):
        x = load(r, a + (i & ma))
        u = load(uniforms, i)
        if op == Op.GAMMA:
            store(found, i, draws.gammas(x, load(workspace.noise, i), u, load(uniforms, BATCH + i)))
        elif op == Op.POISSON:
            store(found, i, draws.poissons(x, u))
        else:
            store(found, i, draws.binomials(x, load(r, b + (i & mb)), u))
    _finish_draws(workspace, instruction, found, size)


@inner
def _finish_draws(
    workspace: Workspace, instruction: np.ndarray, found: np.ndarray, size: int
) -> None:
    """Store what the vector routine has `found`, and draw the rest one at a time."""
    r = workspace.registers
    op = instruction[OP]
    to = instruction[TO]
    a, b, ma, mb = instruction[A], instruction[B], instruction[MASK_A], instruction[MASK_B]
    for i in range(size):
        if found[i] != draws.UNDRAWN:
            r[to + i] = found[i]
        elif op == Op.GAMMA:
            r[to + i] = draws.gamma(r[a + (i & ma)], workspace.streams)
        elif op == Op.POISSON:
            r[to + i] = draws.poisson(r[a + (i & ma)], workspace.streams)
        else:
            r[to + i] = draws.binomial(r[a + (i & ma)], r[b + (i & mb)], workspace.streams)


@inner
def _larger(a: simd.Vector, b: simd.Vector) -> simd.Vector:
    """Like NumPy's, it passes a NaN on."""
    return simd.if_equal(a, a, simd.maximum(a, b), a)


@inner
def _smaller(a: simd.Vector, b: simd.Vector) -> simd.Vector:
    return simd.if_equal(a, a, simd.minimum(a, b), a)


@inner
def execute(workspace: Workspace, code: np.ndarray, batch: Batch) -> bool:  # noqa: C901
    """Run the instructions on a batch of particles. Returns whether a child has a NaN.

    It stays whole, since it is a flat switch with one short, independent branch for each `Op`.
    """
    r = workspace.registers
    start = batch.start
    size = batch.size
    faults = simd.broadcast(0.0)
    for line in range(len(code)):
        if code[line, PREDICATE] != UNUSED and r[code[line, PREDICATE]] == 0:
            continue
        op = code[line, OP]
        to = code[line, TO]
        extra = code[line, EXTRA]
        a, b, c = code[line, A], code[line, B], code[line, C]
        ma, mb, mc = code[line, MASK_A], code[line, MASK_B], code[line, MASK_C]
        if op == Op.LINEAR:
            k0, k1 = load(r, extra), load(r, extra + LANES)
            if b == UNUSED:
                for i in range(0, size, LANES):
                    store(r, to + i, k0 + k1 * load(r, a + i))
                continue
            k2 = load(r, extra + 2 * LANES)
            if c == UNUSED:
                for i in range(0, size, LANES):
                    store(r, to + i, k0 + k1 * load(r, a + i) + k2 * load(r, b + i))
                continue
            k3 = load(r, extra + 3 * LANES)
            for i in range(0, size, LANES):
                found = k0 + k1 * load(r, a + i) + k2 * load(r, b + i)
                store(r, to + i, found + k3 * load(r, c + i))
        elif op == Op.MULTIPLY_ADD:
            for i in range(0, size, LANES):
                product = load(r, a + (i & ma)) * load(r, b + (i & mb))
                store(r, to + i, product + load(r, c + (i & mc)))
        elif op == Op.MULTIPLY_SUBTRACT:
            for i in range(0, size, LANES):
                product = load(r, a + (i & ma)) * load(r, b + (i & mb))
                store(r, to + i, product - load(r, c + (i & mc)))
        elif op == Op.SUBTRACT_PRODUCT:
            for i in range(0, size, LANES):
                product = load(r, a + (i & ma)) * load(r, b + (i & mb))
                store(r, to + i, load(r, c + (i & mc)) - product)
        elif op == Op.ADD:
            for i in range(0, size, LANES):
                store(r, to + i, load(r, a + (i & ma)) + load(r, b + (i & mb)))
        elif op == Op.SUBTRACT:
            for i in range(0, size, LANES):
                store(r, to + i, load(r, a + (i & ma)) - load(r, b + (i & mb)))
        elif op == Op.MULTIPLY:
            for i in range(0, size, LANES):
                store(r, to + i, load(r, a + (i & ma)) * load(r, b + (i & mb)))
        elif op == Op.DIVIDE:
            for i in range(0, size, LANES):
                store(r, to + i, load(r, a + (i & ma)) / load(r, b + (i & mb)))
        elif op == Op.MAXIMUM and c == UNUSED and mb == 0 and r[b] == r[b]:
            bound = load(r, b)
            for i in range(0, size, LANES):
                store(r, to + i, simd.maximum(bound, load(r, a + i)))
        elif op == Op.MAXIMUM:
            if c == UNUSED:
                c, mc = b, mb
            for i in range(0, size, LANES):
                found = _larger(load(r, a + (i & ma)), load(r, b + (i & mb)))
                store(r, to + i, _larger(found, load(r, c + (i & mc))))
        elif op == Op.MINIMUM:
            if c == UNUSED:
                c, mc = b, mb
            for i in range(0, size, LANES):
                found = _smaller(load(r, a + (i & ma)), load(r, b + (i & mb)))
                store(r, to + i, _smaller(found, load(r, c + (i & mc))))
        elif op == Op.LESS:
            for i in range(0, size, LANES):
                x, y = load(r, a + (i & ma)), load(r, b + (i & mb))
                store(r, to + i, simd.if_above(y, x, 1.0, 0.0))
        elif op == Op.LESS_EQUAL:
            for i in range(0, size, LANES):
                x, y = load(r, a + (i & ma)), load(r, b + (i & mb))
                store(r, to + i, simd.if_at_least(y, x, 1.0, 0.0))
        elif op == Op.EQUAL:
            for i in range(0, size, LANES):
                x, y = load(r, a + (i & ma)), load(r, b + (i & mb))
                store(r, to + i, simd.if_equal(x, y, 1.0, 0.0))
        elif op == Op.WHERE:
            for i in range(0, size, LANES):
                x, y = load(r, b + (i & mb)), load(r, c + (i & mc))
                store(r, to + i, simd.if_equal(load(r, a + (i & ma)), 0.0, y, x))
        elif op == Op.SQRT:
            for i in range(0, size, LANES):
                store(r, to + i, simd.sqrt(load(r, a + i)))
        elif op == Op.ABSOLUTE:
            for i in range(0, size, LANES):
                store(r, to + i, simd.absolute(load(r, a + i)))
        elif op == Op.FLOOR:
            for i in range(0, size, LANES):
                store(r, to + i, simd.floor(load(r, a + i)))
        elif op == Op.EXP:
            for i in range(0, size, LANES):
                store(r, to + i, simd.precise_exp(load(r, a + i)))
        elif op == Op.LOG:
            for i in range(0, size, LANES):
                store(r, to + i, simd.log(load(r, a + i)))
        elif op == Op.CALL:
            _call(workspace, code[line], size)
        elif (op == Op.NORMAL or op == Op.UNIFORM) and 0 <= extra < batch.supplied:
            for i in range(0, size, LANES):
                store(r, to + i, load(batch.scores[extra], start % batch.scores.shape[1] + i))
        elif op == Op.NORMAL:
            fill_normal(workspace.streams, workspace.words, workspace.noise[: (size + 127) & -128])
            for i in range(0, size, LANES):
                store(r, to + i, load(workspace.noise, i))
        elif op == Op.LOAD:
            parents = batch.parents[extra]
            ancestors = batch.ancestors[start:]
            for i in range(size):
                r[np.uint64(to + i)] = parents[np.uint32(ancestors[np.uint64(i)])]
        elif op == Op.STORE:
            for i in range(0, size, LANES):
                x = load(r, a + (i & ma))
                faults = simd.if_equal(x, x, faults, 1.0)
                store(batch.children[extra], start + i, x)
        elif op == Op.WEIGH:
            for i in range(0, size, LANES):
                store(batch.log_weights, start + i, load(r, a + (i & ma)))
        else:
            _draw(workspace, code[line], size)
    return simd.total(faults) > 0
