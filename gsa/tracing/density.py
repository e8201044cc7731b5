"""The density of an observation, read off the graph that simulates it.

Let y = h(e, r), where e is one draw and r is everything else. If h can be inverted in e, then

    p(y | r) = p_e(h⁻¹(y, r)) |∂h⁻¹/∂y|.

Any draws in r are still simulated, which leaves a particle's weight unbiased. The inversion peels
one operation at a time. Censoring, rounding and comparisons give probabilities of intervals.

The reference measure is Lebesgue's, plus a unit mass at each atom of y. So at an atom only masses
count, and whether y is at one mustn't depend on the particle. Where it would, there is no density.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from gsa.tracing import families
from gsa.tracing.graph import (
    DRAW,
    KNOWN,
    Node,
    in_order,
    is_boolean,
    sources,
    substituted,
    value_arguments,
    where,
)
from gsa.tracing.linear import linear_forms

_ROUNDING = 1e-11  # Relative. An atom that has been through arithmetic is found again within it.
_MOST_STEPS = 300  # Of the search, which would otherwise try every path through a long simulator.


class NoDensity(Exception):
    pass


class _Monotone(NamedTuple):
    """An increasing function, by its inverse, the log of that one's slope, and its range."""

    inverse: Any
    log_slope: Callable[[Any], Any]
    low: float = -np.inf
    high: float = np.inf


_MONOTONE = {
    np.exp: _Monotone(np.log, lambda y: -np.log(y), 0),
    np.expm1: _Monotone(np.log1p, lambda y: -np.log1p(y), -1),
    np.log: _Monotone(np.exp, lambda y: y),
    np.log1p: _Monotone(np.expm1, lambda y: y),
    np.sqrt: _Monotone(np.square, lambda y: np.log(2 * y), 0),
    np.cbrt: _Monotone(lambda y: y * y * y, lambda y: np.log(3 * y * y)),
    np.sinh: _Monotone(np.arcsinh, lambda y: -0.5 * np.log1p(y * y)),
    np.arcsinh: _Monotone(np.sinh, lambda y: np.log(np.cosh(y))),
    np.tanh: _Monotone(np.arctanh, lambda y: -np.log1p(-y * y), -1, 1),
    np.arctan: _Monotone(np.tan, lambda y: -2 * np.log(np.cos(y)), -np.pi / 2, np.pi / 2),
    special.expit: _Monotone(special.logit, lambda y: -np.log(y * (1 - y)), 0, 1),
    special.logit: _Monotone(special.expit, lambda y: special.log_expit(y) + special.log_expit(-y)),
    special.ndtr: _Monotone(
        special.ndtri, lambda y: -families.NORMAL.logpdf(special.ndtri(y)), 0, 1
    ),
    special.ndtri: _Monotone(special.ndtr, families.NORMAL.logpdf),
}
_POSITIVE = (families.UNIFORM, families.GAMMA, families.EXPONENTIAL, families.BETA)


@dataclass(frozen=True)
class _Density:
    """A node's log-density at a target, or its log-probability if the target is at an atom."""

    logp: Any
    atom: Any
    is_discrete: bool = False
    values: dict[Node, Node] = field(default_factory=dict)
    """What other nodes must be, given that this one is at the target."""
    solved: int = 0
    """The bits of the draws that aren't simulated."""
    integrated: int = 0
    """Those of them that were integrated out, so that the target doesn't give their values."""

    @property
    def has_atoms(self) -> bool:
        return self.is_discrete or self.atom.number != 0


class _Tails(NamedTuple):
    below: Any
    above: Any
    solved: int


def _close(a: Any, b: Any) -> Node:
    return np.maximum(np.equal(a, b), abs(a - b) < _ROUNDING * (abs(a) + abs(b)))


def _is_whole(target: Any) -> Node:
    return target.graph.known(1) if target.whole else _close(target, np.rint(target))


def _only(condition: Node, logp: Any) -> Node:
    return where(condition, logp, -np.inf)


def _is_positive(node: Node) -> bool:
    if node.op is DRAW:
        return node.family in _POSITIVE
    if node.op in (np.add, np.multiply, np.divide):
        return all(map(_is_positive, node.args))
    is_scale = node.op is np.where and node.args[0] is (node.args[2] < 0) and not node.args[1].whole
    if is_scale and node.args[1].number is not None and np.isnan(node.args[1].number):
        return True
    return node.op in (np.exp, np.sqrt, np.absolute) or (node.number or -1) > 0


