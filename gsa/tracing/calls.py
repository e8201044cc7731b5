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
    TraceMode(real_theta=False, real_step=False),
    TraceMode(real_theta=True, real_step=False),
    TraceMode(real_theta=False, real_step=True),
    TraceMode(real_theta=True, real_step=True),
)
"""In the order in which they are tried."""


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
        """For each row and series, whether its value is an atom.

        The test is slow, so it is skipped if no value is zero or repeated.
        """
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
        """A `y_prev` to try the model with: a typical value replaces a missing one."""
        before = self.y[row - 1] if row else np.zeros_like(self.y[0])
        return np.where(np.isnan(before), self._typical, before)[()]

    def checked(self, theta: Theta) -> CheckedModel:
        return CheckedModel(self.model, theta, self.timeline, self.y.shape[1:])

    def particles(self, rank: int = 0) -> int:
        """A number of particles to trace with. Each `rank` gives another.

        The particles' axis is known by its length, so no other axis may have that length.
        """
        taken = {self.states, *self.y.shape, len(self.y) + 1, len(self.y) - 1}
        return [n for n in (67, 71, 73, 79, 83, 89, 97) if n not in taken][rank]


@dataclass
class Trace:
    outputs: list[Node]
    guards: dict[Node, Any] = field(default_factory=dict)
    """The nodes that depend on θ and whose values Python has seen, with those values."""


class _Call:
    def __init__(self, context: TraceContext, tape: Tape, mode: TraceMode) -> None:
        self.context = context
        self.tape = tape
        self.mode = mode

    def _row_values(self, columns: np.ndarray, dtype: Any = float) -> Any:
        """`columns` has a row for each row of the data."""
        tape = self.tape
        shape = columns.shape[1:]
        columns = columns.reshape(len(columns), -1).astype(float)
        if tape.name == "initial":
            columns = columns[:1]
        elif tape.name == "transition" and len(columns) > 1:
            columns[0] = columns[1]  # No transition leads to the first row.
        codes = [tape.shared(tape.graph.known(column)) for column in columns.T]
        found = Traced(tape, np.reshape(codes, shape), dtype)
        return found.values("")[()] if self.mode.real_step or tape.name == "initial" else found

    def _y_prev(self) -> Any:
        y = self.context.y
        tape = self.tape
        if not np.isnan(y[:-1]).any():
            return self._row_values(np.concatenate([np.zeros_like(y[:1]), y[:-1]]))
        codes = [tape.shared(tape.graph.state(("y", j))) for j in range(y[0].size)]
        return Traced(tape, np.reshape(codes, y.shape[1:]), float)

    def _step_value(self, key: str) -> Any:
        return self._row_values(self.context.timeline.column(key), int if key == "index" else float)

    def _standard(self, family: Any, shape: tuple[int, ...], *parameters: Traced) -> Traced:
        codes = self.tape.draw(family, shape, *(each.full for each in parameters))
        return Traced(self.tape, codes, int if family.whole else float)

    def _theta(self) -> Theta:
        """With a tracer for each parameter that isn't fixed."""
        tape = self.tape
        if self.mode.real_theta:
            return tape.theta
        values: list[Any] = list(tape.theta)
        for i, name in enumerate(tape.theta._fields):
            if name not in self.context.fixed:
                values[i] = Traced(tape, tape.shared(tape.graph.parameter(i)), float)
        return type(tape.theta)(*values)

    def outputs(self) -> list[Node]:
        context = self.context
        tape = self.tape
        name = self.tape.name
        graph = tape.graph
        n = tape.n
        theta = self._theta()
        codes = tape.per_particle([graph.state(("x", i)) for i in range(context.states)])
        x = Traced(
            tape,
            codes.reshape(n, *context.state_shape),
            bool if tape.hints.needs_booleans else context.state_dtype,
        )
        rng = TracingGenerator(self._standard, lambda value: lift(tape, value))
        named = {}
        if names_argument(context.model, name, "step"):
            named["step"] = Step(self._step_value, context.timeline.covariates)
        if name.startswith("obs") and names_argument(context.model, name, "y_prev"):
            named["y_prev"] = self._y_prev()
        given: tuple[Any, ...]
        shape: tuple[int, ...]
        if name == "observation_logpdf":
            given = (x, self._row_values(context.y))
            shape = ()
        elif name == "observe":
            given = (x, rng)
            shape = context.y.shape[1:]
        elif name == "transition":
            given = (x, self._y_prev(), rng)
            shape = context.state_shape
        else:
            given = (n, rng)
            shape = context.state_shape
        # A copy, so that a tracer that the method stores on `self` isn't left there.
        method = getattr(copy.copy(context.model), name)
        with np.errstate(all="ignore"):
            result = lift(tape, called(method, theta, given, named))
        if result.shape != (n, *shape):
            raise Untraceable(f"returns shape {result.shape}")
        return tape.outputs(result.full)


