"""What one particle computes, as a graph of scalar operations and draws.

A node is one of:

- a *known* value, which is a number or a column with a number for each row of the data;
- a parameter, or a component of the state;
- a draw from a `Family`, whose arguments are nodes;
- a NumPy function of other nodes.

Equal nodes are one object. A node is *shared* if it is the same for every particle, so that NumPy
can work it out for all rows at once. Every value is a float64, and a Boolean is 1 or 0.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

KNOWN = "known"
PARAMETER = "parameter"
STATE = "state"
DRAW = "draw"
MOST_NODES = 400_000  # A loop that never ends on tracers must be stopped.
COMPARISONS = (np.less, np.less_equal, np.equal)
_ROUNDINGS = (np.floor, np.ceil, np.rint, np.trunc, np.sign, np.floor_divide, *COMPARISONS)
_KEEP_WHOLE = (np.add, np.subtract, np.multiply, np.absolute, np.maximum, np.minimum, np.remainder)
# As Any, since NumPy's stubs know only arrays.
Operators: Any = np.lib.mixins.NDArrayOperatorsMixin


class Untraceable(Exception):
    """The model does something that a graph can't hold. The text says what."""


class Node(Operators):
    """Arithmetic, comparisons and ufuncs give new nodes, but `==` is identity."""

    __slots__ = ("args", "graph", "id", "key", "op", "sources", "uses_theta", "value", "whole")
    __eq__ = object.__eq__
    __ne__ = object.__ne__
    __hash__ = object.__hash__

    def __init__(self, graph: "Graph", op: Any, args: tuple["Node", ...], key: Any) -> None:
        self.graph = graph
        self.op = op
        self.args = args
        self.key = key
        self.id = len(graph.nodes)
        self.value: Any = None
        self.uses_theta = op is PARAMETER
        self.sources = 0
        """A bit for each component of the state, and each draw, that it depends on."""
        for arg in args:
            self.sources |= arg.sources
            self.uses_theta |= arg.uses_theta
        keeps_whole = op in _KEEP_WHOLE or op is np.where
        self.whole: bool = op in _ROUNDINGS or (
            keeps_whole and all(arg.whole for arg in value_arguments(self))
        )
        """Whether its values are surely whole numbers."""

    @property
    def number(self) -> float | None:
        """Its value, if that is one known number."""
        return self.value if isinstance(self.value, float) else None

    @property
    def name(self) -> Any:
        """A state's index, or a draw's serial."""
        return self.key[0]

    @property
    def family(self) -> Any:
        """The `Family` of a draw."""
        return self.key[1]

    @property
    def bit(self) -> int:
        """A draw's or a state's own part of `sources`."""
        return self.graph.bit((self.op, self.name))

    def __array_ufunc__(self, ufunc: np.ufunc, _method: str, *inputs: Any, **_: Any) -> "Node":
        return self.graph.apply(ufunc, *inputs)

    def __array_function__(self, function: Any, _types: Any, args: Any, _options: Any) -> "Node":
        return self.graph.apply(function, *args) if function is np.where else NotImplemented

    def __bool__(self) -> bool:
        raise TypeError("A node has no truth value.")


def value_arguments(node: Node) -> tuple[Node, ...]:
    """The arguments that its value is made of. The condition of a `where` only chooses."""
    return node.args[1:] if node.op is np.where else node.args


def where(condition: Any, then: Any, otherwise: Any) -> Node:
    return condition.graph.apply(np.where, condition, then, otherwise)


def looked_up(index: Node, entries: Sequence[Node]) -> Node:
    """`entries[index]`, where a negative index counts from the end. Any other index gives NaN."""
    found = index.graph.known(np.nan)
    index = where(index < 0, index + len(entries), index)
    for i, entry in reversed(list(enumerate(entries))):
        found = where(np.equal(index, i), entry, found)
    return found


def as_boolean(node: Node) -> Node:
    return node if is_boolean(node) else 1 - np.equal(node, 0)


def is_boolean(node: Node) -> bool:
    """Whether it is surely 0 or 1."""
    if node.op is np.subtract and node.args[0].number == 1:
        return is_boolean(node.args[1])
    return node.op in COMPARISONS or node.number in (0, 1)