def _may_be_zero(node: Node, depth: int = 12) -> bool:
    """Whether it is zero with a probability above zero, as a count or a clipped value is."""
    if not node.sources or not depth:
        return node.number == 0
    parts = [_may_be_zero(arg, depth - 1) for arg in value_arguments(node)]
    if node.op in (np.add, np.subtract) and not node.whole:
        return all(parts)
    keeps = (np.multiply, np.divide, np.sqrt, np.power, np.absolute, np.maximum, np.minimum)
    return node.whole or ((node.op in keeps or node.op is np.where) and any(parts))


def _as_choice(node: Any) -> Any:
    """The same value, by an operation that the solver knows."""
    if node.op is np.maximum or node.op is np.minimum:
        a, b = sorted(node.args, key=lambda arg: -arg.sources)
        return where(b < a if node.op is np.maximum else a < b, a, b)
    if node.op is np.power and _is_positive(node.args[0]):
        return np.exp(node.args[1] * np.log(node.args[0]))
    if node.op is np.multiply:
        for switch, value in (node.args, node.args[::-1]):
            is_trial = switch.op is DRAW and switch.family is families.BINOMIAL
            if is_boolean(switch) or (is_trial and switch.args[0].number == 1):
                return where(switch, value, 0)
    return node


def _point_mass(node: Node, target: Any) -> _Density:
    """The density of a node that has no draw to solve for."""
    if node.sources and not node.whole:
        raise NoDensity
    is_at = _close(node, target)
    logp = _only(is_at, 0)
    return _Density(logp, _is_whole(target) if node.sources else is_at, is_discrete=True)


def _inverted(op: Any, side: int, other: Any, target: Any) -> tuple[Any, Any]:
    """The value that argument `side` of an arithmetic `op` must have for it to give `target`, and
    the log of that value's slope in the target. `other` is the other argument."""
    if op is np.add:
        return target - other, 0
    if op is np.subtract:
        return (other - target if side else target + other), 0
    if op is np.multiply:
        return target / other, -np.log(abs(other))
    if side:
        return other / target, np.log(abs(other) / (target * target))
    return target * other, np.log(abs(other))


def _inverted_limit(op: Any, side: int, other: Any, limit: Any) -> tuple[Any, Any]:
    """The limit on argument `side` that matches one on the result of an arithmetic `op`, and
    whether the inequality flips."""
    known = other.graph.known
    if op is np.add:
        return limit - other, known(0)
    if op is np.subtract:
        return (other - limit, known(1)) if side else (limit + other, known(0))
    if (op is np.divide and side) or _may_be_zero(other):
        raise NoDensity
    flips = other < 0
    return (limit / other if op is np.multiply else limit * other), flips


