"""How gsa compiles with Numba, and where the machine code is kept.

Numba's own cache sits beside the source, misses edits to the files that a function calls into, and
shares one index between CPUs. Ours is one folder per version of the sources and per CPU, under
`NUMBA_CACHE_DIR` or the user's cache folder. Each cached function has a single signature, so
processes that race on a cold cache rename identical files into place.

With `NUMBA_DISABLE_JIT=1` nothing is compiled, and a fit keeps to the NumPy filters.
"""

import hashlib
import logging
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys

# Fused multiply-adds and reordered sums let loops vectorise. NaN and infinity keep their meaning,
# but test for them by comparison: np.isfinite subtracts, and reordering cancels that.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
IS_COMPILED = not numba.config.DISABLE_JIT
_OPTIONS = {"error_model": "numpy", "nogil": True, "fastmath": _FAST_MATH, "no_cfunc_wrapper": True}
_IN_PLACE = _OPTIONS | {"fastmath": {"contract"}, "_nrt": False}


@cache
def _announce() -> None:
    logging.getLogger("gsa").info(
        "Compiling loops that haven't yet run on this machine. It takes some seconds, once."
    )


class _OptionalCache(FunctionCache):
    """A cache that is damaged, or whose disk is full, costs a compilation and nothing more."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """Numba's key would hash a variant's closure, which differs from process to process."""
        return sig, codegen.magic_tuple()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba would first load all that compiling needs, which takes as long as a fit."""
        try:
            rtsys.initialize(target_context)
            found = self._load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()
            found = None
        if found is None:
            _announce()
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


class _Unbuilt(JITCodeLibrary):
    """LLVM's IR as it was written, which each caller links into its own."""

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
        state, key = self.state, object().__sizeof__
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


@cache
def _cache_folder() -> str:
    digest = hashlib.sha256()
    # A compiled loop freezes the constants that it reads, and those may come from any module.
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    cpu = (numba.config.CPU_NAME, numba.config.CPU_FEATURES, llvmlite.binding.get_host_cpu_name())
    with suppress(RuntimeError):
        digest.update(llvmlite.binding.get_host_cpu_features().flatten().encode())
    digest.update(repr((cpu, numba.__version__)).encode())
    user_cache = os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()
    return str(Path(numba.config.CACHE_DIR or user_cache) / "gsa" / digest.hexdigest()[:16])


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


def entry_point(function: Callable[..., Any], allocates: bool = True) -> Any:
    """Compile an entry point that Python calls, and cache it where that is possible."""
    compiled = numba.njit(**_VECTORISED if allocates else _IN_PLACE)(function)
    if not IS_COMPILED:
        return np.errstate(all="ignore")(function)
    configured = numba.config.CACHE_DIR
    try:
        with suppress(RuntimeError, OSError):  # No writable folder: compile in each process.
            numba.config.CACHE_DIR = _cache_folder()
            Path(numba.config.CACHE_DIR).mkdir(parents=True, exist_ok=True)
            if os.access(numba.config.CACHE_DIR, os.W_OK):
                compiled._cache = _OptionalCache(function)
    finally:
        numba.config.CACHE_DIR = configured
    return compiled


def in_place(function: Callable[..., Any]) -> Any:
    """An `entry_point` that, like an `inner` loop, works only on the arrays that it is given.
    Numba takes a third of a second to compile each way of making one."""
    return entry_point(function, allocates=False)


def variant(function: Callable[..., Any], *parts: Any, allocates: bool = True) -> Any:
    """An `entry_point` that closes over `parts`, and is cached under their names. Each is one of
    gsa's own compiled functions, or the fingerprint of a user's."""
    names = [
        part if isinstance(part, str) else f"{part.__module__.rpartition('.')[2]}_{part.__name__}"
        for part in parts
    ]
    function.__qualname__ = "_".join([function.__name__, *names])
    return entry_point(function, allocates)
