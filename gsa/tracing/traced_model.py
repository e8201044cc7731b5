"""A model's traced methods, joined into the step that takes a particle from one row to the next."""

import operator
import threading
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gsa.models.base import SAMPLERS
from gsa.models.theta import Theta
from gsa.tracing.calls import TraceContext
from gsa.tracing.density import NoDensity, conditioned
from gsa.tracing.graph import DRAW, Evaluator, Graph, Node, in_order, sources, substituted, where
from gsa.tracing.linear import Form, linear_forms


class IndependentBlock(NamedTuple):
    """Components of the state and observed series that share nothing with the others."""

    states: tuple[int, ...]
    series: tuple[int, ...]


class _Component(NamedTuple):
    """States and series that depend on each other."""

    sources: int
    states: set[int]
    series: set[int]


class Move(NamedTuple):
    """One row. A particle carries its state, and then its last observation if some are missing."""

    parent: list[Node]
    child: list[Node]
    observed: list[Node]
    log_weight: Node


class TracedModel:
    """The graph of each method that could be traced. It is valid at each θ that it `holds_at`."""

    def __init__(
        self,
        context: TraceContext,
        graph: Graph,
        methods: dict[str, list[Node]],
        guards: dict[Node, Any],
        only_at: Theta | None,
    ) -> None:
        self.context = context
        self.graph = graph
        self.methods = methods
        self._only_at = only_at
        self._guards = Evaluator(list(guards))
        self._guarded = list(guards.values())
        self.is_for_one_theta = bool(only_at) or not all(node.whole for node in guards)
        self._cache: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def holds_at(self, theta: Theta) -> bool:
        if self._only_at is not None:
            return theta == self._only_at
        pairs = zip(self._guards(theta), self._guarded, strict=True) if self._guarded else ()
        return all(np.array_equal(found, value, equal_nan=True) for found, value in pairs)

    def cached(self, name: Hashable, make: Callable[[], Any]) -> Any:
        """What `make` gives. Whatever adds to the graph is made once, and by one thread."""
        with self._lock:
            if name not in self._cache:
                self._cache[name] = make()
            return self._cache[name]

    @property
    def is_complete(self) -> bool:
        return all(name in self.methods for name in SAMPLERS)

    @property
    def whole(self) -> IndependentBlock:
        return IndependentBlock(
            tuple(range(self.context.states)), tuple(range(self.context.series.shape[1]))
        )

    def _leaves(self, kind: str, indices: Iterable[int]) -> list[Node]:
        return [self.graph.state((kind, i)) for i in indices]

    @cached_property
    def _parent(self) -> list[Node]:
        """The state's nodes. A component is a whole number if it starts as one and stays one."""
        leaves = self._leaves("x", self.whole.states)
        whole: list[bool] = []
        found = [node.whole for node in self.methods["initial"]]
        while found != whole:
            whole = found
            parent = [self.graph.state(("x", i), whole=flag) for i, flag in enumerate(whole)]
            moved = substituted(self.methods["transition"], dict(zip(leaves, parent, strict=True)))
            found = [flag and node.whole for flag, node in zip(whole, moved, strict=True)]
        return parent

    def carried_series(self, block: IndependentBlock) -> list[int]:
        """The series whose last value a particle must carry, since some are missing and are
        read."""
        used = sources(node for nodes in self.methods.values() for node in nodes)
        return [j for j in block.series if self.graph.state(("y", j)).bit & used]

    def _at_child(self, nodes: Sequence[Node], *, is_first: bool) -> list[Node]:
        """Rewrite functions of a row's state as functions of the state in the row before."""
        leaves = self._leaves("x", self.whole.states)
        if is_first:
            changes = dict(zip(leaves, self.methods["initial"], strict=True))
            changes |= dict.fromkeys(self._leaves("y", self.whole.series), self.graph.known(0))
            return substituted(nodes, changes)
        moved = self.cached(
            "moved",
            lambda: substituted(
                self.methods["transition"], dict(zip(leaves, self._parent, strict=True))
            ),
        )
        return substituted(nodes, dict(zip(leaves, moved, strict=True)))

    def simulated(self, block: IndependentBlock, *, is_first: bool) -> Move:
        """The move that hasn't seen the data."""
        return self.cached(
            ("move", block, is_first), lambda: self._simulated(block, is_first=is_first)
        )

    def _simulated(self, block: IndependentBlock, *, is_first: bool) -> Move:
        carried = self.carried_series(block)
        observe = self.methods["observe"]
        nodes = self._leaves("x", block.states) + [observe[j] for j in (*carried, *block.series)]
        found = self._at_child(nodes, is_first=is_first)
        size = len(block.states) + len(carried)
        parent = [self._parent[i] for i in block.states] + self._leaves("y", carried)
        return Move(parent, found[:size], found[size:], self.graph.known(0))

    def _filled(self, block: IndependentBlock, move: Move) -> Move:
        """Let the child carry the observation itself wherever that isn't missing."""
        child = list(move.child)
        for at, j in enumerate(self.carried_series(block), len(block.states)):
            target = self.graph.known(self.context.series[:, j])
            child[at] = where(np.isnan(target), child[at], target)
        return move._replace(child=child)

    def weighed(
        self, block: IndependentBlock, weigh: Callable[[list[Node]], Node], *, is_first: bool
    ) -> Move:
        """The move whose log-weight is this function of the simulated observation."""
        move = self.simulated(block, is_first=is_first)
        return self._filled(block, move._replace(log_weight=weigh(move.observed)))

    def by_given_density(self, *, is_first: bool) -> Move:
        """The move that is weighed by the model's own `observation_logpdf`."""
        (logpdf,) = self._at_child(self.methods["observation_logpdf"], is_first=is_first)
        unseen = self.graph.known(np.isnan(self.context.series).all(axis=1))
        return self.weighed(self.whole, lambda _: where(unseen, 0, logpdf), is_first=is_first)

    def _targets(self, block: IndependentBlock) -> list[Node]:
        return [self.graph.known(self.context.series[:, j]) for j in block.series]

    def by_derived_density(self, block: IndependentBlock, *, is_first: bool) -> Move | None:
        """The move that is weighed by the density of what `observe` draws, if that has one."""

        def derive() -> Move | None:
            move = self.simulated(block, is_first=is_first)
            try:
                log_weight, child = conditioned(
                    observed=move.observed,
                    own_draws=draw_bits(self.methods["observe"]),
                    targets=self._targets(block),
                    carried=move.child,
                    all_draws=draw_bits(move.observed),
                    at_atoms=self.context.at_atoms.T[list(block.series)],
                )
            except NoDensity:
                return None
            return self._filled(block, move._replace(child=child, log_weight=log_weight))

        return self.cached(("density", block, is_first), derive)

    def observation_density(self, y: np.ndarray | None = None) -> Node | None:
        """log g(y_t | x_t) from `observe` alone, of the data or of another series like them."""

        def read() -> Node | None:
            if "observe" not in self.methods:
                return None
            observed = self.methods["observe"]
            states = self.whole.states
            is_whole = self.context.state_dtype.kind == "i"
            parent = [self.graph.state(("x", i), whole=is_whole) for i in states]
            changes = dict(zip(self._leaves("x", states), parent, strict=True))
            series = self.context.series if y is None else y.reshape(len(y), -1)
            targets = [*map(self.graph.known, series.T)]
            own = draw_bits(observed)
            if not all(node.sources & own for node in observed[:1]):
                return None
            at_atoms = self.context.at_atoms.T if y is None else [False] * len(targets)
            observed = substituted(observed, changes)
            try:
                return conditioned(observed, targets, [], own, own, at_atoms)[0]
            except NoDensity:
                return None

        return self.cached("observation density", read) if y is None else read()

    def linear(self, block: IndependentBlock, *, is_first: bool) -> list[Form] | None:
        """The child and the observation in terms of the parent and normal draws."""

        def read() -> list[Form] | None:
            move = self.simulated(block, is_first=is_first)
            outputs = move.child + move.observed
            return linear_forms(outputs, sources(outputs))

        return self.cached(("linear", block, is_first), read)

    @cached_property
    def blocks(self) -> list[IndependentBlock]:
        """The independent blocks. States that no series depends on go with the first."""
        states, series = self.whole
        parts = [
            _Component(
                leaf.bit | sources(self.methods[name][i] for name in SAMPLERS[:2]), {i}, set()
            )
            for i, leaf in zip(states, self._leaves("x", states), strict=True)
        ] + [
            _Component(leaf.bit | self.methods["observe"][j].sources, set(), {j})
            for j, leaf in zip(series, self._leaves("y", series), strict=True)
        ]
        groups: list[_Component] = []
        for part in parts:
            for group in [group for group in groups if group.sources & part.sources]:
                groups.remove(group)
                part = _Component(*map(operator.or_, part, group))
            groups.append(part)
        unseen = set().union(*(own for _, own, seen in groups if not seen))
        seen = sorted((sorted(own_series), own) for _, own, own_series in groups if own_series)
        seen[0][1].update(unseen)
        return [IndependentBlock(tuple(sorted(own)), tuple(own_series)) for own_series, own in seen]


def draws(nodes: Iterable[Node]) -> list[Node]:
    return [node for node in in_order(nodes, lambda node: not node.sources) if node.op is DRAW]


def draw_bits(nodes: Iterable[Node]) -> int:
    return sum({node.bit for node in draws(nodes)})