class _Solver:
    """Finds a node's density at a target. `free` is the bits of the draws that may be solved
    for."""

    def __init__(self, *, has_zeros: bool, integrates: bool) -> None:
        self._has_zeros = has_zeros
        self._steps = 0
        self._integrates = integrates
        """Whether to sum over switches and add up normal draws, which integrates them out."""

    def _count(self) -> None:
        self._steps += 1
        if self._steps > _MOST_STEPS:
            raise NoDensity

    def solve(self, node: Node, target: Any, free: int) -> _Density:
        self._count()
        piece = self._solve(_as_choice(node), target, free)
        return replace(piece, values=piece.values | {node: target}) if node.sources else piece

    def _solve(self, node: Node, target: Any, free: int) -> _Density:
        op = node.op
        if not node.sources & free:
            return _point_mass(node, target)
        if op is DRAW and node.bit & free:
            return self._drawn(node, target)
        if is_boolean(node):
            no, yes, solved = self._chances(node, free)
            logp = where(_close(target, 1), yes, _only(np.equal(target, 0), no))
            return _Density(
                logp, _is_whole(target), is_discrete=True, solved=solved, integrated=solved
            )
        if op in (np.floor, np.ceil, np.rint, np.trunc):
            return self._rounded(node, target, free)
        if op in _MONOTONE:
            return self._monotone(node, target, free)
        if op is np.absolute or (op is np.multiply and node.args[0] is node.args[1]):
            return self._folded(node, target, free)
        if op is np.where:
            return self._choice(node.args[0], node.args[1], node.args[2], target, free)
        if op in (np.add, np.subtract, np.multiply, np.divide):
            return self._arithmetic(node, target, free)
        raise NoDensity

    def _drawn(self, node: Node, target: Any) -> _Density:
        family = node.family
        graph = node.graph
        atom = _is_whole(target) if family.whole else graph.known(0)
        at = np.rint(target) if family.whole and not target.whole else target
        logp = graph.lift(family.logpdf(at, *node.args))
        if family.whole:
            logp = _only(atom, logp)
        piece = _Density(logp, atom, family.whole, solved=node.bit)
        if family is families.GAMMA and _may_be_zero(node.args[0]) and not target.sources:
            at_zero = self.solve(graph.known(0), target, 0)  # A gamma of shape 0 is surely 0.
            return _selected(np.equal(node.args[0], 0), at_zero, piece)
        return piece

    def _monotone(self, node: Node, target: Any, free: int) -> _Density:
        inverse, log_slope, low, high = _MONOTONE[node.op]
        inner = self.solve(node.args[0], inverse(target), free)
        is_above_low = low <= target if inner.has_atoms else low < target
        is_inside = is_above_low * (target < high)
        inner = _stretched(inner, log_slope(target))
        return replace(inner, logp=_only(is_inside, inner.logp), atom=is_inside * inner.atom)

    def _folded(self, node: Node, target: Any, free: int) -> _Density:
        """The density of an absolute value or a square, which has a term for each sign."""
        is_square = node.op is np.multiply
        size = np.sqrt(target) if is_square else target
        sides = [self.solve(node.args[0], side * size, free) for side in (1, -1)]
        if sides[0].has_atoms:
            raise NoDensity
        logp = np.logaddexp(sides[0].logp, sides[1].logp) - (np.log(2 * size) if is_square else 0)
        solved = sides[0].solved
        return _Density(_only(target >= 0, logp), sides[0].atom, solved=solved, integrated=solved)

    def _rounded(self, node: Node, target: Any, free: int) -> _Density:
        k = np.rint(target)
        # The interval that gives k, and whether each end's own mass falls on its upper side.
        low, high, upper = {
            np.floor: (k, k + 1, (1, 1)),
            np.ceil: (k - 1, k, (0, 0)),
            np.rint: (k - 0.5, k + 0.5, (1, 1)),
            np.trunc: (k - (k <= 0), k + (k >= 0), (k > 0, k >= 0)),
        }[node.op]
        start, end = (
            self._tails(node.args[0], at, node.graph.lift(strict), free)
            for at, strict in zip((low, high), upper, strict=True)
        )
        # From the nearer tail, where the difference keeps its digits.
        is_low = end.below < start.above
        larger = where(is_low, end.below, start.above)
        smaller = where(is_low, start.below, end.above)
        logp = _only(smaller < larger, larger + np.log(-np.expm1(smaller - larger)))
        atom = _is_whole(target)
        return _Density(
            _only(atom, logp), atom, is_discrete=True, solved=end.solved, integrated=end.solved
        )

    def _arithmetic(self, node: Node, target: Any, free: int) -> _Density:
        if all(arg.sources & free for arg in node.args):
            piece = self._normal_sum(node, target, free)
            if piece:
                return piece
        # The draw that was made last is most often the observation's own noise.
        for side in sorted((0, 1), key=lambda side: -(node.args[side].sources & free)):
            this = node.args[side]
            other = node.args[1 - side]
            left = free & ~other.sources
            if this.sources & left:
                try:
                    return self._peeled(node.op, side, this, other, target, left)
                except NoDensity:
                    continue
        raise NoDensity

    def _normal_sum(self, node: Any, target: Any, free: int) -> _Density | None:
        """The density of a linear function of normal draws, if the node is one."""
        draws = [n for n in in_order([node], lambda n: not n.sources & free) if n.op is DRAW]
        bits = sources(n for n in draws if n.family is families.NORMAL) & free
        forms = linear_forms([node], bits) if bits else None
        if not forms:
            return None
        centre = forms[0].pop(None, 0)
        terms = forms[0]
        if len(terms) > 1 and not self._integrates:
            return None
        first, *others = terms.values()
        scale = np.sqrt(reduce(np.add, [c * c for c in terms.values()])) if others else first
        draw: Any = next(iter(terms))
        piece = self._peeled(np.multiply, 0, draw, scale, target - centre, draw.bit)
        if piece.has_atoms and (target - centre).sources:
            raise NoDensity
        return replace(piece, values={}, solved=bits, integrated=bits) if others else piece

    def _peeled(
        self, op: Any, side: int, this: Node, other: Any, target: Any, free: int
    ) -> _Density:
        """The density of an arithmetic `op`, from that of `this`, its argument number `side`."""
        at, log_slope = _inverted(op, side, other, target)
        inner = self.solve(this, at, free)
        if inner.has_atoms and other.sources and not (inner.is_discrete and other.whole):
            raise NoDensity  # The atoms would lie elsewhere for each particle.
        inner = _stretched(inner, log_slope)
        if inner.is_discrete and at.sources:
            inner = replace(inner, atom=_is_whole(target))
        if op is not np.multiply or not _may_be_zero(other):
            return inner
        is_zero = np.equal(other, 0)
        if target.sources and not inner.is_discrete:
            if self._has_zeros:
                raise NoDensity
            return replace(inner, logp=where(is_zero, -np.inf, inner.logp))
        return _selected(is_zero, self.solve(other.graph.known(0), target, 0), inner)

    def _choice(self, condition: Any, a: Node, b: Node, target: Any, free: int) -> _Density:
        shared = condition.sources & free & (a.sources | b.sources)
        if shared and not (a.sources and b.sources):
            return self._censored(condition, a, b, target, free)
        if not (a.sources | b.sources) & free & ~condition.sources and shared:
            raise NoDensity
        pieces = [self.solve(each, target, free & ~condition.sources) for each in (a, b)]
        if self._integrates and condition.sources & free and not shared:
            try:
                no, yes, solved = self._chances(condition, free)
            except NoDensity:
                return _selected(condition, *pieces)
            return _mixed(np.logaddexp, (yes, no), pieces, solved)
        return _selected(condition, *pieces)

    def _censored(self, condition: Node, a: Node, b: Node, target: Any, free: int) -> _Density:
        """One branch is a constant, taken if the other's own draw is past a limit."""
        no, yes, solved = self._chances(condition, free)
        kept, limit = (self.solve(each, target, free) for each in ((a, b) if a.sources else (b, a)))
        (holds,) = substituted([condition], kept.values)
        if holds.sources & kept.solved or kept.is_discrete:
            raise NoDensity
        seen = where(holds, *((0, -np.inf) if a.sources else (-np.inf, 0)))
        return _mixed(np.maximum, (seen, no if a.sources else yes), [kept, limit], solved)

    def _chances(self, condition: Any, free: int) -> _Tails:
        """log P(false) and log P(true)."""
        self._count()
        if condition.op is np.subtract and is_boolean(condition):
            no, yes, solved = self._chances(condition.args[1], free)
            return _Tails(yes, no, solved)
        if condition.op in (np.less, np.less_equal):
            a, b = condition.args
            strict = condition.graph.known(condition.op is np.less)
            if a.sources & free and not b.sources & free:
                yes, no, solved = self._tails(a, b, strict, free)
            elif a.sources & free:
                yes, no, solved = self._tails(a - b, a.graph.known(0), strict, free)
            else:
                no, yes, solved = self._tails(b, a, 1 - strict, free)
            return _Tails(no, yes, solved)
        is_equality = condition.op is np.equal
        zero = condition.graph.known(0)
        a, b = (
            sorted(condition.args, key=lambda n: -n.sources) if is_equality else (condition, zero)
        )
        piece = self.solve(a, b, free & ~b.sources)
        if not piece.is_discrete:
            raise NoDensity
        at = piece.logp
        elsewhere = np.log(-np.expm1(piece.logp))
        no, yes = (elsewhere, at) if is_equality else (at, elsewhere)
        return _Tails(no, yes, piece.solved)

    def _tails(self, node: Any, at: Any, strict: Any, free: int) -> _Tails:
        """log P(node ≤ at), or < if `strict`, and the log of the rest."""
        self._count()
        op = node.op
        args = node.args
        if op is DRAW and node.bit & free and node.family.tails:
            return _Tails._make([*node.family.tails(at, *args), node.bit])
        if op in _MONOTONE:
            inverse, _, low, high = _MONOTONE[op]
            inner = self._tails(
                args[0], inverse(np.minimum(np.maximum(at, low), high)), strict, free
            )
            return _settled(inner, at < low, high < at)
        if op not in (np.add, np.subtract, np.multiply, np.divide, np.maximum, np.minimum):
            raise NoDensity
        side = int(args[1].sources & free > args[0].sources & free)
        this = args[side]
        other = args[1 - side]
        free = free & ~other.sources
        never = node.graph.known(0)
        if op is np.maximum or op is np.minimum:
            is_under = where(strict, at <= other, at < other)
            ends = (is_under, never) if op is np.maximum else (never, 1 - is_under)
            return _settled(self._tails(this, at, strict, free), *ends)
        at, flips = _inverted_limit(op, side, other, at)
        below, above, solved = self._tails(this, at, where(flips, 1 - strict, strict), free)
        return _Tails(where(flips, above, below), where(flips, below, above), solved)


