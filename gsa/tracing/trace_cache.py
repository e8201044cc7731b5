"""A model's records at any θ, each checked against the NumPy code before it is trusted.

The check runs the model itself, on another number of particles, and notes its standard draws. Given
those draws, the graph must give the same results. That finds hidden state, randomness from
elsewhere, and code that tells a tracer from an array.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from gsa.core.errors import ModelError
from gsa.models.base import SAMPLERS, Model, offers
from gsa.models.checked import CheckedModel, are_booleans
from gsa.models.theta import Theta, as_theta
from gsa.models.timeline import Timeline
from gsa.tracing.calls import MODES, TraceContext, TraceMode, trace_method
from gsa.tracing.families import Family
from gsa.tracing.generator import TracingGenerator
from gsa.tracing.graph import STATE, Evaluator, Graph, Node, Untraceable
from gsa.tracing.statefulness import is_stateful
from gsa.tracing.traced_model import TracedModel, draws

DENSITY = "observation_logpdf"
_TOLERANCE = 1e-6  # Relative. Only the order of sums should differ.
_CHECKED_ROWS = 3
_NUDGE = 0.03  # Two formulas can agree at one θ, such as a variance and an sd at 1.
_KEPT_TRACES = 8  # A model that branches on θ could leave one for each evaluation.


def _agree(found: Any, expected: np.ndarray) -> bool:
    size = np.abs(expected[np.isfinite(expected)]).max(initial=0)
    return bool(np.isclose(found, expected, _TOLERANCE, 1e-12 * size, equal_nan=True).all())


def evaluated(
    evaluator: Evaluator, model: CheckedModel, row: int, x: np.ndarray, y_prev: Any, draw: Any
) -> np.ndarray:
    """A column for each output, at the states x. `draw` gives a draw's values."""
    states, is_vector, theta = x.reshape(len(x), -1).astype(float), bool(model.series), model.theta

    def given(node: Node, arguments: list[Any]) -> Any:
        if node.op is not STATE:
            return draw(node, arguments)
        kind, index = node.name
        if kind == "x":
            return states[:, index]
        return y_prev[..., index] if is_vector else y_prev

    return np.column_stack([np.broadcast_to(v, len(x)) for v in evaluator(theta, row, given)])


class _Replay:
    """A generator that keeps its standard draws, in the order that a trace numbers them."""

    def __init__(self, n: int, rng: np.random.Generator) -> None:
        self._n, self._rng, self._drawn = n, rng, list[tuple[Family, list[np.ndarray]]]()
        self.generator = TracingGenerator(self._standard, np.asarray)
        self.confirmed: dict[int, bool] = {}

    def _standard(self, family: Family, shape: tuple[int, ...], *parameters: Any) -> np.ndarray:
        values = getattr(self._rng, family.method)(*parameters, size=shape)
        full = shape if self._n in shape else (self._n, *shape)
        columns = [
            np.moveaxis(np.broadcast_to(each, full), full.index(self._n), -1).reshape(-1, self._n)
            for each in (values, *parameters)
        ]
        self._drawn += [(family, list(each)) for each in zip(*columns, strict=True)]
        return values

    def draw(self, node: Node, arguments: list[Any]) -> Any:
        (_, serial), family = node.key
        if serial >= len(self._drawn) or self._drawn[serial][0] is not family:
            return np.nan  # It belongs to another kind of row, or the results will differ.
        values, *parameters = self._drawn[serial][1]
        agrees = all(_agree(*pair) for pair in zip(arguments, parameters, strict=True))
        self.confirmed[serial] = self.confirmed.get(serial, False) or agrees
        return values.astype(float)


