"""From a traced move to the interpreter's code.

What all particles share is worked out by NumPy, once for each θ. `instructions.py` chooses the
operations for the rest. Here they are put in an order that keeps few values alive, and given
registers.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from gsa.compiled.simd import LANES
from gsa.filters.traced.instructions import Instruction, Listing, find_smooth_states, select
from gsa.filters.traced.loops.interpreter import BATCH, UNUSED, WIDTH, Op
from gsa.filters.traced.loops.particle_filter import Code
from gsa.tracing.graph import KNOWN, Evaluator, Node, as_boolean
from gsa.tracing.traced_model import Move

_DRAWS = (Op.NORMAL, Op.UNIFORM, Op.GAMMA, Op.POISSON, Op.BINOMIAL)
# Rough costs beside a sum's, by which an expensive model is given fewer particles.
_COSTS = {Op.CALL: 40, Op.GAMMA: 150, Op.POISSON: 300, Op.BINOMIAL: 300, Op.EXP: 5, Op.LOG: 8}


class Program(NamedTuple):
    code: Code
    shared: Evaluator
    registers: int  # The length of their array.
    components: int
    is_random: bool
    has_strata: bool  # Whether the state is a scalar with a draw that strata can spread.
    cost: float  # Of a particle's later rows, in sums.


class _SharedLayout(NamedTuple):
    """The shared values lie at the start of the registers, a vector each."""

    nodes: list[Node]
    places: dict[Node, int]
    coefficients: dict[tuple[Node, ...], int]
    """Where the coefficients of each `LINEAR` instruction start."""


def _operand_predicates(instruction: Instruction, own: Any) -> list[Any]:
    """At which rows it needs each operand, if it is itself needed at `own`. None means at all."""
    operands = instruction.operands
    if instruction.op != Op.WHERE or operands[0].sources:
        return [own] * len(operands)
    taken = as_boolean(operands[0])
    return [own, *(each if own is None else own * each for each in (taken, 1 - taken))]


def _either(a: Any, b: Any) -> Any:
    """A predicate that holds wherever one of these does."""
    if a is b:
        return a
    are_known = all(each is not None and each.op is KNOWN for each in (a, b))
    return np.maximum(a, b) if are_known else None


def _predicates(listing: Listing) -> dict[Any, Node]:
    """For each instruction that only some rows need, a shared node that is zero at the others."""
    found: dict[Any, Any] = {}
    for result, instruction in reversed(listing.items()):
        needs = _operand_predicates(instruction, found.setdefault(result, None))
        for operand, need in zip(instruction.operands, needs, strict=True):
            found[operand] = _either(found.get(operand, need), need)
    return {k: v for k, v in found.items() if k in listing and v is not None and v.number != 1}


class _Scheduler:
    """Runs the last reader of a value as soon as it can, which frees the value's register.

    Otherwise a sum over sub-steps would keep all of them alive until the end.
    """

    def __init__(self, listing: Listing) -> None:
        self._listing = listing
        self._done: set[Any] = set()
        self._readers: dict[Any, dict[Any, None]] = defaultdict(dict)
        """For each value, the instructions that have yet to read it, as an ordered set."""
        for result, instruction in listing.items():
            for operand in instruction.operands:
                self._readers[operand][result] = None

    def _operands(self, result: Any) -> list[Node]:
        """Those that take a register."""
        return [node for node in dict.fromkeys(self._listing[result].operands) if node.sources]

    def _frees_a_register(self, result: Any) -> bool:
        operands = self._operands(result)
        is_ready = all(node in self._done for node in operands)
        return is_ready and any(len(self._readers[node]) == 1 for node in operands)

    def _starting_at(self, first: Any) -> Iterator[tuple[Any, list[Node]]]:
        readers = self._readers
        stack = [first]
        while stack:
            result = stack.pop()
            if result in self._done:
                continue
            self._done.add(result)
            operands = self._operands(result)
            for operand in operands:
                del readers[operand][result]
            yield result, [node for node in operands if not readers[node]]
            last = [each for node in operands if len(readers[node]) == 1 for each in readers[node]]
            stack += filter(self._frees_a_register, [*readers[result], *last])

    def __iter__(self) -> Iterator[tuple[Any, list[Node]]]:
        """Each instruction's result, and the values that it is the last to read."""
        for result in self._listing:
            yield from self._starting_at(result)


def _shared_layout(instructions: list[Instruction], predicates: list[Node]) -> _SharedLayout:
    operands = [node for each in instructions for node in each.operands if not node.sources]
    nodes = list(dict.fromkeys([*operands, *predicates]))
    places = {node: i * LANES for i, node in enumerate(nodes)}
    starts = {}
    for coefficients in dict.fromkeys(each.coefficients for each in instructions):
        starts[coefficients] = len(nodes) * LANES
        nodes += coefficients
    return _SharedLayout(nodes, places, starts)


def _assembled(
    listing: Listing, predicates: dict[Any, Node], shared: _SharedLayout
) -> tuple[np.ndarray, int]:
    """A row of numbers for each instruction, and the length of the registers that they use."""
    places = dict(shared.places)
    free: list[int] = []
    fresh = count(len(shared.nodes) * LANES, BATCH)
    code = []
    for result, dead in _Scheduler(listing):
        op, operands, extras, coefficients = listing[result]
        free += [places[node] for node in dead]
        if isinstance(result, Node):
            places[result] = free.pop() if free else next(fresh)
        if coefficients:
            extras = (shared.coefficients[coefficients], 0)
        padding = 3 - len(operands)
        registers = [places[node] for node in operands] + [UNUSED] * padding
        masks = [-1 if node.sources else 0 for node in operands] + [0] * padding
        predicate = places[predicates[result]] if result in predicates else UNUSED
        code += [op, places.get(result, 0), *registers, *masks, *extras, predicate]
    return np.array(code, np.int64).reshape(-1, WIDTH), next(fresh)


def compiled(first_move: Move, later_move: Move) -> Program:
    smooth_states = find_smooth_states(first_move, later_move)
    first = select(first_move, smooth_states)
    later = select(later_move, smooth_states)
    first_predicates = _predicates(first.listing)
    later_predicates = _predicates(later.listing)
    both = [*first.listing.values(), *later.listing.values()]
    shared = _shared_layout(both, [*first_predicates.values(), *later_predicates.values()])
    first_code, first_registers = _assembled(first.listing, first_predicates, shared)
    later_code, later_registers = _assembled(later.listing, later_predicates, shared)
    later_draws = [each for each in later.listing.values() if each.op in _DRAWS]
    components = len(later_move.child)
    return Program(
        code=Code(first_code, later_code, first.adapted, later.adapted),
        shared=Evaluator(shared.nodes),
        registers=max(first_registers, later_registers),
        components=components,
        is_random=any(each.op in _DRAWS for each in both),
        has_strata=components == 1 and any(each.extras[0] == 0 for each in later_draws),
        cost=sum(_COSTS.get(each.op, 1) for each in later.listing.values()),
    )