def _settled(tails: _Tails, all_above: Node, all_below: Node) -> _Tails:
    """Replace the tails where the whole distribution is above the limit, or below it."""
    below = where(all_above, -np.inf, where(all_below, 0, tails.below))
    return _Tails(below, where(all_above, 0, where(all_below, -np.inf, tails.above)), tails.solved)


def _stretched(piece: _Density, log_slope: Any) -> _Density:
    """Apply a change of variables, which alters a density but not a mass."""
    if piece.is_discrete:
        return piece
    return replace(piece, logp=piece.logp + where(piece.atom, 0, log_slope))


def _on_one_measure(pieces: Sequence[_Density]) -> tuple[list[Any], Any]:
    """Their log-densities where an atom of either is an atom of both, and that flag."""
    atom = np.maximum(*(piece.atom for piece in pieces))
    if atom.sources and not all(piece.is_discrete for piece in pieces):
        raise NoDensity
    return [p.logp if p.is_discrete else _only(atom <= p.atom, p.logp) for p in pieces], atom


def _selected(condition: Node, a: _Density, b: _Density) -> _Density:
    """The density `a` where the condition holds, and `b` elsewhere."""
    logs, atom = _on_one_measure([a, b])
    if not condition.sources:
        logs = [a.logp, b.logp]
        atom = where(condition, a.atom, b.atom)
    draws = [node for node in a.values | b.values if node.op is DRAW]
    values = {n: where(condition, a.values.get(n, n), b.values.get(n, n)) for n in draws}
    both = a.is_discrete and b.is_discrete
    return _Density(
        where(condition, *logs),
        atom,
        both,
        values,
        a.solved | b.solved,
        a.integrated | b.integrated,
    )


