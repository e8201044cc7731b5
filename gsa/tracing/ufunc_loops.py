"""The addresses of NumPy's and SciPy's own compiled loops, so that a compiled filter can call any
ufunc of doubles and get just what NumPy would."""

import ctypes
from functools import cache
from typing import Any

import numpy as np


class _Ufunc(ctypes.Structure):
    """The head of `PyUFuncObject`, which is part of NumPy's C API."""

    _fields_ = (
        ("header", ctypes.c_byte * object.__basicsize__),
        ("nin", ctypes.c_int),
        ("nout", ctypes.c_int),
        ("nargs", ctypes.c_int),
        ("identity", ctypes.c_int),
        ("functions", ctypes.POINTER(ctypes.c_void_p)),
        ("data", ctypes.POINTER(ctypes.c_void_p)),
        ("ntypes", ctypes.c_int),
    )


MOST_OPERANDS = 3  # An instruction has room for no more.


@cache
def inner_loop(function: Any) -> tuple[int, int] | None:
    """The loop and its extra argument, if the function has one that needs no interpreter."""
    if not isinstance(function, np.ufunc) or function.signature or function.nin > MOST_OPERANDS:
        return None
    signature = "d" * function.nin + "->d"
    if signature not in function.types:
        return None
    found = _Ufunc.from_address(id(function))
    index = function.types.index(signature)
    # If a later NumPy moves its fields, these differ, and no pointer is read.
    counts = (function.nin, function.nout, function.nargs, function.ntypes)
    if (found.nin, found.nout, found.nargs, found.ntypes) != counts or not found.functions:
        return None
    extra = (found.data[index] or 0) if found.data else 0
    return (found.functions[index], extra) if found.functions[index] else None
