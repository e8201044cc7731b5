"""The operations of `simd` on NumPy arrays. They take its place when nothing is compiled."""

from typing import Any

import numpy as np

LANES = 8


class Vector(np.ndarray):
    """An array that acts as a value, as in compiled code: `a += b` makes a new one."""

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


largest = _reduction(np.max)
smallest = _reduction(np.min)
total = _reduction(np.sum)
two_knots = _lookup(2)
four_knots = _lookup(4)
floor = np.floor
sqrt = np.sqrt
absolute = np.abs
exp = np.exp
precise_exp = np.exp
log = np.log