def _add_hint(error: Exception, tape: Tape, context: TraceContext) -> bool:
    """Note what another attempt should do differently. Returns whether there is anything.

    NumPy's IndexError, for one, gives the size of a table that a tracer has indexed.
    """
    size = re.search(r"out of bounds for .*size (\d+)", str(error))
    hints = tape.hints
    frames = [
        f for f, _ in traceback.walk_tb(error.__traceback__) if is_users(f.f_code.co_filename)
    ]
    namespaces = [f.f_globals for f in frames]
    if tape.conversion:
        namespaces.append(tape.conversion.namespace)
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
            with patched(hints.namespaces, tape, eager=not mode.real_theta):
                return Trace(_Call(context, tape, mode).outputs(), tape.guards)
        except Exception as error:
            if not _add_hint(error, tape, context):
                reason = _explained(error, tape.conversion)
                if hints.shares_draws:
                    reason = f"{SHARES_DRAWS}, and {reason}"
                raise Untraceable(reason) from error


def _explained(error: Exception, conversion: CallSite | None) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    places = [(f.filename, f.lineno or 0) for f in frames if is_users(f.filename)]
    why = str(error) if isinstance(error, Untraceable) else "needs real numbers"
    if any(_SCIPY in Path(frame.filename).parents for frame in frames):
        why = "calls SciPy on the particles"
    if conversion and not places:
        places = [(conversion.file, conversion.line)]
    if places:
        file, line = places[-1]
        text = linecache.getline(file, line).strip()
        why += f", at {Path(file).name}:{line}" + (f": {text}" if text else "")
    return why


def _shape(order: list[Node], outputs: list[Node]) -> tuple[Any, ...]:
    """All of a trace's graph but its known values."""
    place = {node: i for i, node in enumerate(order)}
    operations = [
        KNOWN if node.op is KNOWN else (node.op, node.key, *map(place.__getitem__, node.args))
        for node in order
    ]
    return (*operations, *map(place.__getitem__, outputs))


def _merged_nodes(
    graph: Graph, orders: dict[int, list[Node]], rows: list[np.ndarray], length: int
) -> dict[Node, Node]:
    """For each node of the first of some traces of one shape, a node that serves them all.

    `orders` has each trace's nodes by its number, and `rows` the rows that each number covers.
    """
    found: dict[Node, Node] = {}
    for alike in zip(*orders.values(), strict=True):
        node = alike[0]
        if node.op is KNOWN and len(set(alike)) > 1:
            column = np.array(np.broadcast_to(node.value, length))
            for number, each in zip(orders, alike, strict=True):
                column[rows[number]] = np.broadcast_to(each.value, length)[rows[number]]
            found[node] = graph.known(column)
        else:
            found[node] = graph.rebuilt(node, [found[arg] for arg in node.args])
    return found


def _merged(graph: Graph, traces: list[Trace], which: np.ndarray) -> list[Node]:
    """One graph that is, at each row, the trace that `which` names.

    Traces of one shape differ only in their known values, which become columns.
    """
    shapes: dict[Any, dict[int, list[Node]]] = {}
    for number, trace in enumerate(traces):
        order = in_order(trace.outputs)
        shapes.setdefault(_shape(order, trace.outputs), {})[number] = order
    if len(shapes) > _MOST_SHAPES:
        raise Untraceable(f"does other operations in each of {len(shapes)} kinds of row")
    rows = [np.flatnonzero(which == number) for number in range(len(traces))]
    merged: list[Node] = []
    for orders in shapes.values():
        found = _merged_nodes(graph, orders, rows, len(which))
        outputs = [found[node] for node in traces[min(orders)].outputs]
        is_here = graph.known(np.isin(which, list(orders)))
        merged = [where(is_here, *pair) for pair in zip(outputs, merged or outputs, strict=True)]
    return merged


def _needed_rows(context: TraceContext, name: str) -> np.ndarray:
    """For each row, whether a filter calls this method there."""
    if name == "observation_logpdf":
        return ~np.isnan(context.series).all(axis=1)
    rows = np.arange(len(context.y))
    if name == "initial":
        return rows == 0
    if name == "transition" and len(rows) > 1:
        return rows > 0
    return rows >= 0


def trace_method(
    context: TraceContext, graph: Graph, name: str, theta: Theta, mode: TraceMode
) -> Trace:
    length = len(context.y)
    hints = RetryHints()
    needed = _needed_rows(context, name)
    traces: list[Trace] = []
    which = np.zeros(length, int)
    guards: dict[Node, Any] = {}
    graph.simplifies = False
    try:
        while needed.any():
            row = int(np.argmax(needed))
            trace = _traced_row(context, graph, name, theta, row, mode, hints)
            traces.append(trace)
            covered = needed & _alike(trace.guards, row)
            which[covered] = len(traces) - 1
            needed = needed & ~covered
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
    """The rows at which every guard has the value that it has at this one."""
    found = True
    for value in guards.values():
        if np.ndim(value):
            found &= np.isnan(value) if np.isnan(value[row]) else value == value[row]
    return found
