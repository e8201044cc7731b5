"""Instruction selection: which of the interpreter's operations compute a traced move.

Sums with shared coefficients become one `LINEAR` instruction, and a product is fused with the sum
that reads it, wherever the change in rounding can do no harm.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from gsa.filters.particle.guidance import TRACED_MOST_ADAPTED
from gsa.filters.traced.loops.interpreter import Op
from gsa.tracing import families
from gsa.tracing.graph import DRAW, STATE, Node, in_order, sources, value_arguments
from gsa.tracing.linear import Form, combined
from gsa.tracing.traced_model import Move
from gsa.tracing.ufunc_loops import inner_loop

_OPS: dict[Any, Op] = {
    np.add: Op.ADD,
    np.subtract: Op.SUBTRACT,
    np.multiply: Op.MULTIPLY,
    np.divide: Op.DIVIDE,
    np.maximum: Op.MAXIMUM,
    np.minimum: Op.MINIMUM,
    np.where: Op.WHERE,
    np.equal: Op.EQUAL,
    np.less: Op.LESS,
    np.less_equal: Op.LESS_EQUAL,
    np.sqrt: Op.SQRT,
    np.exp: Op.EXP,
    np.absolute: Op.ABSOLUTE,
    np.floor: Op.FLOOR,
    np.log: Op.LOG,
    families.NORMAL: Op.NORMAL,
    families.UNIFORM: Op.UNIFORM,
    families.GAMMA: Op.GAMMA,
    families.POISSON: Op.POISSON,
    families.BINOMIAL: Op.BINOMIAL,
}
_VECTORISED: dict[Any, Callable[..., Any]] = {
    special.expit: lambda a: 1 / (1 + np.exp(-a)),
    np.logaddexp: lambda a, b: (
        np.maximum(a, b) + np.where(np.equal(a, b), np.log(2), np.log(1 + np.exp(-abs(a - b))))
    ),
}
"""Formulas for functions whose own loops take one number at a time."""


class Instruction(NamedTuple):
    op: Op
    operands: tuple[Node, ...] = ()
    extras: tuple[int, int] = (-1, 0)
    coefficients: tuple[Node, ...] = ()


Listing = dict[Any, Instruction]
"""Instructions by their results, each after those that it needs."""


class Selection(NamedTuple):
    listing: Listing
    adapted: int
    """How many normal draws a proposal can adapt."""


def _is_shared(node: Node) -> bool:
    return not node.sources


def _lowered(outputs: Sequence[Node]) -> list[Node]:
    """The outputs, rewritten in terms of the basic draws and of the quicker operations."""
    found: dict[Node, Node] = {}
    for node in in_order(outputs, _is_shared):
        graph = node.graph
        args = [found.get(arg, arg) for arg in node.args]
        if not node.sources:
            continue
        if node.op is DRAW and node.family.made:
            made = node.family.made
            serials = ((node.name, part) for part in count())
            found[node] = made(lambda *given: graph.draw(next(serials), *given), *args)  # noqa: B023
        elif node.op in _VECTORISED:
            found[node] = _VECTORISED[node.op](*args)
        else:
            found[node] = graph.rebuilt(node, args)
    return [found.get(node, node) for node in outputs]


def _smooth(order: list[Node], smooth_states: set[Any]) -> set[Node]:
    """The nodes whose distributions have no atom, except perhaps at zero.

    Only their sums may be rounded otherwise than NumPy would: for x clipped at K, 1 - x / K must be
    0 and not a little under it.
    """
    found: set[Node] = set()
    for node in order:
        args = value_arguments(node)
        if node.op is STATE or node.op is DRAW:
            is_smooth = node.op is DRAW or node.name in smooth_states
        elif node.op in (np.where, np.maximum, np.minimum):
            is_smooth = all(arg in found or arg.number == 0 for arg in args)
        else:
            is_smooth = any(arg in found for arg in args)
        if is_smooth and not node.whole:
            found.add(node)
    return found


def find_smooth_states(first: Move, later: Move) -> set[Any]:
    """The names of the state's components that start smooth, and that a move keeps so."""
    moves = first, later
    names = [node.name for node in first.parent]
    orders = [in_order(move.child, _is_shared) for move in moves]
    assumed: set[Any] = set()
    kept = set(names)
    while assumed != kept:
        assumed = kept
        for move, order in zip(moves, orders, strict=True):
            smooth = _smooth([node for node in order if node.sources], assumed)
            pairs = zip(names, move.child, strict=False)
            kept = kept & {name for name, node in pairs if node in smooth or node.number == 0}
    return assumed


def _linear(node: Node, forms: dict[Node, Form], uses: Counter[Node]) -> Form | None:
    """The node as a linear form with shared coefficients, if it is one.

    It absorbs the forms of those arguments that nothing else reads.
    """

    def form_of(arg: Node) -> Form:
        if not arg.sources:
            return {None: arg}
        return forms[arg] if uses[arg] == 1 and arg in forms else {arg: arg.graph.known(1)}

    return None if node.op is np.where else combined(node, [*map(form_of, node.args)], -1)


