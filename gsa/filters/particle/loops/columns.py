"""Reading and writing `rows[:, i]` in compiled code, as a tuple or, with one row, as a number.

A user's `Kernel` takes and gives one particle's state in that form.
"""

from typing import Any

from numba import types
from numba.core.errors import TypingError
from numba.extending import intrinsic


def _address(context: Any, builder: Any, kind: Any, arguments: Any, row: int) -> Any:
    array = context.make_array(kind)(context, builder, arguments[0])
    at = arguments[1]
    start = builder.mul(builder.extract_value(array.shape, 1), at.type(row))
    return builder.gep(array.data, [builder.add(start, at)], inbounds=True)


def column_reader(count: int) -> Any:
    """`read(rows, i)`, for an array of `count` rows."""

    @intrinsic
    def read(_context: Any, rows: Any, _i: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            found = [
                builder.load(_address(context, builder, rows, arguments, k)) for k in range(count)
            ]
            kind = signature.return_type
            return found[0] if count == 1 else context.make_tuple(builder, kind, found)

        kind = rows.dtype if count == 1 else types.UniTuple(rows.dtype, count)
        return kind(rows, types.intp), lower

    return read


def column_writer(count: int) -> Any:
    """`write(rows, i, state)`, for an array of `count` rows."""

    @intrinsic
    def write(_context: Any, rows: Any, _i: Any, state: Any) -> Any:
        is_tuple = isinstance(state, types.BaseTuple)
        kinds = list(state) if is_tuple else [state]
        if len(kinds) != count or not all(isinstance(kind, types.Number) for kind in kinds):
            wanted = "one number" if count == 1 else f"a tuple of {count} numbers"
            raise TypingError(f"with states={count}, a state must be {wanted}; got {state}")

        def lower(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
            for k, kind in enumerate(kinds):
                value = builder.extract_value(arguments[2], k) if is_tuple else arguments[2]
                value = context.cast(builder, value, kind, rows.dtype)
                builder.store(value, _address(context, builder, rows, arguments, k))

        return types.void(rows, types.intp, state), lower

    return write
