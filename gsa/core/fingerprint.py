"""A digest of everything that Numba would freeze into the machine code of some functions.

That is their bytecode, and the values of the globals and closures that they name, through any
compiled function that they call. A stale match would be a wrong number, so anything whose content
can't be told leaves the functions without a digest.
"""

import dis
import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

_LIBRARIES = {"builtins", "math", "cmath", "operator", "_operator", "numpy", "numba", "gsa"}
"""The cache's folder, or a version in the digest, vouches for these."""
_PLAIN = (bool, int, float, complex, str, bytes, type(None), np.generic)


class _Unknown(Exception):
    pass


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _names(code: CodeType, operations: set[str]) -> set[str]:
    own = {each.argval for each in dis.get_instructions(code) if each.opname in operations}
    inner = [_names(each, operations) for each in code.co_consts if isinstance(each, CodeType)]
    return own.union(*inner)


def _of_function(function: FunctionType, inside: tuple[Any, ...]) -> Iterator[Any]:
    code = function.__code__
    names = sorted(_names(code, {"LOAD_ATTR", "LOAD_METHOD"}))
    named = [function.__globals__.get(name) for name in sorted(_names(code, {"LOAD_GLOBAL"}))]
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _of((code, function.__defaults__, *cells, *named), names, inside)


def _of(value: Any, names: list[str], inside: tuple[Any, ...]) -> Iterator[Any]:
    """`names` are all that could be read from a module."""
    yield type(value).__name__
    if isinstance(value, _PLAIN):
        yield value.tobytes() if isinstance(value, np.generic) else value
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield value.dtype.descr, value.shape, hashlib.sha256(value.tobytes()).digest()
    elif isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", ())
        for each in value:
            yield from _of(each, names, inside)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames, value.co_argcount
        yield from _of(value.co_consts, names, inside)
    elif any(value is each for each in inside):
        yield [value is each for each in inside]
    elif isinstance(value, ModuleType) and _is_library(value.__name__):
        yield value.__name__
    elif isinstance(value, ModuleType):
        yield from _of(tuple(vars(value).get(name) for name in names), names, (*inside, value))
    elif callable(value) and _is_library(getattr(value, "__module__", None)):
        if not hasattr(value, "__qualname__"):
            raise _Unknown
        yield value.__module__, value.__qualname__
    elif is_jitted(value) and not value.signatures:  # Once compiled, it may hold older globals.
        options = value.targetoptions | value.locals
        yield sorted((k, sorted(v) if isinstance(v, set) else v) for k, v in options.items())
        yield from _of_function(value.py_func, (*inside, value))
    else:
        raise _Unknown


def fingerprint(functions: list[Any], *settings: Any) -> str | None:
    parts: list[Any] = [settings, sys.version, np.__version__]
    try:
        for function in functions:
            plain = isinstance(function, FunctionType)
            parts += _of_function(function, ()) if plain else _of(function, [], ())
    except (_Unknown, ValueError):  # The latter for a closure's empty cell.
        return None
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]
