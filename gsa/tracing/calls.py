"""Tracing one method of a model, for every row of the data.

θ and the row's values are tracers too, so that one trace usually serves a whole fit. Where Python
itself needs one of them, in an `if`, a `range` or a `math` function, it gets the real number and
the trace gets a *guard*: it holds only where that number is the same. Rows that a trace doesn't
cover get traces of their own, which are then merged into one graph.
"""

import copy
import linecache
import re
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy

from gsa.models.base import Model
from gsa.models.checked import CheckedModel, called, names_argument
from gsa.models.theta import Theta
from gsa.models.timeline import Step, Timeline
from gsa.tracing import numpy_ops  # noqa: F401  It fills the table of NumPy's functions.
from gsa.tracing.generator import TracingGenerator
from gsa.tracing.graph import KNOWN, Graph, Node, Untraceable, in_order, where
from gsa.tracing.namespace import patched
from gsa.tracing.tape import CallSite, RetryHints, Tape, is_users
from gsa.tracing.tracer import Traced, lift

_SCIPY = Path(scipy.__file__).parent
SHARES_DRAWS = "draws one number for all the particles"
_MOST_TRACES = 5000  # Of one method. More would take longer than they save.
_MOST_TRACES_EACH_THETA = 20  # Likewise, if they must be made again at every θ.
_MOST_SHAPES = 200  # Every row passes over the instructions of them all.


class TraceMode(NamedTuple):
    """Which arguments are real numbers from the start, for code that takes no tracer."""

    real_theta: bool
    real_step: bool


MODES: tuple[TraceMode, ...] = (
    TraceMode(False, False),
    TraceMode(True, False),
    TraceMode(False, True),
    TraceMode(True, True),
)


@dataclass(frozen=True, eq=False)
class TraceContext:
    """A model and its data, with the shape and type of one particle's state."""

    model: Model
    y: np.ndarray
    timeline: Timeline
    state_shape: tuple[int, ...] = ()
    state_dtype: Any = float
    fixed: frozenset[str] = frozenset()
    """The parameters that never change. As numbers they simplify the graph: a 0 may remove
    noise."""
    has_booleans: bool = False
    """Whether the first states are all 0 or 1."""
    find_atoms: Callable[[], np.ndarray] | None = None
    """Gives, for each row and series, whether simulation shows that its value is an atom."""

    @cached_property
    def at_atoms(self) -> np.ndarray:
        """The test is slow, and a value that is neither zero nor repeated is hardly an atom."""
        is_plain = all(
            len(np.unique(v, equal_nan=False)) == len(v) and v.all() for v in self.series.T
        )
        if is_plain or not self.find_atoms:
            return np.zeros(self.series.shape, bool)
        return self.find_atoms()

    @property
    def series(self) -> np.ndarray:
        return self.y.reshape(len(self.y), -1)

    @property
    def states(self) -> int:
        return int(np.prod(self.state_shape))

    @cached_property
    def _typical(self) -> np.ndarray:
        return np.ma.filled(np.ma.median(np.ma.masked_invalid(self.y), axis=0), 0.0)

    def y_before(self, row: int) -> Any:
        """A `y_prev` to try the model with: a typical value stands in for a missing one."""
        before = self.y[row - 1] if row else np.zeros_like(self.y[0])
        return np.where(np.isnan(before), self._typical, before)[()]

    def checked(self, theta: Theta) -> CheckedModel:
        return CheckedModel(self.model, theta, self.timeline, self.y.shape[1:])

    def particles(self, rank: int = 0) -> int:
        """The particles' axis is known by its length, so no other axis may have that length."""
        taken = {self.states, *self.y.shape, len(self.y) + 1, len(self.y) - 1}
        return [n for n in (67, 71, 73, 79, 83, 89, 97) if n not in taken][rank]


@dataclass
class Trace:
    outputs: list[Node]
    guards: dict[Node, Any] = field(default_factory=dict)
    """Those that depend on θ."""


