"""A `np` whose own arrays can hold stand-ins, for a model that fills or builds such an array.

NumPy has no hook for `np.array([a, b])`, or for writing into `np.empty((n, 2))`. If a trace fails on
one of those, it is tried again while the name `np` in that line's module stands for this. The name
is put back at once, and in the meantime it does just what NumPy does for any other thread.
"""

import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import scipy.special

from gsa.tracing.array import FUNCTIONS, Traced, lift
from gsa.tracing.tape import Tape

_LOCK = threading.RLock()
_MAKERS = (np.zeros, np.ones, np.empty, np.full, np.tile, np.repeat)
_CONVERTERS = (np.array, np.asarray, np.asanyarray, np.ascontiguousarray)


def _holds_stand_in(tape: Tape, value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(_holds_stand_in(tape, each) for each in value)
    return isinstance(value, Traced) and tape.n in value.codes.shape


class _Watched:
    """A module, a function or a ufunc's method."""

    def __init__(self, real: Any, tape: Tape, thread: int) -> None:
        self._real, self._tape, self._thread = real, tape, thread

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._real, name)
        is_method = isinstance(self._real, np.ufunc) and callable(found)
        if threading.get_ident() != self._thread or not (is_method or _is_watched(found)):
            return found
        return _Watched(found, self._tape, self._thread)

    def __call__(self, *args: Any, **options: Any) -> Any:
        real, tape = self._real, self._tape
        if threading.get_ident() != self._thread:
            return real(*args, **options)
        if not _holds_stand_in(tape, args):
            made = (np.zeros if real is np.empty else real)(*args, **options)
            return lift(tape, made) if real in _MAKERS and tape.n in np.shape(made) else made
        if real in _CONVERTERS:
            array, dtype = lift(tape, args[0]), args[1] if args[1:] else options.get("dtype")
            is_kept = real is not np.array and dtype in (None, array.dtype)
            return array if is_kept else array.astype(dtype or array.dtype)
        if real in FUNCTIONS:
            return FUNCTIONS[real](tape, *args, **options)
        return real(*(lift(tape, a) if _holds_stand_in(tape, a) else a for a in args), **options)


def _is_watched(value: Any) -> bool:
    known = (np, scipy, scipy.special, *_MAKERS, *_CONVERTERS, *FUNCTIONS)
    return isinstance(value, np.ufunc) or id(value) in map(id, known)


@contextmanager
def watched(namespaces: Iterable[dict[str, Any]], tape: Tape) -> Iterator[None]:
    with _LOCK, ExitStack() as stack:
        for namespace in namespaces:
            for name, value in list(namespace.items()):
                if _is_watched(value):
                    stack.callback(namespace.__setitem__, name, value)
                    namespace[name] = _Watched(value, tape, threading.get_ident())
        yield
