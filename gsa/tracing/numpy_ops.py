"""NumPy's functions on tracers, each in terms of ufuncs and of rearranging elements.

A function that isn't here still works on whatever is the same for all particles.
"""

from collections.abc import Callable
from functools import cache, lru_cache, partial, reduce
from typing import Any

import numpy as np
from scipy import linalg, special

from gsa.tracing.graph import Node, Untraceable, where
from gsa.tracing.tape import Tape
from gsa.tracing.tracer import FUNCTIONS, Traced, combined, common_dtype, folded, lift, stored


def _implements(*functions: Any) -> Callable[[Any], Any]:
    def register(own: Any) -> Any:
        FUNCTIONS.update(dict.fromkeys(functions, own))
        return own

    return register


def _rearranged(function: Any, tape: Tape, array: Any, *args: Any, **options: Any) -> Any:
    array = lift(tape, array)
    found = function(array.full, *args, **options)
    return [*map(array.like, found)] if isinstance(found, list | tuple) else array.like(found)


def _joined(function: Any, tape: Tape, arrays: Any, *args: Any, **options: Any) -> Traced:
    parts = [lift(tape, each) for each in arrays]
    return Traced(tape, function([p.full for p in parts], *args, **options), common_dtype(parts))


def _reduced(ufunc: Any, tape: Tape, a: Any, axis: Any = None, **options: Any) -> Traced:
    return folded(lift(tape, a), ufunc, axis, **options)


def _filled(fill: float, tape: Tape, a: Any, dtype: Any = None, shape: Any = None) -> Traced:
    return _full_like(tape, a, fill, dtype, shape)


for _name in (
    *("reshape", "ravel", "transpose", "swapaxes", "moveaxis", "squeeze", "expand_dims", "copy"),
    *("atleast_1d", "atleast_2d", "broadcast_to", "tile", "repeat", "roll", "flip", "fliplr"),
    *("delete", "split", "hsplit", "array_split", "diagonal"),
):
    FUNCTIONS[getattr(np, _name)] = partial(_rearranged, getattr(np, _name))
for _function in (np.concatenate, np.stack, np.column_stack, np.hstack, np.vstack, np.dstack):
    FUNCTIONS[_function] = partial(_joined, _function)
_REDUCTIONS: dict[Any, Any] = {np.sum: np.add, np.prod: np.multiply}
_REDUCTIONS |= {np.any: np.logical_or, np.all: np.logical_and}
_REDUCTIONS |= {np.max: np.maximum, np.amax: np.maximum, np.min: np.minimum, np.amin: np.minimum}
FUNCTIONS |= {key: partial(_reduced, ufunc) for key, ufunc in _REDUCTIONS.items()}
FUNCTIONS |= {
    np.cumsum: partial(_reduced, np.add, accumulates=True),
    np.cumprod: partial(_reduced, np.multiply, accumulates=True),
    np.zeros_like: partial(_filled, 0),
    np.ones_like: partial(_filled, 1),
    np.empty_like: partial(_filled, 0),
    np.shape: lambda _, a: a.shape,
    np.ndim: lambda _, a: a.ndim,
    np.size: lambda _, a, axis=None: np.size(a.full, axis),
    np.real: lambda _, a: a,
    np.outer: lambda tape, a, b: lift(tape, a).reshape(-1, 1) * lift(tape, b).reshape(-1),
    np.nansum: lambda _, a, *args, **kw: np.sum(np.where(np.isnan(a), 0, a), *args, **kw),
    np.count_nonzero: lambda _, a, axis=None: np.sum(a != 0, axis),
    np.isclose: lambda _, a, b, rtol=1e-5, atol=1e-8: abs(a - b) <= atol + rtol * abs(b),
}


@_implements(np.full_like)
def _full_like(tape: Tape, a: Any, fill_value: Any, dtype: Any = None, shape: Any = None) -> Traced:
    filled = lift(tape, fill_value).astype(dtype or a.dtype)
    return filled.like(np.broadcast_to(filled.full, a.shape if shape is None else shape).copy())


@_implements(np.append)
def _append(tape: Tape, arr: Any, values: Any, axis: Any = None) -> Traced:
    return _joined(np.concatenate, tape, (arr, values), axis=axis)


@_implements(np.broadcast_arrays)
def _broadcast(tape: Tape, *arrays: Any) -> list[Traced]:
    parts = [lift(tape, each) for each in arrays]
    shape = np.broadcast_shapes(*(part.shape for part in parts))
    return [part.like(np.broadcast_to(part.full, shape)) for part in parts]


@_implements(np.where)
def _where(tape: Tape, condition: Any, *choices: Any) -> Any:
    if not choices:
        return np.where(condition.values("picks out some of the particles"))
    operands = [lift(tape, each) for each in (condition, *choices)]
    return combined(tape, where, operands, common_dtype(operands[1:]))