class _Call:
    def __init__(self, context: TraceContext, tape: Tape, mode: TraceMode) -> None:
        self.context, self.tape, self.mode = context, tape, mode

    def _row_values(self, columns: np.ndarray, dtype: Any = float) -> Any:
        """`columns` has a row for each row of the data."""
        tape, shape = self.tape, columns.shape[1:]
        columns = columns.reshape(len(columns), -1).astype(float)
        if tape.name == "initial":
            columns = columns[:1]
        elif tape.name == "transition" and len(columns) > 1:
            columns[0] = columns[1]  # No transition leads to the first row.
        codes = [tape.shared(tape.graph.known(column)) for column in columns.T]
        found = Traced(tape, np.reshape(codes, shape), dtype)
        return found.values("")[()] if self.mode.real_step or tape.name == "initial" else found

    def _y_prev(self) -> Any:
        y, tape = self.context.y, self.tape
        if not np.isnan(y[:-1]).any():
            return self._row_values(np.concatenate([np.zeros_like(y[:1]), y[:-1]]))
        codes = [tape.shared(tape.graph.state(("y", j))) for j in range(y[0].size)]
        return Traced(tape, np.reshape(codes, y.shape[1:]), float)

    def _step_value(self, key: str) -> Any:
        return self._row_values(self.context.timeline.column(key), int if key == "index" else float)

    def _standard(self, family: Any, shape: tuple[int, ...], *parameters: Traced) -> Traced:
        codes = self.tape.draw(family, shape, *(each.full for each in parameters))
        return Traced(self.tape, codes, int if family.whole else float)

    def outputs(self) -> list[Node]:
        context, tape, name = self.context, self.tape, self.tape.name
        graph, n, theta = tape.graph, tape.n, tape.theta
        if not self.mode.real_theta:
            tracers = (
                value
                if key in context.fixed
                else Traced(tape, tape.shared(graph.parameter(i)), float)
                for i, (key, value) in enumerate(zip(theta._fields, theta, strict=True))
            )
            theta = type(theta)(*tracers)
        codes = tape.per_particle([graph.state(("x", i)) for i in range(context.states)])
        x = Traced(
            tape,
            codes.reshape(n, *context.state_shape),
            bool if tape.hints.needs_booleans else context.state_dtype,
        )
        rng, named = TracingGenerator(self._standard, lambda value: lift(tape, value)), {}
        if names_argument(context.model, name, "step"):
            named["step"] = Step(self._step_value, context.timeline.covariates)
        if name.startswith("obs") and names_argument(context.model, name, "y_prev"):
            named["y_prev"] = self._y_prev()
        given: tuple[Any, ...]
        if name == "observation_logpdf":
            given, shape = (x, self._row_values(context.y)), tuple[int, ...]()
        elif name == "observe":
            given, shape = (x, rng), context.y.shape[1:]
        elif name == "transition":
            given, shape = (x, self._y_prev(), rng), context.state_shape
        else:
            given, shape = (n, rng), context.state_shape
        # A copy, so that a tracer that the method stores on `self` isn't left there.
        method = getattr(copy.copy(context.model), name)
        with np.errstate(all="ignore"):
            result = lift(tape, called(method, theta, given, named))
        if result.shape != (n, *shape):
            raise Untraceable(f"returns shape {result.shape}")
        return tape.outputs(result.full)


def _add_hint(error: Exception, tape: Tape, context: TraceContext) -> bool:
    """NumPy's IndexError gives the size of a table that a tracer has indexed."""
    size, hints = re.search(r"out of bounds for .*size (\d+)", str(error)), tape.hints
    frames = [
        f for f, _ in traceback.walk_tb(error.__traceback__) if is_users(f.f_code.co_filename)
    ]
    namespaces = [f.f_globals for f in frames]
    namespaces += [tape.conversion.namespace] if tape.conversion else []
    if size and hints.table_sizes and 0 < int(size[1]) < hints.table_sizes[tape.last_table]:
        hints.table_sizes[tape.last_table] = int(size[1])
    elif unpatched := [each for each in namespaces if not hints.patches(each)]:
        hints.namespaces.append(unpatched[-1])
    elif context.has_booleans and not hints.needs_booleans:
        hints.needs_booleans = True
    else:
        return False
    return True


