"""The tracer for a NumPy array, which adds to a graph whatever is done with it."""

from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any

import numpy as np

from gsa.tracing.graph import Node, Operators, Untraceable, as_boolean, is_boolean, looked_up, where
from gsa.tracing.tape import MIXES, Tape
from gsa.tracing.ufunc_loops import inner_loop

FUNCTIONS: dict[Any, Callable[..., Any]] = {}
"""The form of each of NumPy's functions that takes tracers. `numpy_ops.py` fills it."""

_SELECTS = "picks out some of the particles"
_ON_BOOLEANS = {
    np.add: np.logical_or,
    np.bitwise_or: np.logical_or,
    np.bitwise_and: np.logical_and,
    np.bitwise_xor: np.logical_xor,
    np.invert: np.logical_not,
}
_METHODS = (
    *("sum", "prod", "mean", "var", "std", "max", "min", "any", "all", "cumsum", "cumprod"),
    *("argmax", "argmin", "clip", "round", "dot", "ravel", "squeeze", "swapaxes", "repeat", "take"),
)


class Traced(Operators):
    __hash__ = None  # type: ignore[assignment]

    def __init__(self, tape: Tape, codes: Any, dtype: Any, mask: np.ndarray | None = None) -> None:
        self.tape = tape
        self.codes = np.asarray(codes)
        self.dtype = np.dtype(dtype)
        self.mask = mask
        """`x[mask]` keeps every element. It may only be stored under that same mask."""
        self._indexes = False

    def like(self, codes: Any) -> "Traced":
        return Traced(self.tape, codes, self.dtype)

    @property
    def full(self) -> np.ndarray:
        """The codes, for any use but an elementwise one."""
        if self.mask is not None:
            raise Untraceable(_SELECTS)
        return self.codes

    @property
    def shape(self) -> tuple[int, ...]:
        return self.full.shape

    @property
    def ndim(self) -> int:
        return self.full.ndim

    @property
    def size(self) -> int:
        return self.full.size

    @property
    def T(self) -> "Traced":
        return self.like(self.full.T)

    def __len__(self) -> int:
        return len(self.full)

    def __iter__(self) -> Iterator["Traced"]:
        return (self.like(codes) for codes in self.full)

    def copy(self, order: Any = None) -> "Traced":
        return self.like(self.full.copy())

    def flatten(self) -> "Traced":
        return self.like(self.full.flatten())

    def reshape(self, *shape: Any, **options: Any) -> "Traced":
        return self.like(self.full.reshape(*shape, **options))

    def transpose(self, *axes: Any) -> "Traced":
        return self.like(self.full.transpose(*axes))

    def fill(self, value: Any) -> None:
        self[...] = value

    def astype(self, dtype: Any, copy: bool = True) -> "Traced":
        casts: dict[str, Callable[[Node], Any]] = {
            "b": as_boolean,
            "i": lambda node: node if node.whole or self.dtype.kind != "f" else np.trunc(node),
            "f": lambda node: node,
        }
        kind = np.dtype(dtype).kind
        if kind not in casts or (kind == "i" and np.dtype(dtype).itemsize < 4):
            raise Untraceable(f"converts to {np.dtype(dtype)}")
        return Traced(self.tape, self.tape.elementwise(casts[kind], self.codes), dtype, self.mask)

    def __getattr__(self, name: str) -> Any:
        """An array of objects calls `element.exp()` for `np.exp`, and so on."""
        if name in _METHODS or isinstance(vars(np).get(name), np.ufunc):
            return partial(getattr(np, name), self)
        raise AttributeError(f"a traced array has no {name}")

    def values(self, use: str) -> np.ndarray:
        return self.tape.values(self.full, use).astype(self.dtype)

    def item(self) -> Any:
        return self.values("takes one number from the particles").item()

    def __bool__(self) -> bool:
        return bool(self.astype(bool).values(MIXES))

    def _ask_for_patch(self) -> None:
        """Fail, unless the caller's module has been patched, so that it is tried again patched.

        Giving it a real number would tie the trace to this θ or row.
        """
        self.tape.note_conversion()
        conversion = self.tape.conversion
        if conversion and not self.tape.hints.patches(conversion.namespace):
            raise Untraceable("needs real numbers")

    def __float__(self) -> float:
        self._ask_for_patch()
        return float(self.item())

    def __int__(self) -> int:
        return int(self.astype(int).item())

    def __floor__(self) -> int:
        return int(np.floor(self))

    def __ceil__(self) -> int:
        return int(np.ceil(self))

    def __round__(self, digits: int | None = None) -> Any:
        return int(self.round()) if digits is None else self.round(digits)

    def __index__(self) -> int:
        if self.dtype.kind == "i" and not self.ndim:
            return int(self)
        self._indexes = True  # NumPy tries this on an index before it asks for an array.
        raise TypeError("only a whole number can be an index")

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        tape = self.tape
        indexes = self._indexes
        self._indexes = False
        if not tape.is_one(self.codes):
            if indexes and self.dtype.kind == "i":
                return tape.index_pattern(self.full)
            raise Untraceable("makes a plain array of the particles")
        if indexes or dtype not in (None, object):
            if not indexes:
                self._ask_for_patch()
            return self.values("").astype(dtype or self.dtype)
        found = np.empty(self.shape, object)
        for at in np.ndindex(self.shape):
            found[at] = self.like(self.codes[at])
        return found

    def _key(self, key: Any) -> tuple[tuple[Any, ...], "Traced | None"]:
        """An index that NumPy can use, and the part of it that differs between particles."""
        parts = list(key) if isinstance(key, tuple) else [key]
        own = None
        for i, part in enumerate(parts):
            if isinstance(part, Traced) and self.tape.is_shared(part.full):
                parts[i] = part.values("")[()]
            elif isinstance(part, Traced):
                if own is not None:
                    raise Untraceable("indexes with two arrays that differ between particles")
                own = part
        return tuple(parts), own

    def _masked(self, parts: tuple[Any, ...], mask: "Traced") -> tuple["Traced", np.ndarray]:
        """The view that a mask selects from, and the mask in its shape."""
        if parts[0] is not mask:
            raise Untraceable(_SELECTS)
        view = self.like(self.full[(slice(None),) * mask.ndim + parts[1:]])
        return view, mask.full.reshape(mask.shape + (1,) * (view.ndim - mask.ndim))

    def __getitem__(self, key: Any) -> "Traced":
        parts, own = self._key(key)
        if own is None:
            return self.like(self.full[parts])
        if own.dtype.kind == "b":
            view, mask = self._masked(parts, own)
            return Traced(self.tape, view.codes.copy(), self.dtype, mask)
        axis = next(i for i, part in enumerate(parts) if part is own)
        if any(part is None or part is ... for part in parts[:axis]):
            raise Untraceable("looks up entries after a new axis")
        before, after = parts[:axis], parts[axis + 1 :]
        entries = [
            self.full[(*before, np.full(own.shape, i), *after)] for i in range(self.shape[axis])
        ]
        # The same index, on an array that holds its own position, shows where each element went.
        shape = (*self.shape[:axis], own.size, *self.shape[axis + 1 :])
        spread = np.broadcast_to(own.full.reshape(-1, *[1] * (self.ndim - axis - 1)), shape)
        index = spread[(*before, np.arange(own.size).reshape(own.shape), *after)]
        return self.like(self.tape.elementwise(lambda i, *e: looked_up(i, e), index, *entries))

    def __setitem__(self, key: Any, value: Any) -> None:
        parts, own = self._key(key)
        new = lift(self.tape, value).astype(self.dtype)
        if own is None:
            self.full[parts] = new.full
            return
        if own.dtype.kind != "b":
            raise Untraceable("writes to places that differ between particles")
        view, mask = self._masked(parts, own)
        if new.mask is None and self.tape.n in new.shape:
            raise Untraceable(_SELECTS)
        if new.mask is not None and not np.array_equal(new.mask.ravel(), mask.ravel()):
            raise Untraceable(_SELECTS)
        chosen = self.tape.elementwise(where, mask, new.codes, view.codes)
        self.codes[(slice(None),) * own.ndim + parts[1:]] = chosen

    def __array_function__(self, function: Any, _types: Any, args: Any, options: Any) -> Any:
        if function in FUNCTIONS:
            return FUNCTIONS[function](self.tape, *args, **options)
        name = f"{function.__module__}.{function.__name__}"
        real = partial(mapped, lambda array: array.values(f"calls {name} on the particles")[()])
        return function(*real(args), **{key: real(value) for key, value in options.items()})

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        out = options.pop("out", (None,))[0]
        dtype = options.pop("dtype", None)
        if ufunc is np.matmul:
            result = FUNCTIONS[ufunc](self.tape, *inputs)
        elif method == "__call__":
            chosen = options.pop("where", True)
            result = apply(self.tape, ufunc, *inputs, **options)
            if chosen is not True:
                result = np.where(chosen, result, np.nan if out is None else out)
        elif method == "outer":
            a, b = (lift(self.tape, each) for each in inputs)
            result = ufunc(a.reshape(a.shape + (1,) * b.ndim), b)
        elif method in ("reduce", "accumulate"):
            array = lift(self.tape, *inputs)
            result = folded(array, ufunc, accumulates=method == "accumulate", **options)
        else:
            raise Untraceable(f"calls {ufunc.__name__}.{method}")
        result = result if dtype is None else result.astype(dtype)
        return result if out is None else stored(result, out)