def _mixed(add: Any, log_shares: Sequence[Any], pieces: list[_Density], solved: int) -> _Density:
    """The mixture of two densities. `add` adds in logs."""
    logs, atom = _on_one_measure(pieces)
    terms = [share + each for share, each in zip(log_shares, logs, strict=True)]
    # Saying where a mass is zero spares the rows that aren't at its atom.
    logp = add(
        *(_only(p.atom, t) if p.is_discrete else t for p, t in zip(pieces, terms, strict=True))
    )
    solved |= pieces[0].solved | pieces[1].solved
    return _Density(
        logp, atom, all(p.is_discrete for p in pieces), solved=solved, integrated=solved
    )


def _series_density(
    node: Node, target: Node, free: int, later: Sequence[Node], *, has_zeros: bool, is_alone: bool
) -> _Density:
    """By the least noisy way that works: with some draws integrated out, with one solved for, or
    with all of them simulated. No draw that the `later` nodes need may be integrated out."""
    for integrates, bits in ((True, free), (False, free), (False, 0)):
        if not bits and node.sources & free and is_alone:
            break  # The ABC filter matches counts too, and with more care.
        try:
            piece = _Solver(has_zeros=has_zeros, integrates=integrates).solve(node, target, bits)
        except NoDensity:
            continue
        if not sources(substituted(later, piece.values)) & piece.integrated:
            return piece
    raise NoDensity


def conditioned(
    observed: Sequence[Node],
    targets: Sequence[Node],
    carried: Sequence[Node],
    own_draws: int,
    all_draws: int,
    at_atoms: Any,
) -> tuple[Node, list[Node]]:
    """The log-weight of `observed` being at `targets`, and what `carried` is, given that.

    A target is NaN where it is missing. The series are solved in turn, each for one of `own_draws`
    or, if it has no noise of its own, for one of `all_draws`. `at_atoms` marks the rows of each
    that are known to be at an atom: a state's own atoms can make one that the graph doesn't show.
    """
    graph = observed[0].graph
    left = [*observed, *carried]
    total = graph.known(0)
    used = 0
    for target, is_atom in zip(targets, at_atoms, strict=True):
        node, *left = left
        is_missing = graph.known(np.isnan(target.value))
        if is_missing.number == 1:
            continue
        seen = np.ravel(target.value)[~np.isnan(np.ravel(target.value))]
        at = graph.known(np.nan_to_num(target.value, nan=seen[0]))
        free = (own_draws if node.sources & own_draws & ~used else all_draws) & ~used
        has_zeros = bool((seen == 0).any())
        piece = _series_density(
            node, at, free, left, has_zeros=has_zeros, is_alone=len(targets) == 1
        )
        is_sure = piece.atom.op is KNOWN and not piece.is_discrete
        if is_sure and np.any(is_atom & (piece.atom.value == 0)):
            raise NoDensity
        left = substituted(left, {n: where(is_missing, n, v) for n, v in piece.values.items()})
        total = total + where(is_missing, 0, piece.logp)
        used = used | node.sources
    return total, left
