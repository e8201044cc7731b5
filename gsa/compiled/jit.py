"""How gsa compiles with Numba.

With `NUMBA_DISABLE_JIT=1` nothing is compiled, and a fit keeps to the NumPy filters.
"""

import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from gsa.compiled.cache import PACKAGE, enable_caching, readable_sources

# Fused multiply-adds and reordered sums let loops vectorise. NaN and infinity keep their meaning,
# but test for them by comparison: np.isfinite subtracts, and reordering cancels that.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
IS_COMPILED = not numba.config.DISABLE_JIT
_OPTIONS = {"error_model": "numpy", "nogil": True, "fastmath": _FAST_MATH, "no_cfunc_wrapper": True}
_IN_PLACE = _OPTIONS | {"fastmath": {"contract"}, "_nrt": False}


class _Unbuilt(JITCodeLibrary):
    """A library that keeps LLVM's IR unoptimised, for each caller to link into its own."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _Inlined(Compiler):
    """Numba would optimise a function and generate its machine code, and do both again in each
    caller above it. One that is always inlined needs neither."""

    def compile_extra(self, function: Any) -> Any:
        # Numba finds a function's IR by its entry point, which must be a built-in method. No such
        # code is made here, so any method of a fresh object serves as the key.
        state = self.state
        key = object().__sizeof__
        state.library = _Unbuilt(state.targetctx.codegen(), function.__qualname__)
        state.flags.no_compile = True
        result = super().compile_extra(function)
        state.targetctx.insert_user_function(key, result.fndesc, [result.library])
        return result._replace(entry_point=key)


class _WideLibrary(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration:
                # llvmlite's own `add` refuses an attribute that has a value.
                set.add(function.attributes, '"prefer-vector-width"="512"')
        super().add_ir_module(module)


class _Wide(Compiler):
    """On Intel CPUs with AVX-512, LLVM fills only half of each vector unless it is told otherwise.
    Whole vectors take a fifth off a particle filter. Other CPUs are not affected."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _WideLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


# These rest on Numba's internals, so a version that hasn't been tested compiles in the usual way.
_IS_TESTED = numba.version_info.short <= (0, 68)
_INLINING = _Inlined if _IS_TESTED else Compiler
_VECTORISED = _OPTIONS | {"pipeline_class": _Wide if _IS_TESTED else Compiler}


def helper(function: Callable[..., Any]) -> Any:
    """Compile a loop that entry points call. It is inlined into them, and cached with them.

    Left as a call, it would run its own machine code when freshly compiled and the caller's copy
    when loaded from the cache, and the two order their sums differently.

    It can't allocate arrays: reference counting is off, since that cost a quarter of a filter.
    """
    return numba.njit(**_VECTORISED, _nrt=False, forceinline=True)(function)


def scalar(function: Callable[..., Any]) -> Any:
    """Compile a scalar function that is inlined into loops, with its sums in the order written."""
    return numba.njit(error_model="numpy", fastmath={"contract"}, forceinline=True)(function)


def inner(function: Callable[..., Any]) -> Any:
    """A `helper` that works on `simd` vectors, with its sums in the order written.

    Python can't call it: leaving out the wrapper for that shortens the first run by a third.
    """
    options = {"no_cpython_wrapper": True, "forceinline": True, "pipeline_class": _INLINING}
    return numba.njit(**_IN_PLACE, **options)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A `helper` that Python can't call, which compiles far sooner. It is for the parts of a long
    entry point: unlike `inner`, it leaves LLVM as free to reorder sums as it is in the caller."""
    options = {"no_cpython_wrapper": True, "forceinline": True, "pipeline_class": _INLINING}
    return numba.njit(**_OPTIONS, _nrt=False, **options)(function)


def _cached(function: Callable[..., Any], sources: Iterable[Path], options: dict[str, Any]) -> Any:
    if not IS_COMPILED:
        return np.errstate(all="ignore")(function)
    compiled = numba.njit(**options)(function)
    enable_caching(compiled, sources)
    return compiled


def _modules(*functions: Any) -> list[Path]:
    return [Path(sys.modules[function.__module__].__file__ or "") for function in functions]


def entry_point(function: Callable[..., Any]) -> Any:
    """Compile an entry point that Python calls, and cache it where that is possible."""
    return _cached(function, readable_sources(_modules(function)), _VECTORISED)


def in_place(function: Callable[..., Any]) -> Any:
    """An `entry_point` that, like an `inner` loop, works only on the arrays that it is given.
    Numba takes a third of a second to compile each way of making one."""
    return _cached(function, readable_sources(_modules(function)), _IN_PLACE)


def variant(function: Callable[..., Any], *parts: Any, allocates: bool = True) -> Any:
    """An `entry_point` that closes over compiled `parts`, and is cached by their names."""
    options = _VECTORISED if allocates else _IN_PLACE
    if IS_COMPILED and not all(part.__module__.startswith("gsa.") for part in parts):
        return numba.njit(**options)(function)  # Nothing would show that a user's part is edited.
    names = [f"{part.__module__.rpartition('.')[2]}_{part.__name__}" for part in parts]
    function.__qualname__ = "_".join([function.__name__, *names])
    return _cached(function, readable_sources(_modules(function, *parts)), options)


def users_variant(function: Callable[..., Any], fingerprint: str) -> Any:
    """An `entry_point` that closes over a user's functions, which may call into any of gsa."""
    function.__qualname__ = f"{function.__name__}_{fingerprint}"
    return _cached(function, PACKAGE.rglob("*.py"), _VECTORISED)
