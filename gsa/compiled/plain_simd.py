"""The operations of `simd` on NumPy arrays. They take its place when nothing is compiled."""

from typing import Any

import numpy as np

__all__ = ["absolute", "broadcast", "exp", "floor", "four_knots", "if_above", "if_at_least"]
__all__ += ["if_equal", "largest", "load", "log", "maximum", "minimum", "precise_exp"]
__all__ += ["smallest", "sqrt", "store", "total", "two_knots"]
LANES = 8


class Vector(np.ndarray):
    """A value, as it is in compiled code: `a += b` makes a new one, and leaves a's other names."""

    __iadd__: Any = np.ndarray.__add__
    __isub__: Any = np.ndarray.__sub__
    __imul__: Any = np.ndarray.__mul__


def broadcast(value: Any) -> Any:
    return np.full(LANES, value, float).view(Vector)


def load(array: np.ndarray, at: int) -> Any:
    return broadcast(array[at : at + LANES])


def store(array: np.ndarray, at: int, values: Any) -> None:
    array[at : at + LANES] = values


def if_above(a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return broadcast(np.where(a > b, then, otherwise))


def if_at_least(a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return broadcast(np.where(a >= b, then, otherwise))


def if_equal(a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return broadcast(np.where(a == b, then, otherwise))


def maximum(a: Any, b: Any) -> Any:
    return if_above(a, b, a, b)


def minimum(a: Any, b: Any) -> Any:
    return if_above(b, a, a, b)


def _reduction(function: Any) -> Any:
    return lambda a: function(np.asarray(a))


def _lookup(count: int) -> Any:
    def lookup(table: np.ndarray, position: Any) -> tuple[Any, ...]:
        knots = np.asarray(position).astype(int)
        return position - knots, *(broadcast(table.ravel()[knots + k]) for k in range(count))

    return lookup


largest, smallest, total = _reduction(np.max), _reduction(np.min), _reduction(np.sum)
two_knots, four_knots = _lookup(2), _lookup(4)
floor, sqrt, absolute, exp, precise_exp, log = np.floor, np.sqrt, np.abs, np.exp, np.exp, np.log
