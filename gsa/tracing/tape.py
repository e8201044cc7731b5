"""One call of a model's method on tracers: how their elements are coded, and what it has needed.

An element's *code* holds its node, and the particle that it belongs to. NumPy itself then does all
indexing, stacking and reshaping, on arrays of codes, and views and writes in place behave as usual.
An operation on elements of two different particles shows that the model mixes them.

NumPy has no hook for indexing a plain array with a tracer. There the tracer turns into a random
pattern of indices, and whatever comes back as a function of that pattern is a lookup.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gsa.models.theta import Theta
from gsa.tracing.families import Family
from gsa.tracing.graph import Evaluator, Graph, Node, Untraceable, looked_up

_LIBRARIES = tuple(
    str(Path(np.__file__).parents[1] / name) for name in ("numpy", "scipy", "pandas")
)
_OURS = (str(Path(__file__).parent), str(Path(__file__).parents[1] / "models" / "checked.py"))
MIXES = "combines different particles, or branches on them"


def is_users(file: str) -> bool:
    return not file.startswith((*_LIBRARIES, *_OURS, "<frozen"))


class CallSite(NamedTuple):
    file: str
    line: int
    namespace: dict[str, Any]


@dataclass
class RetryHints:
    """What failed attempts have shown of a method."""

    table_sizes: list[int] = field(default_factory=list)
    """For each node that indexes a plain array, the entries that this is taken to have."""
    namespaces: list[dict[str, Any]] = field(default_factory=list)
    """The modules that `namespace.py` must patch."""
    needs_booleans: bool = False
    """Whether a Boolean state must keep that type."""
    shares_draws: bool = False
    """Whether it draws one number for all the particles."""

    def patches(self, namespace: dict[str, Any]) -> bool:
        return any(namespace is each for each in self.namespaces)


class Tape:
    def __init__(
        self, graph: Graph, name: str, n: int, theta: Theta, row: int, hints: "RetryHints"
    ) -> None:
        self.graph = graph
        self.name = name
        self.n = n
        self.theta = theta
        self.row = row
        self.hints = hints
        self.table_sizes = hints.table_sizes
        self.last_table = 0
        self.guards: dict[Node, Any] = {}
        """Shared nodes whose values Python has seen, with those values at every row."""
        self.conversion: CallSite | None = None
        """Where the particles were last wanted as a plain array."""
        self._base = n + 1  # Particle n stands for any particle.
        self._draws = 0
        self._indices: dict[Node, np.ndarray] = {}
        self._rng = np.random.default_rng(0)

    def shared(self, node: Node) -> int:
        return node.id * self._base + self.n

    def per_particle(self, nodes: list[Node]) -> np.ndarray:
        """Codes of shape (n, len(nodes))."""
        return np.array([node.id for node in nodes]) * self._base + np.arange(self.n)[:, None]

    def nodes(self, codes: np.ndarray) -> list[Node]:
        return [self.graph.nodes[i] for i in (codes // self._base).ravel().tolist()]

    def is_shared(self, codes: np.ndarray) -> bool:
        return not any(node.sources for node in self.nodes(codes))

    def is_one(self, codes: np.ndarray) -> bool:
        """Whether this would be one array for all the particles, and not one with their axis."""
        return self.n not in codes.shape and self.is_shared(codes)

    def outputs(self, codes: np.ndarray) -> list[Node]:
        """The nodes in each column of a method's result."""
        ids, owners = np.divmod(codes.reshape(self.n, -1), self._base)
        if ((owners != np.arange(self.n)[:, None]) & (owners != self.n)).any():
            raise Untraceable("reorders the particles")
        if (ids != ids[0]).any():
            raise Untraceable("treats some particles differently from others")
        return [self.graph.nodes[i] for i in ids[0]]

    def elementwise(self, function: Callable[..., Node], *operands: np.ndarray) -> np.ndarray:
        nodes = self.graph.nodes
        n = self.n
        if all(codes.ndim == 0 for codes in operands):
            pairs = [divmod(int(codes), self._base) for codes in operands]
            owned = {owner for _, owner in pairs} - {n}
            if len(owned) > 1:
                raise Untraceable(MIXES)
            node = function(*(nodes[i] for i, _ in pairs))
            return np.array(node.id * self._base + min(owned, default=n))
        shape = np.broadcast(*operands).shape
        stacked = np.empty((len(operands), *shape), np.int64)
        for i, codes in enumerate(operands):
            stacked[i] = codes
        ids, owners = np.divmod(stacked.reshape(len(operands), -1), self._base)
        owner = owners.min(axis=0)
        if ((owners != owner) & (owners != n)).any():
            raise Untraceable(MIXES)
        keys = list(zip(*ids.tolist(), strict=True))
        found = {key: function(*(nodes[i] for i in key)).id for key in dict.fromkeys(keys)}
        results = np.array([found[key] for key in keys], np.int64)
        return (results * self._base + owner).reshape(shape)

    def draw(self, family: Family, shape: tuple[int, ...], *parameters: np.ndarray) -> np.ndarray:
        if shape.count(self.n) > 1:
            raise Untraceable("draws an array for each pair of particles")
        count = int(np.prod(shape)) // (self.n if self.n in shape else 1)
        serials = [self.graph.known(self._draws + i) for i in range(count)]
        self._draws += count
        if self.n in shape:
            axis = shape.index(self.n)
            codes = self.per_particle(serials).reshape(self.n, *shape[:axis], *shape[axis + 1 :])
            codes = np.moveaxis(codes, 0, axis)
        else:  # Its `size` was left out. In a path of one particle, it is that particle's own.
            codes = np.reshape([self.shared(serial) for serial in serials], shape)
            self.hints.shares_draws |= count < self.n

        def drawn(serial: Node, *args: Node) -> Node:
            return self.graph.draw((self.name, int(serial.value)), family, *args)

        return self.elementwise(drawn, codes, *(np.broadcast_to(p, shape) for p in parameters))

    def values(self, codes: np.ndarray, use: str) -> np.ndarray:
        """Real numbers in place of shared nodes. The trace then holds only where they are these."""
        nodes = self.nodes(codes)
        if any(node.sources for node in nodes):
            raise Untraceable(use)
        found = Evaluator(nodes)(self.theta)
        for node, value in zip(nodes, found, strict=True):
            if node.number is None:
                self.guards[node] = value
        return np.reshape([v[self.row] if np.ndim(v) else v for v in found], codes.shape)

    def note_conversion(self) -> None:
        frame: Any = sys._getframe()
        while frame and not is_users(frame.f_code.co_filename):
            frame = frame.f_back
        self.conversion = frame and CallSite(
            frame.f_code.co_filename, frame.f_lineno, frame.f_globals
        )

    def index_pattern(self, codes: np.ndarray) -> np.ndarray:
        """Entries of a table for the particles to look up, in an order of each node's own."""
        self.note_conversion()
        ids, owners = np.divmod(codes, self._base)
        for node in self.nodes(codes):
            if node not in self._indices:
                if len(self._indices) == len(self.table_sizes):
                    self.table_sizes.append(self.n)
                size = self.table_sizes[len(self._indices)]
                self._indices[node] = self._rng.permutation(np.arange(self.n) % size)
        self.last_table = list(self._indices).index(node)
        pairs = zip(ids.ravel().tolist(), (owners % self.n).ravel().tolist(), strict=True)
        found = [self._indices[self.graph.nodes[i]][owner] for i, owner in pairs]
        return np.reshape(found, codes.shape)

    def _looked_up(self, column: np.ndarray) -> np.ndarray:
        """Codes for values that differ between particles, which only a lookup may have made."""
        for index, entries in self._indices.items():
            table = column[np.unique(entries, return_index=True)[1]]
            # If every entry differs, anything would pass for a table.
            if len(table) < self.n // 2 and (table[entries] == column).all():
                return self.per_particle([looked_up(index, self.nodes(table))])[:, 0]
        if self.conversion:
            raise Untraceable("looks up a plain array that is too large, or by two indices")
        raise Untraceable("uses numbers that differ between particles and don't come from rng")

    def decoded(self, codes: np.ndarray) -> np.ndarray:
        """An array that NumPy made, with any lookups in it found."""
        if self.n not in codes.shape:
            return codes
        moved = np.moveaxis(codes, codes.shape.index(self.n), -1)
        for at in np.ndindex(moved.shape[:-1]):
            column = moved[at]
            if (column != column[0]).any():
                moved[at] = self._looked_up(column)
        return codes

    def coded(self, numbers: np.ndarray) -> np.ndarray:
        if numbers.ndim == 0:
            return np.array(self.shared(self.graph.known(numbers)))
        distinct, inverse = np.unique(numbers, return_inverse=True)
        found = [self.shared(self.graph.known(value)) for value in distinct.tolist()]
        return self.decoded(np.array(found, np.int64)[inverse.ravel()].reshape(numbers.shape))