@_implements(np.select)
def _select(tape: Tape, condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _where(tape, condition, choice, default)
    return default


@_implements(np.choose)
def _choose(tape: Tape, a: Any, choices: Any) -> Any:
    return _select(tape, [a == i for i in range(len(choices))], choices, np.nan)


@_implements(np.take)
def _take(tape: Tape, a: Any, indices: Any, axis: Any = None) -> Traced:
    a = lift(tape, a)
    return a.ravel()[indices] if axis is None else a[(slice(None),) * (axis % a.ndim) + (indices,)]


@_implements(np.clip)
def _clip(tape: Tape, a: Any, a_min: Any = None, a_max: Any = None, **named: Any) -> Any:
    low = named.pop("min", a_min)
    high = named.pop("max", a_max)
    a = lift(tape, a)
    a = a if low is None else np.maximum(a, low)
    a = a if high is None else np.minimum(a, high)
    return stored(a, **named) if named else a


@_implements(np.round, np.around)
def _round(_: Tape, a: Any, decimals: int = 0) -> Any:
    return a if a.dtype.kind != "f" else np.rint(a * 10.0**decimals) / 10.0**decimals


@_implements(np.nan_to_num)
def _nan_to_num(_: Tape, x: Any, nan: float = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    largest = np.finfo(float).max
    ends = [largest if posinf is None else posinf, -largest if neginf is None else neginf]
    return np.select([np.isnan(x), x == np.inf, x == -np.inf], [nan, *ends], x)


@_implements(np.mean)
def _mean(_: Tape, a: Any, axis: Any = None, keepdims: bool = False) -> Any:
    total = np.sum(a, axis, keepdims=keepdims)
    return total / (a.size // total.size)


@_implements(np.var)
def _var(_: Tape, a: Any, axis: Any = None, ddof: int = 0, keepdims: bool = False) -> Any:
    total = np.sum((a - np.mean(a, axis, keepdims=True)) ** 2, axis, keepdims=keepdims)
    return total / (a.size // total.size - ddof)


FUNCTIONS[np.std] = lambda *args, **options: np.sqrt(_var(*args, **options))


@_implements(np.linalg.norm)
def _norm(_: Tape, x: Any, axis: Any = None, keepdims: bool = False) -> Any:
    return np.sqrt(np.sum(x * x, axis, keepdims=keepdims))


@_implements(special.logsumexp)
def _logsumexp(tape: Tape, a: Any, axis: Any = None, b: Any = 1, keepdims: bool = False) -> Any:
    return folded(lift(tape, a) + np.log(lift(tape, b)), np.logaddexp, axis, keepdims=keepdims)


@_implements(special.softmax)
def _softmax(tape: Tape, x: Any, axis: Any = None) -> Any:
    return np.exp(lift(tape, x) - _logsumexp(tape, x, axis, keepdims=True))


@_implements(np.diff)
def _diff(_: Tape, a: Any, axis: int = -1, prepend: Any = None) -> Any:
    a = np.moveaxis(a, axis, 0)
    a = a if prepend is None else np.concatenate([np.full_like(a[:1], prepend), a])
    return np.moveaxis(a[1:] - a[:-1], 0, axis)


@_implements(np.argmax)
def _argmax(_: Tape, a: Any, axis: Any = None) -> Any:
    parts = list(a.ravel() if axis is None else np.moveaxis(a, axis, 0))
    best = reduce(np.maximum, parts)
    return np.select([part == best for part in parts], range(len(parts)))


FUNCTIONS[np.argmin] = lambda tape, a, axis=None: _argmax(tape, 0.0 - a, axis)


@_implements(np.searchsorted)
def _searchsorted(tape: Tape, a: Any, v: Any, side: str = "left") -> Any:
    edges = lift(tape, a)
    v = lift(tape, v)[..., None]
    return np.sum(edges < v if side == "left" else edges <= v, axis=-1)


FUNCTIONS[np.digitize] = lambda tape, x, bins, right=False: _searchsorted(
    tape, bins, x, "left" if right else "right"
)
FUNCTIONS[np.polyval] = lambda _, p, x: reduce(lambda value, c: value * x + c, p, 0 * x)


@_implements(np.average)
def _average(tape: Tape, a: Any, axis: int, weights: Any = None) -> Any:
    if weights is None:
        return np.mean(a, axis)
    a = np.moveaxis(lift(tape, a), axis, -1)
    weights = lift(tape, weights)
    weights = np.moveaxis(weights, axis, -1) if weights.ndim > 1 else weights
    return np.sum(a * weights, -1) / np.sum(weights, -1)


@_implements(np.sort)
def _sort(_: Tape, a: Any, axis: int = -1) -> Any:
    parts = list(np.moveaxis(a, axis, 0))
    for end in reversed(range(len(parts))):
        for i in range(end):
            parts[i : i + 2] = np.minimum(*parts[i : i + 2]), np.maximum(*parts[i : i + 2])
    return np.stack(parts, axis)


@_implements(np.median)
def _median(_: Tape, a: Any, axis: int) -> Any:
    parts = np.moveaxis(np.sort(a, axis), axis, 0)
    return (parts[len(parts) // 2] + parts[(len(parts) - 1) // 2]) / 2


@lru_cache(maxsize=8)
def _of_matrices(function: Any, size: int, entries: bytes) -> np.ndarray:
    matrices = np.frombuffer(entries).reshape(-1, size, size)
    distinct, which = np.unique(matrices, axis=0, return_inverse=True)
    try:
        return function(distinct)[which.ravel()]
    except (np.linalg.LinAlgError, ValueError):
        return np.full(matrices.shape, np.nan)


@cache
def _entry_of(function: Any, size: int, i: int, j: int) -> Callable[..., Any]:
    def entry(*entries: Any) -> Any:
        matrices = np.stack(np.broadcast_arrays(*entries), axis=-1).astype(float)
        found = _of_matrices(function, size, matrices.tobytes())[:, i, j]
        return found if matrices.ndim > 1 else found[0]

    return entry


def _matrix_function(function: Any, tape: Tape, a: Any) -> Traced:
    """A function of a matrix that depends on θ and the row. All rows are done at once."""
    a = lift(tape, a)
    if a.ndim != 2 or not tape.is_one(a.full):
        raise Untraceable(f"calls {function.__name__} on the particles")
    size = len(a)
    entries = tape.nodes(a.full)
    nodes = [
        tape.graph.apply(_entry_of(function, size, *at), *entries) for at in np.ndindex(a.shape)
    ]
    return Traced(tape, np.reshape([tape.shared(node) for node in nodes], a.shape), float)


FUNCTIONS |= {
    each: partial(_matrix_function, each)
    for each in (linalg.expm, np.linalg.cholesky, np.linalg.inv)
}
FUNCTIONS[np.linalg.solve] = lambda tape, a, b: _matrix_function(np.linalg.inv, tape, a) @ b


@_implements(np.diag)
def _diag(tape: Tape, v: Any) -> Any:
    v = lift(tape, v)
    return np.diagonal(v) if v.ndim > 1 else np.where(np.eye(len(v)), v, 0)


@cache
def _interpolation(knots: bytes, heights: bytes) -> Callable[[Any], Any]:
    return partial(np.interp, xp=np.frombuffer(knots), fp=np.frombuffer(heights))


@_implements(np.interp)
def _interp(tape: Tape, x: Any, xp: Any, fp: Any) -> Any:
    x = lift(tape, x)
    if tape.is_shared(x.codes) and not any(isinstance(each, Traced) for each in (xp, fp)):
        curve = _interpolation(*(np.asarray(each, float).tobytes() for each in (xp, fp)))

        def node(at: Node) -> Node:
            return tape.graph.apply(curve, at)

        return combined(tape, node, [x], float)
    xp = lift(tape, xp)
    fp = lift(tape, fp)
    covered = np.clip(x[..., None], xp[:-1], xp[1:]) - xp[:-1]
    return fp[0] + np.sum(covered * (np.diff(fp) / np.diff(xp)), axis=-1)


@_implements(np.matmul)
def _matmul(tape: Tape, a: Any, b: Any) -> Any:
    a, b = lift(tape, a), lift(tape, b)
    if a.shape[-1] != b.shape[max(b.ndim - 2, 0)]:
        raise ValueError(f"matmul can't multiply shapes {a.shape} and {b.shape}")
    if b.ndim == 1:
        return np.sum(a * b, axis=-1)
    if a.ndim == 1:
        return np.sum(a[:, None] * b, axis=-2)
    return reduce(np.add, (a[..., k, None] * b[..., k, None, :] for k in range(a.shape[-1])))


@_implements(np.dot)
def _dot(tape: Tape, a: Any, b: Any) -> Any:
    a, b = lift(tape, a), lift(tape, b)
    if b.ndim > 2:
        raise Untraceable("calls numpy.dot on three dimensions")
    return _matmul(tape, a, b) if a.ndim and b.ndim else a * b


@_implements(np.einsum)
def _einsum(tape: Tape, subscripts: str, *operands: Any, optimize: Any = False) -> Any:
    given, arrow, kept = subscripts.replace(" ", "").partition("->")
    terms = given.split(",")
    if not arrow or "." in given or any(len(set(term)) < len(term) for term in terms):
        raise Untraceable(f"calls numpy.einsum with {subscripts!r}")
    letters = [*kept, *sorted(set("".join(terms)) - set(kept))]
    product: Any = 1
    for term, operand in zip(terms, operands, strict=True):
        ordered = lift(tape, operand).transpose([term.index(c) for c in letters if c in term])
        product = product * ordered[tuple(slice(None) if c in term else None for c in letters)]
    summed = tuple(range(len(kept), len(letters)))
    return np.sum(product, summed) if summed else product