def _power(base: Node, exponent: Node) -> Node | None:
    if exponent.number in (2, 3):
        return base * base if exponent.number == 2 else base * base * base
    forms: dict[Any, Callable[[], Any]] = {
        1: lambda: base,
        0.5: lambda: np.sqrt(base),
        -1: lambda: 1 / base,
    }
    return forms[exponent.number]() if exponent.number in forms else None


_RESTATED: dict[Any, Callable[..., Any]] = {
    np.positive: lambda a: a,
    np.conjugate: lambda a: a,
    np.negative: lambda a: 0 - a,
    np.square: lambda a: a * a,
    np.reciprocal: lambda a: 1 / a,
    np.fabs: np.absolute,
    np.float_power: np.power,
    np.log2: lambda a: np.log(a) / np.log(2),
    np.log10: lambda a: np.log(a) / np.log(10),
    np.exp2: lambda a: np.exp(a * np.log(2)),
    np.greater: lambda a, b: b < a,
    np.greater_equal: lambda a, b: b <= a,
    np.not_equal: lambda a, b: 1 - np.equal(a, b),
    np.isnan: lambda a: 1 - np.equal(a, a),
    np.isinf: lambda a: np.equal(abs(a), np.inf),
    np.isfinite: lambda a: abs(a) < np.inf,
    np.logical_not: lambda a: 1 - as_boolean(a),
    np.logical_and: lambda a, b: as_boolean(a) * as_boolean(b),
    np.logical_or: lambda a, b: np.maximum(as_boolean(a), as_boolean(b)),
    np.logical_xor: lambda a, b: 1 - np.equal(as_boolean(a), as_boolean(b)),
}
"""Functions that are rewritten in terms of others, so that a graph has fewer kinds of node."""


def _simplified_where(condition: Node, then: Node, otherwise: Node) -> Node | None:
    if condition.number is not None:
        return then if condition.number else otherwise
    is_extreme = condition.op in (np.less, np.less_equal) and {*condition.args} == {then, otherwise}
    if is_extreme and otherwise.sources and not then.sources:  # A bound, which passes a NaN on.
        extreme: Any = np.minimum if then is condition.args[0] else np.maximum
        return extreme(then, otherwise)
    return then if then is otherwise else None


def _simplified_commutative(identity: float, a: Node, b: Node) -> Node | None:
    """For a sum, whose identity is 0, or a product, whose identity is 1."""
    for this, other in ((a, b), (b, a)):
        if this.number == identity:
            return other
        if this.number == 0:
            return this
    return None


def _simplified(op: Any, args: tuple[Node, ...]) -> Node | None:
    if op is np.where:
        return _simplified_where(*args)
    if op is np.less and args[1].number == 0 and args[0].op in (np.exp, np.sqrt, np.absolute):
        return args[1]  # These are never negative, so the result is 0.
    if op is np.power:
        return _power(*args)
    if op is np.add:
        return _simplified_commutative(0, *args)
    if op is np.multiply:
        return _simplified_commutative(1, *args)
    if (op is np.subtract and args[1].number == 0) or (op is np.divide and args[1].number == 1):
        return args[0]
    return None