def stored(result: Traced, out: Any) -> Traced:
    if isinstance(out, Traced) and (not out.codes.ndim or out.mask is not None):
        return result  # A number can't change, and a selection is a copy.
    if not np.can_cast(result.dtype, out.dtype, "same_kind"):
        raise TypeError(f"Cannot cast from {result.dtype} to {out.dtype}")
    out[...] = result
    return out


def mapped(function: Callable[[Traced], Any], value: Any) -> Any:
    """With each tracer replaced, also inside lists and tuples."""
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(mapped(function, v) for v in value)
    return function(value) if isinstance(value, Traced) else value


def lift(tape: Tape, value: Any) -> Traced:
    if isinstance(value, Traced):
        if value.tape is not tape:
            raise Untraceable("keeps an array from one call to the next")
        return value
    if isinstance(value, list | tuple) and any(not np.isscalar(each) for each in value):
        parts = [lift(tape, each) for each in value]
        return Traced(tape, np.array([each.full for each in parts]), common_dtype(parts))
    array = np.asarray(value)
    if array.dtype == object and all(isinstance(v, Traced) or np.isscalar(v) for v in array.flat):
        parts = [lift(tape, each) for each in array.flat]
        codes = np.array([each.full for each in parts], np.int64).reshape(array.shape)
        return Traced(tape, tape.decoded(codes), common_dtype(parts))
    if array.dtype.kind not in "biuf":
        raise Untraceable(f"computes with {type(value).__name__} of {array.dtype}")
    return Traced(tape, tape.coded(array), array.dtype)


