"""Whether a model's results depend on its earlier calls, as those of one with a counter do.

A trace would take the counter for a constant, and a guided filter calls a method several times in a
row. So such a model needs the plain filter, which calls each once.
"""

from typing import Any

import numpy as np

from gsa.models.base import SAMPLERS
from gsa.models.theta import Theta
from gsa.tracing.calls import TraceContext

_LARGEST = 10_000  # A larger array or list is data, and is known by its identity alone.


def _summary(value: Any, depth: int = 2) -> Any:
    if isinstance(value, bool | int | float | np.generic):
        return repr(value)
    if isinstance(value, np.ndarray) and value.size < _LARGEST:
        return value.tobytes()
    if isinstance(value, dict | list) and depth and len(value) < _LARGEST:
        return [
            _summary(v, depth - 1) for v in (value.values() if isinstance(value, dict) else value)
        ]
    return id(value)


def _kept_values(model: Any) -> list[Any]:
    """Summaries of the model's attributes, and of the globals and closures that its samplers
    name."""
    values = [*vars(model).values(), *(v for k, v in vars(type(model)).items() if k[:2] != "__")]
    for function in (getattr(model, name) for name in SAMPLERS):
        if code := getattr(function, "__code__", None):
            values += [function.__globals__.get(name) for name in code.co_names]
            values += [cell.cell_contents for cell in function.__closure__ or ()]
    return [_summary(value) for value in values]


def is_stateful(context: TraceContext, theta: Theta) -> bool:
    """Whether calls change both what the model keeps and what it returns.

    The first alone may be harmless, as with a log of the calls.
    """
    model = context.checked(theta)
    row = min(1, len(context.y) - 1)
    x = model.initial(3, np.random.default_rng(0))
    y_prev = context.y_before(row)

    def results() -> bytes:
        rng = np.random.default_rng(0)
        moved = model.transition(x.copy(), y_prev, rng, row)
        return moved.tobytes() + model.observe(moved, rng, row, y_prev).tobytes()

    before = _kept_values(context.model)
    first = results()
    after = _kept_values(context.model)
    return before != after and any(results() != first for _ in range(len(context.y) - 2))