def _traced_row(
    context: TraceContext,
    graph: Graph,
    name: str,
    theta: Theta,
    row: int,
    mode: TraceMode,
    hints: RetryHints,
) -> Trace:
    while True:
        tape = Tape(graph, name, context.particles(), theta, row, hints)
        try:
            with patched(hints.namespaces, tape, not mode.real_theta):
                return Trace(_Call(context, tape, mode).outputs(), tape.guards)
        except Exception as error:
            if not _add_hint(error, tape, context):
                shared = f"{SHARES_DRAWS}, and " * hints.shares_draws
                raise Untraceable(shared + _explained(error, tape.conversion)) from error


def _explained(error: Exception, conversion: CallSite | None) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    places = [(f.filename, f.lineno or 0) for f in frames if is_users(f.filename)]
    why = str(error) if isinstance(error, Untraceable) else "needs real numbers"
    if any(_SCIPY in Path(frame.filename).parents for frame in frames):
        why = "calls SciPy on the particles"
    for file, line in (places or ([conversion[:2]] if conversion else []))[-1:]:
        text = linecache.getline(file, line).strip()
        why += f", at {Path(file).name}:{line}" + (f": {text}" if text else "")
    return why


def _merged(graph: Graph, traces: list[Trace], which: np.ndarray) -> list[Node]:
    """One graph that is, at each row, the trace that `which` names.

    Traces of one shape differ only in their known values, which become columns.
    """
    shapes: dict[Any, dict[int, list[Node]]] = {}
    for number, trace in enumerate(traces):
        order = in_order(trace.outputs)
        place = {node: i for i, node in enumerate(order)}
        shape = [
            KNOWN if node.op is KNOWN else (node.op, node.key, *map(place.__getitem__, node.args))
            for node in order
        ]
        key = (*shape, *map(place.__getitem__, trace.outputs))
        shapes.setdefault(key, {})[number] = order
    if len(shapes) > _MOST_SHAPES:
        raise Untraceable(f"does other operations in each of {len(shapes)} kinds of row")
    rows, merged = [np.flatnonzero(which == number) for number in range(len(traces))], list[Node]()
    for orders in shapes.values():
        found: dict[Node, Node] = {}
        for alike in zip(*orders.values(), strict=True):
            if (node := alike[0]).op is KNOWN and len(set(alike)) > 1:
                column = np.array(np.broadcast_to(node.value, len(which)))
                for number, each in zip(orders, alike, strict=True):
                    column[rows[number]] = np.broadcast_to(each.value, len(which))[rows[number]]
                found[node] = graph.known(column)
            else:
                found[node] = graph.rebuilt(node, [found[arg] for arg in node.args])
        outputs = [found[node] for node in traces[min(orders)].outputs]
        is_here = graph.known(np.isin(which, list(orders)))
        merged = [where(is_here, *pair) for pair in zip(outputs, merged or outputs, strict=True)]
    return merged


def trace_method(
    context: TraceContext, graph: Graph, name: str, theta: Theta, mode: TraceMode
) -> Trace:
    length, hints = len(context.y), RetryHints()
    needed = np.arange(length) >= (name == "transition" and length > 1)
    if name == "initial":
        needed[1:] = False
    elif name == "observation_logpdf":
        needed = ~np.isnan(context.series).all(axis=1)
    traces: list[Trace] = []
    which, guards = np.zeros(length, int), dict[Node, Any]()
    graph.simplifies = False
    try:
        while needed.any():
            row = int(np.argmax(needed))
            traces.append(trace := _traced_row(context, graph, name, theta, row, mode, hints))
            covered = needed & _alike(trace.guards, row)
            which[covered], needed = len(traces) - 1, needed & ~covered
            guards |= {node: value for node, value in trace.guards.items() if node.uses_theta}
            each_theta = mode.real_theta or not all(node.whole for node in guards)
            if len(traces) > (_MOST_TRACES_EACH_THETA if each_theta else _MOST_TRACES):
                raise Untraceable(
                    "gives θ and step together to a function that takes only numbers, or branches "
                    "at too many rows"
                )
    finally:
        graph.simplifies = True
    return Trace(_merged(graph, traces, which), guards)


def _alike(guards: Mapping[Node, Any], row: int) -> Any:
    found = True
    for value in guards.values():
        if np.ndim(value):
            found &= np.isnan(value) if np.isnan(value[row]) else value == value[row]
    return found