class TraceCache:
    """`refusals` says, for each method that runs in NumPy, what kept it there."""

    def __init__(
        self,
        model: Model,
        y: np.ndarray,
        timeline: Timeline,
        theta: Theta,
        fixed: frozenset[str] = frozenset(),
        find_atoms: Callable[[], np.ndarray] | None = None,
    ) -> None:
        bare, rng, row = (
            TraceContext(model, y, timeline),
            np.random.default_rng(0),
            min(1, len(y) - 1),
        )
        x = bare.checked(theta).initial(7, rng)
        moved = bare.checked(theta).transition(x.copy(), bare.y_before(row), rng, row)
        state = x.shape[1:], np.result_type(x, moved)
        self.context = TraceContext(model, y, timeline, *state, fixed, are_booleans(x), find_atoms)
        nudges = 1 - _NUDGE * rng.uniform(0.3, 1, len(theta._fields))
        values = np.where(list(theta), list(theta) * nudges, 1 - nudges)
        nudged = as_theta(
            theta._fields, np.where(np.isin(theta._fields, [*fixed]), list(theta), values)
        )
        self.is_stateful = is_stateful(bare, theta)
        with suppress(ModelError):  # A parameter that starts at zero can hide a counter's effect.
            self.is_stateful |= is_stateful(bare, nudged)
        names = [name for name in (*SAMPLERS, DENSITY) if offers(model, name)]
        self._modes = {} if self.is_stateful else dict.fromkeys(names, MODES)
        self._sizes: set[int] = set()
        self.first, refusals = self._read(theta)
        self._traced = [self.first]
        if self.first.holds_at(nudged):
            refusals |= self._mismatches(self.first, nudged, strict=False)
        self.refusals = refusals
        for name in refusals:
            del self._modes[name]
            self.first.methods.pop(name, None)
        if self.is_stateful:
            self.refusals = {"transition": "or observe remembers its earlier calls"}
        self._thetas = theta, nudged

    def at(self, theta: Theta) -> TracedModel:
        """It has fewer methods than `first` if one of them can't be traced at this θ."""
        for traced in self._traced:
            if traced.holds_at(theta):
                return traced
        traced = self._read(theta)[0]
        self._traced = [self.first, traced, *self._traced[1:_KEPT_TRACES]]
        return traced

    def log_density(
        self, model: CheckedModel, row: int, x: np.ndarray, y_prev: Any, rng: np.random.Generator
    ) -> np.ndarray | None:
        """Of the data's row at the states x, from `observe`. None if it has no density there."""
        traced = self.at(model.theta)
        if (density := traced.observation_density()) is None:
            return None

        def draw(node: Node, arguments: list[Any]) -> np.ndarray:
            try:
                return getattr(rng, node.family.method)(*arguments, size=len(x)).astype(float)
            except ValueError:
                return np.full(len(x), np.nan)

        evaluator = traced.cached("evaluator", lambda: Evaluator([density]))
        logs = evaluated(evaluator, model, row, x, y_prev, draw)[:, 0]
        if (failed := np.isnan(logs)).any():  # The model raises if the fault is its own.
            model.observe(x, rng, row, y_prev)
            logs[failed] = -np.inf
        return logs

    def _read(self, theta: Theta) -> tuple[TracedModel, dict[str, str]]:
        graph, methods, guards, refusals = Graph(), {}, dict[Node, Any](), {}
        used: dict[str, TraceMode] = {}
        for name, modes in self._modes.items():
            for mode in modes:
                try:
                    trace = trace_method(self.context, graph, name, theta, mode)
                except Untraceable as error:
                    refusals[name] = str(error)
                else:
                    methods[name], used[name] = trace.outputs, mode
                    guards |= trace.guards
                    refusals.pop(name, None)
                    break
        only_at = theta if any(mode.real_theta for mode in used.values()) else None
        traced = TracedModel(self.context, graph, methods, guards, only_at)
        if not self._sizes:
            self._modes |= {name: MODES[MODES.index(mode) :] for name, mode in used.items()}
        if (size := len(graph.nodes)) not in self._sizes:  # Otherwise only numbers have changed.
            mismatches = self._mismatches(traced, theta, strict=not self._sizes)
            self._sizes |= set() if mismatches and self._sizes else {size}
            refusals |= mismatches
            for name in mismatches:
                del methods[name]
        return traced, refusals

    def _rows(self) -> list[int]:
        """Spread over the data, with one that is partly missing."""
        missing, last = np.isnan(self.context.series), len(self.context.y) - 1
        partly = np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1))[:1]
        return (
            np.unique([0, *np.linspace(min(1, last), last, _CHECKED_ROWS), *partly])
            .astype(int)
            .tolist()
        )

    def _visits(self, theta: Theta) -> Iterator[tuple[CheckedModel, int, np.ndarray, Any]]:
        """Rows, each with states that the model has made and with the observation before it."""
        context, rng = self.context, np.random.default_rng(1)
        model = context.checked(theta)
        x = model.initial(context.particles(1), rng).astype(context.state_dtype)
        for row in self._rows():
            y_prev = context.y_before(row)
            x = model.transition(x.copy(), y_prev, rng, row) if row else x
            if context.has_booleans:  # A call that must be tried again would upset a replay.
                model.observe(x.copy(), rng, row, y_prev)
            yield model, row, x, y_prev

    def _mismatches(self, traced: TracedModel, theta: Theta, strict: bool) -> dict[str, str]:
        """If the model itself fails at θ, that counts against its trace only if `strict`."""
        found, rng, y = {}, np.random.default_rng(2), self.context.y
        evaluators = {name: Evaluator(nodes) for name, nodes in traced.methods.items()}
        checked: set[str] = set()
        with suppress(ModelError):
            for model, row, x, y_prev in self._visits(theta):
                for name in evaluators.keys() - {"transition" if row == 0 else "initial"}:
                    replay = _Replay(len(x), rng)
                    if name == "initial":
                        expected = model.initial(len(x), replay.generator)
                    elif name == "transition":
                        expected = model.transition(x.copy(), y_prev, replay.generator, row)
                    elif name == "observe":
                        expected = model.observe(x.copy(), replay.generator, row, y_prev)
                    elif not np.isnan(y[row]).all():
                        expected = model.observation_logpdf(x.copy(), y[row], row, y_prev, np.nan)
                    else:
                        continue
                    result = evaluated(evaluators[name], model, row, x, y_prev, replay.draw)
                    columns = zip(result.T, expected.reshape(len(x), -1).T, strict=True)
                    if not all([*(_agree(*pair) for pair in columns), *replay.confirmed.values()]):
                        found[name] = "gives other results than its trace, from the same draws"
                    checked.add(name)
        if strict and len(y) > 1:
            found |= dict.fromkeys(evaluators.keys() - checked, "fails on the trace's check")
        return found

    @cached_property
    def density_agrees(self) -> bool | None:
        """Whether the model's own `observation_logpdf` is the density of `observe`, if known."""
        if self.is_stateful or not offers(self.context.model, DENSITY):
            return None
        agrees, y, rng = None, self.context.y, np.random.default_rng(3)
        for theta in self._thetas:
            with suppress(ModelError):
                traced = self.at(theta)
                for model, row, x, y_prev in self._visits(theta):
                    # At a value that the model makes, so that a floor far in a tail doesn't count.
                    value = model.observe(x.copy(), rng, row, y_prev)[0].astype(float)
                    density = traced.observation_density(np.broadcast_to(value, y.shape))
                    if density is None or draws([density]):
                        return None
                    found = evaluated(Evaluator([density]), model, row, x, y_prev, None)[:, 0]
                    expected = model.observation_logpdf(x.copy(), value[()], row, y_prev, np.nan)
                    likely = np.fmax(found, expected) >= min(found[0], expected[0]) - 10
                    if not np.allclose(found[likely], expected[likely], 1e-5, 1e-5):
                        return False
                    agrees = True
        return agrees
