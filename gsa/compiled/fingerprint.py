"""Digests of everything that Numba would freeze into the machine code of some functions.

That is their bytecode, and the values of the globals and closures that they name, through any
compiled function that they call. A stale match would be a wrong number, so anything whose content
can't be read leaves the functions without a digest for other processes.
"""

import dis
import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from numba.core.typing.templates import builtin_registry
from numba.extending import is_jitted

_LIBRARIES = {"builtins", "math", "cmath", "operator", "_operator", "numpy", "numba", "gsa"}
"""These are known by name alone, since the cache's folder or the digest has their versions."""
_PLAIN = (bool, int, float, complex, str, bytes, type(None), np.generic)


class Fingerprint(NamedTuple):
    here: str
    """A digest that is valid in this process, as long as the functions live."""
    anywhere: str | None
    """One that is valid in any process, if all that the functions name could be read."""


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _names(code: CodeType, operations: set[str]) -> set[str]:
    own = {each.argval for each in dis.get_instructions(code) if each.opname in operations}
    inner = [_names(each, operations) for each in code.co_consts if isinstance(each, CodeType)]
    return own.union(*inner)


def _has_foreign_overloads() -> bool:
    """An `@overload` can give even a NumPy function or an array's method a user's code."""
    templates = (*builtin_registry.functions, *builtin_registry.attributes)
    overloads = (getattr(template, "_overload_func", None) for template in templates)
    # Those that Numba generates from text have no module.
    return any(each and not _is_library(each.__module__ or "numba") for each in overloads)


class _Collector:
    """Walks through functions and values, and yields the pieces that the digest is made of."""

    def __init__(self, attributes: set[str]) -> None:
        self.attributes = sorted(attributes)
        """The names that may be read from any module, since one function can pass it to another."""
        self.seen: set[str] = set()
        self.identities: list[int] = []
        """The ids of objects whose content can't be read, or doesn't fully describe them."""
        self.is_complete = True

    def function(self, function: FunctionType, inside: tuple[Any, ...]) -> Iterator[Any]:
        code = function.__code__
        self.seen |= _names(code, {"LOAD_ATTR", "LOAD_METHOD"})
        named = [function.__globals__.get(name) for name in sorted(_names(code, {"LOAD_GLOBAL"}))]
        try:
            cells = [cell.cell_contents for cell in function.__closure__ or ()]
        except ValueError:  # A cell is still empty.
            cells = []
            self.is_complete = False
        yield from self.value((code, function.__defaults__, *cells, *named), (*inside, function))

    def value(self, value: Any, inside: tuple[Any, ...]) -> Iterator[Any]:
        yield type(value).__name__
        if isinstance(value, _PLAIN):
            yield value.tobytes() if isinstance(value, np.generic) else value
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield value.dtype.descr, value.shape, hashlib.sha256(value.tobytes()).digest()
        elif isinstance(value, tuple):
            yield len(value), getattr(value, "_fields", ())
            for each in value:
                yield from self.value(each, inside)
        elif isinstance(value, CodeType):
            yield value.co_code, value.co_names, value.co_varnames, value.co_argcount
            yield from self.value(value.co_consts, inside)
        else:
            yield from self._referenced(value, inside)

    def _referenced(self, value: Any, inside: tuple[Any, ...]) -> Iterator[Any]:
        """The content of a module or a function. Those `inside` which it was found may recur."""
        if any(value is each for each in inside):
            yield [value is each for each in inside]
        elif isinstance(value, ModuleType) and _is_library(value.__name__):
            yield value.__name__
        elif isinstance(value, ModuleType):
            read = tuple(
                (name, vars(value)[name]) for name in self.attributes if name in vars(value)
            )
            yield from self.value(read, (*inside, value))
        elif _is_library(getattr(value, "__module__", None)) and hasattr(value, "__qualname__"):
            yield value.__module__, value.__qualname__
        elif is_jitted(value):
            self.identities.append(id(value))
            self.is_complete &= not value.signatures  # Once compiled, it may hold older globals.
            options = value.targetoptions | value.locals
            yield sorted((k, sorted(v) if isinstance(v, set) else v) for k, v in options.items())
            yield from self.function(value.py_func, (*inside, value))
        else:
            self.identities.append(id(value))
            self.is_complete = False


def fingerprint(functions: list[Any], *settings: Any) -> Fingerprint:
    attributes: set[str] = set()
    while True:
        collector = _Collector(attributes)
        parts = [settings, sys.version, np.__version__]
        for function in functions:
            read = collector.function if isinstance(function, FunctionType) else collector.value
            parts += read(function, ())
        if collector.seen <= attributes:
            break
        attributes |= collector.seen
    digest = hashlib.sha256(repr(parts).encode()).hexdigest()[:32]
    is_portable = collector.is_complete and not _has_foreign_overloads()
    return Fingerprint(f"{digest}{collector.identities}", digest if is_portable else None)