class Graph:
    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._found: dict[Hashable, Node] = {}
        self._bits: dict[Hashable, int] = {}
        self.simplifies = True
        """Whether to drop a sum with 0 and the like. It makes the shape depend on the values."""

    def bit(self, name: Hashable) -> int:
        return self._bits.setdefault(name, 1 << len(self._bits))

    def _node(self, op: Any, args: tuple[Node, ...] = (), key: Any = None) -> Node:
        identity = (op, args, key)
        node = self._found.get(identity)
        if node is None:
            if len(self.nodes) >= MOST_NODES:
                raise Untraceable(f"takes more than {MOST_NODES:,} operations")
            node = Node(self, op, args, key)
            self.nodes.append(node)
            self._found[identity] = node
        return node

    def known(self, value: Any) -> Node:
        """A number, or a column with one for each row."""
        if isinstance(value, np.ndarray) and value.ndim and not (value == value[0]).all():
            value = value.astype(float)
            node = self._node(KNOWN, key=value.tobytes())
            node.whole = bool((np.isnan(value) | (value == np.floor(value))).all())
            node.value = np.frombuffer(node.key)
            return node
        value = float(value[0] if np.ndim(value) else value)
        node = self._node(KNOWN, key=value if value == value else "nan")
        node.value = value
        node.whole = value.is_integer()
        return node

    def parameter(self, index: int) -> Node:
        return self._node(PARAMETER, key=index)

    def state(self, index: Hashable, *, whole: bool = False) -> Node:
        node = self._node(STATE, key=(index, whole))
        node.sources = node.bit
        node.whole = whole
        return node

    def draw(self, serial: Hashable, family: Any, *args: Any) -> Node:
        """Draws are independent, given their arguments, unless their `serial` is the same."""
        node = self._node(DRAW, tuple(map(self.lift, args)), (serial, family))
        node.sources = node.sources | node.bit
        node.whole = family.whole
        return node

    def lift(self, value: Any) -> Node:
        return value if isinstance(value, Node) else self.known(value)

    def apply(self, op: Any, *operands: Any) -> Node:
        args = tuple(map(self.lift, operands))
        if op in _RESTATED:
            return _RESTATED[op](*args)
        if all(arg.op is KNOWN for arg in args):
            with np.errstate(all="ignore"):
                return self.known(op(*(arg.value for arg in args)))
        simpler = _simplified(op, args) if self.simplifies else None
        return self._node(op, args) if simpler is None else simpler

    def rebuilt(self, node: Node, args: Sequence[Node]) -> Node:
        """The same operation or draw, with other arguments."""
        if node.op is DRAW:
            return self.draw(*node.key, *args)
        return self.apply(node.op, *args) if args else node


def in_order(outputs: Iterable[Node], stop: Callable[[Node], Any] | None = None) -> list[Node]:
    """All that the outputs need, each after its arguments. The order depends on the shape alone.

    The arguments of a node are left out where `stop` is true of it.
    """
    done: dict[Node, None] = {}
    stack = [(node, False) for node in reversed(list(outputs))]
    while stack:
        node, is_ready = stack.pop()
        if node in done:
            continue
        if is_ready or not node.args or (stop and stop(node)):
            done[node] = None
        else:
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))
    return list(done)


def substituted(outputs: Sequence[Node], changes: Mapping[Node, Node]) -> list[Node]:
    if not changes:
        return list(outputs)
    found = dict(changes)
    for node in in_order(outputs, changes.__contains__):
        if node not in found and any(arg in found for arg in node.args):
            found[node] = node.graph.rebuilt(node, [found.get(arg, arg) for arg in node.args])
    return [found.get(node, node) for node in outputs]


def sources(nodes: Iterable[Node]) -> int:
    bits = 0
    for node in nodes:
        bits |= node.sources
    return bits


class Evaluator:
    """Works out some nodes with NumPy."""

    def __init__(self, outputs: Sequence[Node]) -> None:
        self.order = in_order(outputs)
        place = {node: i for i, node in enumerate(self.order)}
        self._outputs = [place[node] for node in outputs]
        self._arguments = [[place[arg] for arg in node.args] for node in self.order]

    def __call__(
        self,
        theta: Iterable[float],
        row: int | slice = slice(None),
        given: Callable[[Node, list[Any]], Any] | None = None,
    ) -> list[Any]:
        """`given` has the values of states and draws, from the node and its arguments' values."""
        parameters = tuple(theta)
        values: list[Any] = []
        with np.errstate(all="ignore"):
            for node, arguments in zip(self.order, self._arguments, strict=True):
                op = node.op
                if op is KNOWN:
                    value = node.value if isinstance(node.value, float) else node.value[row]
                elif op is PARAMETER:
                    value = parameters[node.key]
                elif op is STATE or op is DRAW:
                    assert given
                    value = given(node, [values[i] for i in arguments])
                else:
                    value = op(*[values[i] for i in arguments])
                values.append(1.0 * value if op in COMPARISONS else value)
        return [values[i] for i in self._outputs]

    def shared_values(self, theta: Iterable[float]) -> "SharedValues":
        values = self(theta)
        moving = [i for i, value in enumerate(values) if getattr(value, "ndim", 0)]
        columns = np.array([values[i] for i in moving]) if moving else np.empty((0, 0))
        for i in moving:
            values[i] = 0.0
        return SharedValues(np.array(values, float), np.array(moving, np.int64), columns)


class SharedValues(NamedTuple):
    """Shared values at one θ. At row t, `values[moving]` stands for `columns[:, t]`."""

    values: np.ndarray
    moving: np.ndarray
    columns: np.ndarray