def _linear_listing(node: Node, form: Form) -> Listing:
    """An instruction takes three terms, of which the first may be the sum of those before."""
    zero = node.graph.known(0)
    one = node.graph.known(1)
    constant = form.get(None, zero)
    terms = [(key, value) for key, value in form.items() if key is not None]
    listing: Listing = {}
    while terms:
        operands, coefficients = zip(*terms[:3], strict=True)
        rest = terms[3:]
        # A partial sum needs a node that no other is equal to. This one is never evaluated.
        result = node.graph.apply(np.hypot, node, len(terms)) if rest else node
        listing[result] = Instruction(Op.LINEAR, operands, coefficients=(constant, *coefficients))
        terms = [(result, one), *rest] if rest else []
        constant = zero
    return listing


def _fused(node: Node, listing: Listing, uses: Counter[Node]) -> Instruction | None:
    """One instruction for a sum and a product in it that nothing else reads."""
    if node.op not in (np.add, np.subtract):
        return None
    for side, product in enumerate(node.args):
        if uses[product] == 1 and product in listing and listing[product].op == Op.MULTIPLY:
            subtraction = Op.SUBTRACT_PRODUCT if side else Op.MULTIPLY_SUBTRACT
            op = Op.MULTIPLY_ADD if node.op is np.add else subtraction
            return Instruction(op, (*product.args, node.args[1 - side]))
    return None


def _extreme(node: Node, listing: Listing, uses: Counter[Node]) -> Instruction:
    """A maximum or a minimum of up to three operands, with any shared one last."""
    a, b = sorted(node.args, key=_is_shared)
    for inner, other in ((a, b), (b, a)):
        if inner.op is node.op and uses[inner] == 1 and inner in listing:
            operands = (*listing[inner].operands, other)
            if len(operands) == 3:
                return Instruction(_OPS[node.op], operands)
    return Instruction(_OPS[node.op], (a, b))


def _supplied_draws(
    order: list[Node], log_weight: Node, child: list[Node]
) -> tuple[list[Node], int]:
    """The draws that a filter may supply, by their rows in its scores, and how many it can adapt.

    Those are the normal draws that bear on the weight. If there are none, strata may still supply
    one uniform draw of the state's.
    """
    draws = [node for node in order if node.op is DRAW]
    normals = [node for node in draws if node.family is families.NORMAL]
    adapted = [node for node in normals if node.bit & log_weight.sources][-TRACED_MOST_ADAPTED:]
    # Strata spread the draw in the first row of the scores, so that should be one of the state's.
    adapted.sort(key=lambda node: not node.bit & sources(child))
    if adapted:
        return adapted, len(adapted)
    uniforms = [node for node in draws if node.family is families.UNIFORM]
    return [node for node in uniforms if node.bit & sources(child)][:1], 0


def _operation(node: Node, listing: Listing, uses: Counter[Node]) -> Instruction:
    if node.op in (np.maximum, np.minimum):
        return _extreme(node, listing, uses)
    if node.op in _OPS:
        return Instruction(_OPS[node.op], node.args)
    loop = inner_loop(node.op)
    assert loop, node.op
    return Instruction(Op.CALL, node.args, loop)


def _without_dead_code(
    order: list[Node], outputs: list[Node], listing: Listing, forms: dict[Node, Form]
) -> Listing:
    """The instructions that the outputs still need, with each linear form written out."""
    needed = set(outputs)
    backwards: list[tuple[Any, Instruction]] = []
    for node in reversed(order):
        if node in needed:
            own = _linear_listing(node, forms[node]) if node in forms else {node: listing[node]}
            needed.update(operand for each in own.values() for operand in each.operands)
            backwards += reversed(own.items())
    return dict(reversed(backwards))


def select(move: Move, smooth_states: set[Any]) -> Selection:
    outputs = _lowered([move.log_weight, *move.child])
    log_weight, *child = outputs
    order = [node for node in in_order(outputs, _is_shared) if node.sources]
    uses = Counter([*outputs, *(arg for node in order for arg in node.args)])
    supplied, adapted = _supplied_draws(order, log_weight, child)
    score_rows = {node: i for i, node in enumerate(supplied)}
    components = {node.name: i for i, node in enumerate(move.parent)}
    smooth = _smooth(order, smooth_states)

    listing: Listing = {}
    forms: dict[Node, Form] = {}
    for node in order:
        has_sum = any(arg in forms and uses[arg] == 1 for arg in node.args)
        if node.op is STATE:
            listing[node] = Instruction(Op.LOAD, (), (components[node.name], 0))
        elif node.op is DRAW:
            listing[node] = Instruction(_OPS[node.family], node.args, (score_rows.get(node, -1), 0))
        elif node in smooth and not has_sum and (fused := _fused(node, listing, uses)):
            listing[node] = fused
        elif node in smooth and (form := _linear(node, forms, uses)):
            forms[node] = form
        else:
            listing[node] = _operation(node, listing, uses)

    listing = _without_dead_code(order, outputs, listing, forms)
    listing["weight"] = Instruction(Op.WEIGH, (log_weight,))
    for i, node in enumerate(child):
        listing[i] = Instruction(Op.STORE, (node,), (i, 0))
    return Selection(listing, adapted)
