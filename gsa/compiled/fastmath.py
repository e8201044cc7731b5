"""Elementary functions that LLVM can vectorise, for compiled filters.

A call into the C library stops a loop from vectorising, so these are polynomials after a range
reduction. They work in float32, and expect finite arguments in the stated range.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy import float32 as f32
from numpy import int32 as i32
from numpy.polynomial import Chebyshev, Polynomial

from gsa.compiled.jit import IS_COMPILED, scalar

LN2 = float(np.log(2))
LN2_HIGH = 0.693359375  # Few enough bits that its product with an exponent is exact.
LN2_LOW = -2.1219444005469057e-4
_SQRT_HALF_BITS = int(f32(np.sqrt(0.5)).view(i32))
_SQRT_HALF_DOUBLE_BITS = int(np.sqrt(0.5).view(np.int64))


def interpolant(
    function: Callable[[Any], Any], low: float, high: float, degree: int, dtype: Any = f32
) -> tuple[Any, ...]:
    """Coefficients, highest power first, of the polynomial through the Chebyshev points."""
    fitted = Chebyshev.interpolate(function, degree, domain=[low, high]).convert(kind=Polynomial)
    return tuple(dtype(coefficient) for coefficient in fitted.coef[::-1])


_EXP = interpolant(np.exp, -LN2 / 2, LN2 / 2, 5)
_LOG = interpolant(lambda r: np.log1p(r) / r, np.sqrt(0.5) - 1, np.sqrt(2) - 1, 7)
_SIN = interpolant(lambda s: np.sin(np.sqrt(s)) / np.sqrt(s), 0, np.pi**2 / 4, 4)
_COS = interpolant(lambda s: np.cos(np.sqrt(s)), 0, np.pi**2 / 4, 4)
_ARCTAN = interpolant(lambda s: np.arctan(np.sqrt(s)) / np.sqrt(s), 0, 1, 7)


def _bitcast(source: Any, target: Any) -> Any:
    if not IS_COMPILED:
        return lambda value: np.asarray(value).astype(source.name).view(target.name)[()]

    @intrinsic
    def cast(_context: Any, _value: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return cast


float_bits = _bitcast(types.float32, types.int32)
from_bits = _bitcast(types.int32, types.float32)
_double_bits = _bitcast(types.float64, types.int64)
_from_double_bits = _bitcast(types.int64, types.float64)


@scalar
def _horner(coefficients: Any, x: Any) -> Any:
    value = coefficients[0]
    for i in range(1, len(coefficients)):
        value = value * x + coefficients[i]
    return value


@scalar
def exp(x: Any) -> Any:
    """e^x to a relative 5e-7. Arguments beyond ±87 count as ±87."""
    x = f32(x)
    x = f32(-87) if x < f32(-87) else x
    x = f32(87) if x > f32(87) else x
    # Adding 1.5·2²³ rounds to an integer, and leaves that integer in the low bits.
    shifted = x * f32(1 / LN2) + f32(1.5 * 2**23 + 127)
    power = shifted - f32(1.5 * 2**23 + 127)
    reduced = (x - power * f32(LN2_HIGH)) - power * f32(LN2_LOW)
    return _horner(_EXP, reduced) * from_bits(i32(float_bits(shifted) << 23))


@scalar
def log(x: Any) -> Any:
    """log x to a relative 5e-7, for x from 1e-37 to 1e38."""
    offset = i32(float_bits(f32(x)) - _SQRT_HALF_BITS)
    reduced = from_bits(i32((offset & 0x7FFFFF) + _SQRT_HALF_BITS)) - f32(1)
    return reduced * _horner(_LOG, reduced) + f32(i32(offset >> 23)) * f32(LN2)


@scalar
def checked_log(x: Any) -> Any:
    """log x to a relative 5e-7, for any float: -∞ at 0, and NaN below it."""
    wide = np.float64(x)
    is_subnormal = wide < 2.0**-1022
    offset = _double_bits(wide * 2.0**54 if is_subnormal else wide) - _SQRT_HALF_DOUBLE_BITS
    reduced = f32(_from_double_bits((offset & (2**52 - 1)) + _SQRT_HALF_DOUBLE_BITS) - 1)
    power = f32(i32((offset >> 52) - 54 * is_subnormal))
    value = reduced * _horner(_LOG, reduced) + power * f32(LN2)
    outside = f32(-np.inf) if wide == 0 else f32(np.nan)
    inside = value if wide < np.inf else f32(np.inf)
    return inside if wide > 0 else outside


@scalar
def sin(x: Any) -> Any:
    """sin x for |x| ≤ π/2."""
    return x * _horner(_SIN, x * x)


@scalar
def cos(x: Any) -> Any:
    """cos x for |x| ≤ π/2."""
    return _horner(_COS, x * x)


@scalar
def with_sign(magnitude: Any, bits: Any) -> Any:
    """Negate `magnitude` if the top one of the 32 `bits` is set."""
    return from_bits(i32(float_bits(magnitude) ^ (bits & i32(-(2**31)))))


@scalar
def arctan(x: Any) -> Any:
    size = abs(x)
    inverse = f32(1) / size
    reduced = inverse if size > f32(1) else size
    angle = reduced * _horner(_ARCTAN, reduced * reduced)
    return with_sign(f32(np.pi / 2) - angle if size > f32(1) else angle, float_bits(x))


@scalar
def arcsinh(x: Any) -> Any:
    """arcsinh x for |x| ≤ 1e19."""
    return with_sign(log(abs(x) + np.sqrt(x * x + f32(1))), float_bits(x))
