"""A model's traces at any θ, each checked against the NumPy code before it is trusted."""

from collections.abc import Callable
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
from gsa.tracing.graph import Evaluator, Graph, Node, Untraceable
from gsa.tracing.statefulness import is_stateful
from gsa.tracing.traced_model import TracedModel
from gsa.tracing.verification import densities_agree, evaluated, mismatches

DENSITY = "observation_logpdf"
_NUDGE = 0.03  # Two formulas can agree at one θ, such as a variance and an sd at 1.
_KEPT_TRACES = 8  # A model that branches on θ could leave one for each evaluation.


def _nudged(theta: Theta, fixed: frozenset[str], rng: np.random.Generator) -> Theta:
    """A θ nearby, in which every parameter that isn't fixed differs."""
    factors = 1 - _NUDGE * rng.uniform(0.3, 1, len(theta._fields))
    values = np.array(list(theta))
    moved = np.where(values != 0, values * factors, 1 - factors)
    return as_theta(theta._fields, np.where(np.isin(theta._fields, [*fixed]), values, moved))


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
        bare = TraceContext(model, y, timeline)
        rng = np.random.default_rng(0)
        row = min(1, len(y) - 1)
        x = bare.checked(theta).initial(7, rng)
        moved = bare.checked(theta).transition(x.copy(), bare.y_before(row), rng, row)
        state = x.shape[1:], np.result_type(x, moved)
        self.context = TraceContext(model, y, timeline, *state, fixed, are_booleans(x), find_atoms)
        nudged = _nudged(theta, fixed, rng)
        self.is_stateful = is_stateful(bare, theta)
        with suppress(ModelError):  # A parameter that starts at zero can hide a counter's effect.
            self.is_stateful |= is_stateful(bare, nudged)
        names = [name for name in (*SAMPLERS, DENSITY) if offers(model, name)]
        self._modes = {} if self.is_stateful else dict.fromkeys(names, MODES)
        self._checked_sizes: set[int] = set()
        """A graph with as many nodes as one that was checked differs only in its numbers."""
        self.first, refusals = self._trace(theta)
        self._traced = [self.first]
        if self.first.holds_at(nudged):
            refusals |= mismatches(self.first, nudged, strict=False)
        self.refusals = refusals
        for name in refusals:
            del self._modes[name]
            self.first.methods.pop(name, None)
        if self.is_stateful:
            self.refusals = {"transition": "or observe is stateful"}
        self._thetas = theta, nudged

    def at(self, theta: Theta) -> TracedModel:
        """The traced model at θ. It lacks any method of `first` that can't be traced there."""
        for traced in self._traced:
            if traced.holds_at(theta):
                return traced
        traced = self._trace(theta)[0]
        self._traced = [self.first, traced, *self._traced[1:_KEPT_TRACES]]
        return traced

    def log_density(
        self, model: CheckedModel, row: int, x: np.ndarray, y_prev: Any, rng: np.random.Generator
    ) -> np.ndarray | None:
        """The log-density of a row's data at the states x, derived from `observe`, if it has
        one."""
        traced = self.at(model.theta)
        density = traced.observation_density()
        if density is None:
            return None

        def draw(node: Node, arguments: list[Any]) -> np.ndarray:
            try:
                return getattr(rng, node.family.method)(*arguments, size=len(x)).astype(float)
            except ValueError:
                return np.full(len(x), np.nan)

        evaluator = traced.cached("evaluator", lambda: Evaluator([density]))
        logs = evaluated(evaluator, model, row, x, y_prev, draw)[:, 0]
        failed = np.isnan(logs)
        if failed.any():  # The model raises if the fault is its own.
            model.observe(x, rng, row, y_prev)
            logs[failed] = -np.inf
        return logs

    def _trace(self, theta: Theta) -> tuple[TracedModel, dict[str, str]]:
        """Trace each method in the first mode that works. Returns the refusals too."""
        graph = Graph()
        methods = {}
        guards: dict[Node, Any] = {}
        used: dict[str, TraceMode] = {}
        refusals = {}
        for name, modes in self._modes.items():
            for mode in modes:
                try:
                    trace = trace_method(self.context, graph, name, theta, mode)
                except Untraceable as error:
                    refusals[name] = str(error)
                else:
                    methods[name] = trace.outputs
                    used[name] = mode
                    guards |= trace.guards
                    refusals.pop(name, None)
                    break
        only_at = theta if any(mode.real_theta for mode in used.values()) else None
        traced = TracedModel(self.context, graph, methods, guards, only_at)
        if not self._checked_sizes:  # Later traces skip the modes that failed the first time.
            self._modes |= {name: MODES[MODES.index(mode) :] for name, mode in used.items()}
        return traced, refusals | self._drop_mismatches(traced, theta)

    def _drop_mismatches(self, traced: TracedModel, theta: Theta) -> dict[str, str]:
        """Remove the methods that fail the check, and return the reasons."""
        size = len(traced.graph.nodes)
        if size in self._checked_sizes:
            return {}
        is_first = not self._checked_sizes
        failed = mismatches(traced, theta, strict=is_first)
        if is_first or not failed:
            self._checked_sizes.add(size)
        for name in failed:
            del traced.methods[name]
        return failed

    @cached_property
    def density_agrees(self) -> bool | None:
        """Whether the model's own `observation_logpdf` is the density of `observe`, if known."""
        if self.is_stateful or not offers(self.context.model, DENSITY):
            return None
        return densities_agree(self.at, self._thetas)
