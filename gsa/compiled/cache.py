"""Where compiled machine code is kept.

Numba's own cache sits beside the source, misses edits to the files that a function calls into, and
shares one index between CPUs. Ours is under `NUMBA_CACHE_DIR` or the user's cache folder, in a
folder for each CPU and each version of the sources that the function can read. Each cached function
has a single signature, so processes that race on a cold cache rename identical files into place.
"""

import hashlib
import logging
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

PACKAGE = Path(__file__).parents[1]
# Parsing the modules in full would add a twentieth to a quick fit.
_IMPORT = re.compile(rb"^ *from (gsa[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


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


@cache
def _source(file: Path) -> bytes:
    return file.read_bytes()


@cache
def _imports(file: Path) -> set[Path]:
    """The modules of gsa that this one imports. A package's `__init__` holds no constants."""
    found = set()
    for module, names in _IMPORT.findall(_source(file)):
        path = PACKAGE.parent.joinpath(*module.decode().split("."))
        candidates = [path, *(path / name for name in re.findall(r"\w+", names.decode()))]
        found |= {each.with_suffix(".py") for each in candidates}
    return {each for each in found if each.exists()}


def readable_sources(modules: Iterable[Path]) -> set[Path]:
    """The modules and all that they import, since compiled code freezes the constants of any."""
    found: set[Path] = set()
    pending = set(modules)
    while pending:
        file = pending.pop()
        found.add(file)
        pending |= _imports(file) - found
    return found


@cache
def _cpu_and_version() -> bytes:
    cpu = [numba.config.CPU_NAME, numba.config.CPU_FEATURES, llvmlite.binding.get_host_cpu_name()]
    with suppress(RuntimeError):
        cpu.append(llvmlite.binding.get_host_cpu_features().flatten())
    return repr((cpu, numba.__version__)).encode()


def _folder(sources: Iterable[Path]) -> Path:
    digest = hashlib.sha256(_cpu_and_version())
    for file in sorted(sources):
        digest.update(_source(file))
    user_cache = os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()
    return Path(numba.config.CACHE_DIR or user_cache) / "gsa" / digest.hexdigest()[:16]


def enable_caching(compiled: Any, sources: Iterable[Path]) -> None:
    """Keep the machine code on disk until one of the `sources` changes.

    With no writable folder, each process compiles it again.
    """
    configured = numba.config.CACHE_DIR
    try:
        with suppress(RuntimeError, OSError):
            folder = _folder(sources)
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                numba.config.CACHE_DIR = str(folder)
                compiled._cache = _OptionalCache(compiled.py_func)
    finally:
        numba.config.CACHE_DIR = configured
