"""A `np` whose own arrays can hold stand-ins, for a model that fills or builds such an array.

NumPy has no hook for `np.array([a, b])` or for writing into `np.empty((n, 2))`, and SciPy none for
`stats.norm.logpdf`. If a trace fails on one of those, it is tried again while the names of NumPy
and SciPy in that line's module stand for this. They are put back at once, and in the meantime any
other thread gets just what it would have got.
"""

import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from gsa.tracing import distributions
from gsa.tracing.array import FUNCTIONS, Traced, lift
from gsa.tracing.graph import Untraceable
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
        is_method |= name in distributions.METHODS and distributions.is_distribution(self._real)
        if threading.get_ident() != self._thread or not (is_method or _is_watched(found)):
            return found
        return _Watched(found, self._tape, self._thread)

    def __call__(self, *args: Any, **options: Any) -> Any:
        real, tape = self._real, self._tape
        if threading.get_ident() != self._thread:
            return real(*args, **options)
        if not _holds_stand_in(tape, [*args, *options.values()]):
            made = (np.zeros if real is np.empty else real)(*args, **options)
            return lift(tape, made) if real in _MAKERS and tape.n in np.shape(made) else made
        if distributions.is_distribution(real):
            return _Frozen(tape, real, args, options)
        if distributions.is_distribution(law := getattr(real, "__self__", None)):
            return distributions.evaluated(tape, law, real.__name__, *args, **options)
        if real in _CONVERTERS:
            array, dtype = lift(tape, args[0]), args[1] if args[1:] else options.get("dtype")
            is_kept = real is not np.array and dtype in (None, array.dtype)
            return array if is_kept else array.astype(dtype or array.dtype)
        if real in FUNCTIONS:
            return FUNCTIONS[real](tape, *args, **options)
        return real(*(lift(tape, a) if _holds_stand_in(tape, a) else a for a in args), **options)


class _Frozen(NamedTuple):
    """A SciPy distribution whose parameters are stand-ins."""

    tape: Tape
    law: Any
    args: tuple[Any, ...]
    named: dict[str, Any]

    def __getattr__(self, method: str) -> Any:
        if method not in distributions.METHODS:
            raise Untraceable("calls SciPy on the particles")
        found = partial(distributions.evaluated, self.tape, self.law, method)
        return lambda x: found(x, *self.args, **self.named)


def _is_watched(value: Any) -> bool:
    if isinstance(value, ModuleType):
        return value.__name__ in ("numpy", "scipy", "scipy.special", "scipy.stats")
    is_known = id(value) in map(id, (*_MAKERS, *_CONVERTERS, *FUNCTIONS))
    return is_known or isinstance(value, np.ufunc) or distributions.is_distribution(value)


@contextmanager
def watched(namespaces: Iterable[dict[str, Any]], tape: Tape) -> Iterator[None]:
    with _LOCK, ExitStack() as stack:
        for namespace in namespaces:
            for name, value in list(namespace.items()):
                if _is_watched(value):
                    stack.callback(namespace.__setitem__, name, value)
                    namespace[name] = _Watched(value, tape, threading.get_ident())
        yield
