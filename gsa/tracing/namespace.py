"""NumPy, SciPy and `math` as they would be if all their functions took tracers.

NumPy has no hook for `np.array([a, b])` or for writing into `np.empty((n, 2))`, SciPy none for
`stats.norm.logpdf`, and `math` none at all. If a trace fails, it is tried again while those names,
in the module of the line that failed, stand for what is here. They are put back at once, and in the
meantime any other thread gets just what it would have got.
"""

import math
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from gsa.tracing import distributions
from gsa.tracing.graph import Untraceable
from gsa.tracing.tape import Tape
from gsa.tracing.tracer import FUNCTIONS, Traced, lift

_LOCK = threading.RLock()
_MODULES = (
    "math",
    "numpy",
    "numpy.linalg",
    "scipy",
    "scipy.linalg",
    "scipy.special",
    "scipy.stats",
)
_MAKERS = (np.zeros, np.ones, np.empty, np.full, np.tile, np.repeat, np.eye, np.identity)
_CONVERTERS = (np.array, np.asarray, np.asanyarray, np.ascontiguousarray)
_MATH: dict[Any, Any] = {
    getattr(math, name): getattr(np, name)
    for name in (
        "exp",
        "expm1",
        "log1p",
        "log2",
        "log10",
        "sqrt",
        "sin",
        "cos",
        "tan",
        "tanh",
        "fabs",
    )
}
_MATH |= {math.pow: np.power, math.atan: np.arctan, math.lgamma: special.gammaln}
_MATH |= {math.gamma: special.gamma, math.erf: special.erf}
_MATH[math.log] = lambda x, base=math.e: np.log(x) / np.log(base)
_KNOWN = {id(each) for each in (*_MAKERS, *_CONVERTERS, *_MATH, np.c_, np.r_)}


class _Proxy:
    """Wraps a module, a function or a ufunc's method, and diverts the calls that involve tracers.

    Unless it is `eager`, a value that all particles share is passed to the real function.
    """

    def __init__(self, real: Any, tape: Tape, eager: bool, thread: int) -> None:
        self._real = real
        self._tape = tape
        self._eager = eager
        self._thread = thread

    def _holds_tracer(self, value: Any) -> bool:
        if isinstance(value, list | tuple):
            return any(map(self._holds_tracer, value))
        return isinstance(value, Traced) and (self._eager or not self._tape.is_one(value.codes))

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._real, name)
        is_method = isinstance(self._real, np.ufunc) and callable(found)
        is_method |= name in distributions.METHODS and distributions.is_distribution(self._real)
        if threading.get_ident() != self._thread or not (is_method or _needs_proxy(found)):
            return found
        return _Proxy(found, self._tape, self._eager, self._thread)

    def __getitem__(self, parts: Any) -> Any:
        """`np.c_` and `np.r_` are indexed, not called."""
        if not self._holds_tracer(parts):
            return self._real[parts]
        if not isinstance(parts, tuple):
            parts = [parts]
        arrays = [lift(self._tape, part) for part in parts]
        if self._real is np.c_:
            return np.column_stack(arrays)
        return np.concatenate([np.atleast_1d(a) for a in arrays])

    def __call__(self, *args: Any, **options: Any) -> Any:
        real = self._real
        tape = self._tape
        given = [*args, *options.values()]
        if threading.get_ident() != self._thread:
            return real(*args, **options)
        distribution = getattr(real, "__self__", None)
        if distributions.is_distribution(distribution) and (
            real.__name__ == "rvs" or self._holds_tracer(given)
        ):
            return distributions.evaluated(tape, distribution, real.__name__, args, options)
        if self._holds_tracer(given):
            return self._on_tracers(args, options)
        made = (np.zeros if real is np.empty else real)(*args, **options)
        # The model may go on to write tracers into a new array.
        is_filled = real in _MAKERS and (self._eager or tape.n in np.shape(made))
        return lift(tape, made) if is_filled else made

    def _on_tracers(self, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
        real = self._real
        tape = self._tape
        if distributions.is_distribution(real):
            return _Frozen(tape, real, args, options)
        if real in _CONVERTERS:
            array = lift(tape, args[0])
            dtype = args[1] if args[1:] else options.get("dtype")
            is_kept = real is not np.array and dtype in (None, array.dtype)
            return array if is_kept else array.astype(dtype or array.dtype)
        if real in FUNCTIONS:
            return FUNCTIONS[real](tape, *args, **options)
        lifted = (lift(tape, each) if self._holds_tracer(each) else each for each in args)
        return _MATH.get(real, real)(*lifted, **options)


class _Frozen(NamedTuple):
    """A SciPy distribution whose parameters are tracers."""

    tape: Tape
    distribution: Any
    args: tuple[Any, ...]
    named: dict[str, Any]

    def __getattr__(self, method: str) -> Any:
        if method not in distributions.METHODS:
            raise Untraceable("calls SciPy on the particles")
        found = partial(distributions.evaluated, self.tape, self.distribution, method)
        return lambda *x, **options: found((*x, *self.args), self.named | options)


def _needs_proxy(value: Any) -> bool:
    if isinstance(value, ModuleType):
        return value.__name__ in _MODULES
    is_known = id(value) in _KNOWN or id(value) in map(id, FUNCTIONS)
    return is_known or isinstance(value, np.ufunc) or distributions.is_distribution(value)


@contextmanager
def patched(namespaces: Iterable[dict[str, Any]], tape: Tape, *, eager: bool) -> Iterator[None]:
    with _LOCK, ExitStack() as stack:
        for namespace in namespaces:
            for name, value in list(namespace.items()):
                if _needs_proxy(value):
                    stack.callback(namespace.__setitem__, name, value)
                    namespace[name] = _Proxy(value, tape, eager, threading.get_ident())
        yield
