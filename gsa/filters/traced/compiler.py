"""From a traced move to the machine's instructions.

What all particles share is worked out by NumPy, once for each θ. The rest is put in an order that
keeps few values alive, and given registers.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from gsa.compiled.simd import LANES
from gsa.filters.traced.loops.interpreter import BATCH, UNUSED, WIDTH, Op
from gsa.filters.traced.loops.particle_filter import MOST_ADAPTED, Code
from gsa.tracing import families
from gsa.tracing.graph import DRAW, KNOWN, STATE, Evaluator, Node, as_boolean, in_order, sources
from gsa.tracing.linear import Form, combined
from gsa.tracing.traced_model import Move
from gsa.tracing.ufunc_loops import inner_loop

_OPS: dict[Any, Op] = {
    **{np.add: Op.ADD, np.subtract: Op.SUBTRACT, np.multiply: Op.MULTIPLY, np.divide: Op.DIVIDE},
    **{np.maximum: Op.MAXIMUM, np.minimum: Op.MINIMUM, np.where: Op.WHERE, np.equal: Op.EQUAL},
    **{np.less: Op.LESS, np.less_equal: Op.LESS_EQUAL, np.sqrt: Op.SQRT, np.exp: Op.EXP},
    **{np.absolute: Op.ABSOLUTE, np.floor: Op.FLOOR, np.log: Op.LOG},
    **{families.NORMAL: Op.NORMAL, families.UNIFORM: Op.UNIFORM, families.GAMMA: Op.GAMMA},
    **{families.POISSON: Op.POISSON, families.BINOMIAL: Op.BINOMIAL},
}
_DRAWS = (Op.NORMAL, Op.UNIFORM, Op.GAMMA, Op.POISSON, Op.BINOMIAL)
# Rough costs beside a sum's, by which a dear model is given fewer particles.
_COSTS = {Op.CALL: 40, Op.GAMMA: 150, Op.POISSON: 300, Op.BINOMIAL: 300, Op.EXP: 5, Op.LOG: 8}
_VECTORISED: dict[Any, Callable[..., Any]] = {
    special.expit: lambda a: 1 / (1 + np.exp(-a)),
    np.logaddexp: lambda a, b: (
        np.maximum(a, b) + np.where(np.equal(a, b), np.log(2), np.log(1 + np.exp(-abs(a - b))))
    ),
}
"""Their own loops take a number at a time."""


class Program(NamedTuple):
    code: Code
    shared: Evaluator
    registers: int  # The length of their array.
    components: int
    is_random: bool
    has_strata: bool  # Whether the state is a scalar with a draw that strata can spread.
    cost: float  # Of a particle's later rows, in sums.


class _Line(NamedTuple):
    op: Op
    operands: tuple[Node, ...] = ()
    extras: tuple[int, int] = (-1, 0)
    coefficients: tuple[Node, ...] = ()


def _is_shared(node: Node) -> bool:
    return not node.sources


def _lowered(outputs: Sequence[Node]) -> list[Node]:
    """In terms of the basic draws, and of the quicker operations."""
    found: dict[Node, Node] = {}
    for node in in_order(outputs, _is_shared):
        graph, args = node.graph, [found.get(arg, arg) for arg in node.args]
        if not node.sources:
            continue
        if node.op is DRAW and (made := node.family.made):
            serials = ((node.name, part) for part in count())
            found[node] = made(lambda *given: graph.draw(next(serials), *given), *args)  # noqa: B023
        elif node.op in _VECTORISED:
            found[node] = _VECTORISED[node.op](*args)
        else:
            found[node] = graph.rebuilt(node, args)
    return [found.get(node, node) for node in outputs]


def _smooth(order: list[Node], smooth_states: set[Any]) -> set[Node]:
    """Nodes with no atom but at zero. Only their sums may be rounded otherwise than NumPy would:
    for x clipped at K, 1 - x / K must be 0 and not a little under it."""
    found: set[Node] = set()
    for node in order:
        args = node.args[node.op is np.where :]
        if node.op is STATE or node.op is DRAW:
            is_smooth = node.op is DRAW or node.name in smooth_states
        elif node.op in (np.where, np.maximum, np.minimum):
            is_smooth = all(arg in found or arg.number == 0 for arg in args)
        else:
            is_smooth = any(arg in found for arg in args)
        if is_smooth and not node.whole:
            found.add(node)
    return found


def _smooth_states(moves: tuple[Move, Move]) -> set[Any]:
    names = [node.name for node in moves[0].parent]
    orders, found, kept = [in_order(m.child, _is_shared) for m in moves], set[Any](), set(names)
    while found != kept:
        found = kept
        for move, order in zip(moves, orders, strict=True):
            smooth = _smooth([node for node in order if node.sources], found)
            pairs = zip(names, move.child, strict=False)
            kept = kept & {name for name, node in pairs if node in smooth or node.number == 0}
    return found


def _linear(node: Node, forms: dict[Node, Form], uses: Counter[Node]) -> Form | None:
    """With shared coefficients. It takes in the arguments that nothing else reads."""

    def form_of(arg: Node) -> Form:
        if not arg.sources:
            return {None: arg}
        return forms[arg] if uses[arg] == 1 and arg in forms else {arg: arg.graph.known(1)}

    return None if node.op is np.where else combined(node, [*map(form_of, node.args)], -1)


def _linear_lines(node: Node, form: Form) -> dict[Any, _Line]:
    """A line takes three terms, of which the first may be the line before."""
    constant, one = form.get(None, node.graph.known(0)), node.graph.known(1)
    terms, lines = [(key, value) for key, value in form.items() if key is not None], {}
    while terms:
        operands, coefficients = zip(*terms[:3], strict=True)
        # A tracer for the partial sum, which no other node is equal to.
        result = node.graph.apply(np.hypot, node, len(terms)) if terms[3:] else node
        lines[result] = _Line(Op.LINEAR, operands, coefficients=(constant, *coefficients))
        terms, constant = [(result, one), *terms[3:]] * bool(terms[3:]), node.graph.known(0)
    return lines


def _fused(node: Node, lines: dict[Any, _Line], uses: Counter[Node]) -> _Line | None:
    for side, product in enumerate(node.args if node.op in (np.add, np.subtract) else ()):
        if uses[product] == 1 and product in lines and lines[product].op == Op.MULTIPLY:
            subtraction = Op.SUBTRACT_PRODUCT if side else Op.MULTIPLY_SUBTRACT
            op = Op.MULTIPLY_ADD if node.op is np.add else subtraction
            return _Line(op, (*product.args, node.args[1 - side]))
    return None


def _extreme(node: Node, lines: dict[Any, _Line], uses: Counter[Node]) -> _Line:
    """Of up to three operands, with any shared one last."""
    a, b = sorted(node.args, key=_is_shared)
    for inner, other in ((a, b), (b, a)):
        if inner.op is node.op and uses[inner] == 1 and inner in lines:
            operands = (*lines[inner].operands, other)
            if len(operands) == 3:
                return _Line(_OPS[node.op], operands)
    return _Line(_OPS[node.op], (a, b))


def _lines(move: Move, smooth_states: set[Any]) -> tuple[dict[Any, _Line], int]:
    """Each line after those that it needs, by its result; and the count of steered draws."""
    log_weight, *child = outputs = _lowered([move.log_weight, *move.child])
    order = [node for node in in_order(outputs, _is_shared) if node.sources]
    uses = Counter([*outputs, *(arg for node in order for arg in node.args)])
    normals = [n for n in order if n.op is DRAW and n.family is families.NORMAL]
    adapted = [node for node in normals if node.bit & log_weight.sources][-MOST_ADAPTED:]
    # Strata spread the draw in the first row of the scores, so that should be one of the state's.
    adapted.sort(key=lambda node: not node.bit & sources(child))
    uniforms = [n for n in order if n.op is DRAW and n.family is families.UNIFORM]
    spread = adapted or [node for node in uniforms if node.bit & sources(child)][:1]
    places, smooth = {n.name: i for i, n in enumerate(move.parent)}, _smooth(order, smooth_states)
    lines: dict[Any, _Line] = {}
    forms: dict[Node, Form] = {}
    for node in order:
        has_sum = any(arg in forms and uses[arg] == 1 for arg in node.args)
        if node.op is STATE:
            lines[node] = _Line(Op.LOAD, (), (places[node.name], 0))
        elif node.op is DRAW:
            column = spread.index(node) if node in spread else -1
            lines[node] = _Line(_OPS[node.family], node.args, (column, 0))
        elif node in smooth and not has_sum and (fused := _fused(node, lines, uses)):
            lines[node] = fused
        elif node in smooth and (form := _linear(node, forms, uses)):
            forms[node] = form
        elif node.op in (np.maximum, np.minimum):
            lines[node] = _extreme(node, lines, uses)
        elif node.op in _OPS:
            lines[node] = _Line(_OPS[node.op], node.args)
        else:
            loop = inner_loop(node.op)
            assert loop, node.op
            lines[node] = _Line(Op.CALL, node.args, loop)
    ends: dict[Any, _Line] = {"weight": _Line(Op.WEIGH, (log_weight,))}
    ends |= {i: _Line(Op.STORE, (node,), (i, 0)) for i, node in enumerate(child)}
    needed = set(outputs)
    kept = list(reversed(ends.items()))
    for node in reversed(order):
        if node in needed:
            own = _linear_lines(node, forms[node]) if node in forms else {node: lines[node]}
            needed.update(operand for line in own.values() for operand in line.operands)
            kept += reversed(own.items())
    return dict(reversed(kept)), len(adapted)


def _gates(lines: dict[Any, _Line]) -> dict[Any, Node]:
    """For a line that only some rows need, a shared node that is zero at the others."""
    gates: dict[Any, Any] = {}
    for result, line in reversed(lines.items()):
        own = gates.setdefault(result, None)
        needs = [own] * len(line.operands)
        if line.op == Op.WHERE and not line.operands[0].sources:
            taken = as_boolean(line.operands[0])
            needs[1:] = [each if own is None else own * each for each in (taken, 1 - taken)]
        for operand, need in zip(line.operands, needs, strict=True):
            if (other := gates.setdefault(operand, need)) is not need:
                is_known = all(n is not None and n.op is KNOWN for n in (other, need))
                gates[operand] = np.maximum(other, need) if is_known else None
    return {k: v for k, v in gates.items() if k in lines and v is not None and v.number != 1}


def _scheduled(lines: dict[Any, _Line]) -> Iterator[tuple[Any, list[Node]]]:
    """Each line, and the values that die with it. The last reader of a value runs as soon as it
    can: otherwise a sum over sub-steps would keep all of them alive until the end."""
    readers, done = defaultdict(dict), set()  # type: ignore[var-annotated]
    for result, line in lines.items():
        for operand in line.operands:
            readers[operand][result] = None

    def frees(result: Any) -> bool:
        operands = [node for node in lines[result].operands if node.sources]
        return all(n in done for n in operands) and any(len(readers[n]) == 1 for n in operands)

    for next_needed in lines:
        stack = [next_needed]
        while stack:
            if (result := stack.pop()) in done:
                continue
            done.add(result)
            operands = [node for node in dict.fromkeys(lines[result].operands) if node.sources]
            for operand in operands:
                del readers[operand][result]
            yield result, [node for node in operands if not readers[node]]
            last = [each for n in operands if len(readers[n]) == 1 for each in readers[n]]
            stack += filter(frees, [*readers[result], *last])


def compiled(first: Move, later: Move) -> Program:
    smooth = _smooth_states((first, later))
    (first_lines, first_adapted), (later_lines, later_adapted) = (
        _lines(move, smooth) for move in (first, later)
    )
    both = [*first_lines.values(), *later_lines.values()]
    first_gates, later_gates = _gates(first_lines), _gates(later_lines)
    given = [node for line in both for node in line.operands if not node.sources]
    shared = list(dict.fromkeys([*given, *first_gates.values(), *later_gates.values()]))
    places_shared, sums = {node: i * LANES for i, node in enumerate(shared)}, {}
    for coefficients in dict.fromkeys(line.coefficients for line in both):
        sums[coefficients] = len(shared) * LANES
        shared += coefficients
    start = end = len(shared) * LANES
    codes = []
    for lines, gates in ((first_lines, first_gates), (later_lines, later_gates)):
        places = dict(places_shared)
        spare, fresh, code = list[int](), count(start, BATCH), []
        for result, dead in _scheduled(lines):
            op, operands, extras, coefficients = lines[result]
            extras = (sums[coefficients], 0) if coefficients else extras
            padding = 3 - len(operands)
            spare += [places[node] for node in dead]
            if isinstance(result, Node):
                places[result] = spare.pop() if spare else next(fresh)
            code += [op, places.get(result, 0), *(places[node] for node in operands)]
            code += [UNUSED] * padding + [-bool(n.sources) for n in operands] + [0] * padding
            code += [*extras, places[gates[result]] if result in gates else UNUSED]
        codes.append(np.array(code, np.int64).reshape(-1, WIDTH))
        end = max(end, next(fresh))
    return Program(
        Code(codes[0], codes[1], first_adapted, later_adapted),
        Evaluator(shared),
        end,
        len(later.child),
        any(line.op in _DRAWS for line in both),
        len(later.child) == 1
        and any(line.op in _DRAWS and line.extras[0] == 0 for line in later_lines.values()),
        sum(_COSTS.get(line.op, 1) for line in later_lines.values()),
    )