def common_dtype(arrays: list[Traced]) -> np.dtype:
    return np.result_type(*{each.dtype for each in arrays})


def combined(
    tape: Tape, function: Callable[..., Node], operands: list[Traced], dtype: Any
) -> Traced:
    masks = [each.mask for each in operands if each.mask is not None]
    if masks and (
        any(not np.array_equal(mask.ravel(), masks[0].ravel()) for mask in masks)
        or any(each.mask is None and tape.n in each.shape for each in operands)
    ):
        raise Untraceable(_SELECTS)
    codes = tape.elementwise(function, *(each.codes for each in operands))
    return Traced(tape, codes, dtype, masks[0] if masks else None)


def apply(tape: Tape, ufunc: np.ufunc, *inputs: Any) -> Traced:
    operands = [lift(tape, each) for each in inputs]
    if ufunc.nout > 1:
        raise Untraceable(f"calls {ufunc.__name__}")
    dtype = ufunc.resolve_dtypes((*(each.dtype for each in operands), None))[-1]
    op = _ON_BOOLEANS.get(ufunc, ufunc) if dtype.kind == "b" else ufunc

    def node(*args: Node) -> Node:
        found = tape.graph.apply(op, *args)
        if found.op is op and not is_boolean(found) and not inner_loop(op):
            raise Untraceable(f"calls {ufunc.__name__}")
        return found

    return combined(tape, node, operands, dtype)


def folded(
    array: Traced, ufunc: Any, axis: Any = 0, *, keepdims: bool = False, accumulates: bool = False
) -> Traced:
    """`ufunc.reduce` or `ufunc.accumulate`."""
    if array.dtype.kind == "b" and ufunc in (np.add, np.multiply):
        array = array.astype(int)
    axes = tuple(range(array.ndim)) if axis is None else tuple(np.atleast_1d(axis))
    moved = np.moveaxis(array.full, axes, range(len(axes)))
    parts = [array.like(codes) for codes in moved.reshape(-1, *moved.shape[len(axes) :])]
    if accumulates:
        for i in range(1, len(parts)):
            parts[i] = ufunc(parts[i - 1], parts[i])
        return np.stack(parts, axis or 0)  # type: ignore[return-value]
    result = reduce(ufunc, parts).copy()
    return result.like(np.expand_dims(result.codes, axes)) if keepdims else result
