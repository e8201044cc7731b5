"""Vectors of eight doubles as values in compiled code, with the usual arithmetic.

LLVM vectorises long loops well, but on a few dozen elements most of the time goes on the remainders
and the set-up. A loop over whole vectors has neither. LLVM splits a vector to fit any CPU. Nothing
here checks a bound.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from gsa.compiled.fastmath import LN2, LN2_HIGH, LN2_LOW, interpolant
from gsa.compiled.jit import IS_COMPILED, inner
from gsa.compiled.plain_simd import LANES

Vector = Any
_DOUBLES, _LONGS = (ir.VectorType(kind, LANES) for kind in (ir.DoubleType(), ir.IntType(64)))
_EXP = interpolant(np.exp, -LN2 / 2, LN2 / 2, 9, float)[::-1]
_TAYLOR = tuple(1 / math.factorial(k) for k in range(13))
_INDEX = ir.IntType(32)
_SQRT_HALF_BITS = int(np.sqrt(0.5).view(np.int64))


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("gsa.Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


_VECTOR = _VectorType()


def _picked(builder: Any, a: Any, b: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(_INDEX, len(lanes))(list(lanes)))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _VECTOR:
        return value
    value = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_DOUBLES(None), value, _INDEX(0))
    return _picked(builder, first, first, [0] * LANES)


def _operation(generate: Callable[..., Any], result: Any = _VECTOR) -> Any:
    """An intrinsic of one, two or four arguments. A number among them is broadcast to a vector."""

    def typed(*kinds: Any) -> Any:
        def lower(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            pairs = zip(values, kinds, strict=True)
            return generate(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

        return result(*kinds), lower

    forms: dict[int, Any] = {
        1: lambda _, a: typed(a),
        2: lambda _, a, b: typed(a, b),
        4: lambda _, a, b, c, d: typed(a, b, c, d),
    }
    return intrinsic(forms[generate.__code__.co_argcount - 1])


class _Arithmetic(AbstractTemplate):
    def generic(self, kinds: Any, _keywords: Any) -> Any:
        return _VECTOR(*kinds) if _VECTOR in kinds else None


def _arithmetic(instruction: str, *operators: Any) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        vectors = (_as_vector(context, builder, *pair) for pair in pairs)
        return getattr(builder, instruction)(*vectors, flags=["contract"])

    for each in operators:
        infer_global(each)(_Arithmetic)
        for kinds in ((_VECTOR, _VECTOR), (_VECTOR, types.Number), (types.Number, _VECTOR)):
            lower_builtin(each, *kinds)(lower)


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv)


def _choice(comparison: str) -> Callable[..., Any]:
    def generate(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(comparison, a, b), then, otherwise)

    return generate


_if_above = _choice(">")


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return _if_above(builder, a, b, a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return _if_above(builder, b, a, a, b)


def _reduction(combine: Callable[..., Any]) -> Any:
    def generate(builder: Any, a: Any) -> Any:
        while a.type.count > 1:
            half = a.type.count // 2
            halves = (_picked(builder, a, a, range(start, start + half)) for start in (0, half))
            a = combine(builder, *halves)
        return builder.extract_element(a, _INDEX(0))

    return _operation(generate, types.float64)


def _built_in(name: str) -> Any:
    def generate(builder: Any, a: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, [a])

    return _operation(generate)


broadcast = _operation(lambda _, a: a)
if_above = _operation(_if_above)
"""`then` in the lanes where a > b, and `otherwise` in the rest."""
if_at_least = _operation(_choice(">="))
if_equal = _operation(_choice("=="))
maximum = _operation(_larger)
minimum = _operation(_smaller)
"""Both give their second argument where the first is NaN."""
largest = _reduction(_larger)
smallest = _reduction(_smaller)
total = _reduction(lambda builder, a, b: builder.fadd(a, b))
floor = _built_in("floor")
sqrt = _built_in("sqrt")
absolute = _built_in("fabs")
_low_bits_as_exponent = _operation(
    lambda builder, a: builder.bitcast(
        builder.shl(builder.bitcast(a, _LONGS), _LONGS([52] * LANES)), _DOUBLES
    )
)


def _offset_bits(builder: Any, a: Any) -> Any:
    return builder.sub(builder.bitcast(a, _LONGS), _LONGS([_SQRT_HALF_BITS] * LANES))


# A positive a is its mantissa, which is between √½ and √2, times 2 to its exponent.
_exponent = _operation(
    lambda builder, a: builder.sitofp(
        builder.ashr(_offset_bits(builder, a), _LONGS([52] * LANES)), _DOUBLES
    )
)
_mantissa = _operation(
    lambda builder, a: builder.bitcast(
        builder.add(
            builder.and_(_offset_bits(builder, a), _LONGS([2**52 - 1] * LANES)),
            _LONGS([_SQRT_HALF_BITS] * LANES),
        ),
        _DOUBLES,
    )
)


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any, count: int) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    span = ir.VectorType(context.get_data_type(kind.dtype), count)
    return builder.bitcast(builder.gep(data, [at]), span.as_pointer())


@intrinsic
def load(_context: Any, array: Any, _at: Any) -> Any:
    """array[at : at + LANES], of doubles or of floats."""

    def lower(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        found = builder.load(
            _address(context, builder, array, values[0], values[1], LANES), align=4
        )
        return found if found.type == _DOUBLES else builder.fpext(found, _DOUBLES)

    return _VECTOR(array, types.intp), lower


@intrinsic
def store(_context: Any, array: Any, _at: Any, given: Any) -> Any:
    """Write a vector into an array of doubles, floats or 32-bit integers (rounded towards zero)."""

    def lower(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        address = _address(context, builder, array, values[0], values[1], LANES)
        value = _as_vector(context, builder, values[2], given)
        if array.dtype != types.float64:
            narrow = builder.fptosi if array.dtype == types.int32 else builder.fptrunc
            value = narrow(value, ir.VectorType(context.get_data_type(array.dtype), LANES))
        builder.store(value, address, align=4)

    return types.void(array, types.intp, given), lower


def _lookup(count: int) -> Any:
    @intrinsic
    def lookup(_context: Any, table: Any, _position: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            knots = builder.fptosi(values[1], ir.VectorType(_INDEX, LANES))
            runs = []
            for lane in range(LANES):
                at = builder.extract_element(knots, _INDEX(lane))
                address = _address(context, builder, table, values[0], at, count)
                runs.append(builder.load(address, align=8))
            while len(runs) > 1:
                pairs = zip(runs[::2], runs[1::2], strict=True)
                runs = [_picked(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
            found = [builder.fsub(values[1], builder.sitofp(knots, _DOUBLES))]
            for k in range(count):
                found.append(_picked(builder, runs[0], runs[0], range(k, LANES * count, count)))
            return context.make_tuple(builder, signature.return_type, found)

        return types.UniTuple(_VECTOR, count + 1)(table, _VECTOR), lower

    return lookup


two_knots = _lookup(2)
four_knots = _lookup(4)
"""Both give a position's fraction, and the table's values from its whole part on."""


@inner
def exp(x: Vector) -> Vector:
    """e^x to a relative 2e-13, for x ≤ 700. It is 0 below -700.

    It is for weights. With `precise_exp` in its place a grid's likelihood takes 5% longer.
    """
    bounded = maximum(x, -700.0)
    # Adding 1.5·2⁵² rounds to an integer, and leaves that integer in the low bits.
    shifted = bounded * (1 / LN2) + (1.5 * 2**52 + 1023)
    c = _EXP
    r = bounded - (shifted - (1.5 * 2**52 + 1023)) * LN2
    # Estrin's scheme: its terms don't wait for each other.
    square = r * r
    fourth = square * square
    low = c[0] + c[1] * r + square * (c[2] + c[3] * r)
    high = c[4] + c[5] * r + square * (c[6] + c[7] * r) + fourth * (c[8] + c[9] * r)
    return if_above(x, -700.0, (low + fourth * high) * _low_bits_as_exponent(shifted), 0.0)


@inner
def precise_exp(x: Vector) -> Vector:
    """e^x to a relative 4e-16, for any double. It is 1 at 0, so 1 - e^-x is never negative."""
    bounded = minimum(maximum(x, -708.0), 709.0)
    shifted = bounded * (1 / LN2) + (1.5 * 2**52 + 1023)
    power = shifted - (1.5 * 2**52 + 1023)
    c = _TAYLOR
    r = (bounded - power * LN2_HIGH) - power * LN2_LOW
    square = r * r
    fourth = square * square
    low = c[2] + c[3] * r + square * (c[4] + c[5] * r)
    middle = c[6] + c[7] * r + square * (c[8] + c[9] * r)
    high = c[10] + c[11] * r + square * c[12]
    value = 1.0 + (r + square * (low + fourth * (middle + fourth * high)))
    value = if_above(x, -708.0, value * _low_bits_as_exponent(shifted), 0.0)
    return if_above(709.0, x, value, x * np.inf)


@inner
def log(x: Vector) -> Vector:
    """log x to a relative 1e-15, for any double: -∞ at 0, and NaN below it."""
    scaled = if_above(x, 1e-300, x, x * 2.0**60)  # Subnormal numbers have no exponent.
    mantissa = _mantissa(scaled)
    # log m = 2 artanh s, whose series needs few terms since |s| < 0.172.
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    square = z * z
    fourth = square * square
    low = 2.0 + 2 / 3 * z + square * (2 / 5 + 2 / 7 * z)
    high = 2 / 9 + 2 / 11 * z + square * (2 / 13 + 2 / 15 * z) + fourth * (2 / 17)
    power = _exponent(scaled) - if_above(x, 1e-300, 0.0, 60.0)
    value = if_above(np.inf, x, s * (low + fourth * high) + power * LN2, x)
    return if_above(x, 0.0, value, if_equal(x, 0.0, -np.inf, np.nan))


def aligned(size: int, dtype: Any, make: Callable[..., np.ndarray] = np.zeros) -> np.ndarray:
    """An array that starts on a cache line, so that no whole vector straddles two."""
    raw = make(size + 16, dtype)
    start = -raw.ctypes.data % 64 // raw.itemsize
    return raw[start : start + size]


if not IS_COMPILED:  # Plain Python can't run LLVM's instructions.
    from gsa.compiled import plain_simd

    broadcast = plain_simd.broadcast
    load = plain_simd.load
    store = plain_simd.store
    two_knots = plain_simd.two_knots
    four_knots = plain_simd.four_knots
    if_above = plain_simd.if_above
    if_at_least = plain_simd.if_at_least
    if_equal = plain_simd.if_equal
    maximum = plain_simd.maximum
    minimum = plain_simd.minimum
    largest = plain_simd.largest
    smallest = plain_simd.smallest
    total = plain_simd.total
    floor = plain_simd.floor
    sqrt = plain_simd.sqrt
    absolute = plain_simd.absolute
    exp = plain_simd.exp
    precise_exp = plain_simd.precise_exp
    log = plain_simd.log
