"""The particle filter of a traced model, with the guidance of `particle/guided.py` compiled in.

At each row a pilot sample shows what share of the particles would survive. If too few, the normal
draws that bear on the weight are steered: their mean and covariance are adapted by the
cross-entropy method (Rubinstein, 1999), and importance weights correct for that. If that isn't
enough, the row gets more particles. Pilots are discarded, so the likelihood stays unbiased.
"""

from typing import NamedTuple

import numpy as np

from gsa.compiled import simd
from gsa.compiled.jit import entry_point, inner
from gsa.compiled.simd import LANES, load, store
from gsa.compiled.xoshiro import fill_normal, next_uniform
from gsa.filters.particle.loops.buffers import accumulate, close_gaps
from gsa.filters.traced.loops.interpreter import BATCH, Batch, Workspace, execute
from gsa.filters.traced.loops.strata import LANE_NUMBERS, Strata, split, spread
from gsa.tracing.graph import SharedValues

PILOT, ROUND = 128, 512  # Draws: to tell a hard row, and in a round of steering.
MOST_ADAPTED = 12  # A round's draws can't fix a larger covariance.
MOST_BOOST = 40  # Times N, in one row. An impossible observation would take any number.
RESERVE, _INCOME = 100, 5  # Extra work, in particles per particle: at the start, and each row.
_HARD = 0.15  # The effective share of the particles under which a row gets more work.
_FIRST_WIDTH, _SAFETY = 1.5, 1.25  # Of the steered noise: at first, and over what was learnt.
_UNSTEERED = 1 / LANES  # One lane keeps the model's own noise, which bounds every weight.
_ROUNDS = 8  # Noise that hasn't reached the observation by then can't be steered to it.
COUNT, SIDE, LAST_SUM, ALLOWANCE, CHOSEN = range(STATUS_SIZE := 5)


class Code(NamedTuple):
    """The instructions for the first row and for the later ones, and their steered draws."""

    first: np.ndarray
    later: np.ndarray
    first_adapted: int
    later_adapted: int


class Options(NamedTuple):
    guides: bool
    commits: bool  # Whether the children become the next parents.
    forgives: bool  # Whether a NaN at the first row counts as a weight of zero.


class TracedBuffers(NamedTuple):
    """Buffers with room for the largest row."""

    states: np.ndarray  # (2, components, room): the parents and their children, in turn.
    log_weights: np.ndarray
    weights: np.ndarray
    sums: np.ndarray
    ancestors: np.ndarray
    status: np.ndarray  # Indexed by COUNT and the names beside it.
    increments: np.ndarray  # For each row, log p(y_t | the past).
    ess: np.ndarray  # For each row, the effective sample size.
    path: np.ndarray  # For each row, the first particle. It has no columns if it isn't wanted.


class ProposalBuffers(NamedTuple):
    mean: np.ndarray
    root: np.ndarray
    scores: np.ndarray  # (MOST_STEERED, ROUND)
    whitened: np.ndarray
    log_ratios: np.ndarray  # Of the model's own noise to the steered one.
    tempered: np.ndarray


@inner
def _padded(count: int) -> int:
    return (count + 15) & -16


@inner
def _choose_ancestors(buffers: TracedBuffers, count: int, offset: float) -> None:
    """Systematic resampling: each parent marks its first child, and the gaps are closed."""
    ancestors, sums, to_slot = buffers.ancestors, buffers.sums, count / buffers.status[LAST_SUM]
    for i in range(_padded(count)):
        ancestors[i] = 0
    slots = buffers.weights.view(np.int32)  # The weights are already in `sums`.
    for i in range(buffers.status[COUNT]):
        slots[i] = np.int32(sums[i] * to_slot + offset)
    for i in range(buffers.status[COUNT] - 1):
        ancestors[np.uint32(slots[i])] = i + 1
    ancestors[count] = 0
    close_gaps(ancestors, _padded(count))


@inner
def _exponentiate(logs: np.ndarray, count: int, weights: np.ndarray) -> tuple[float, float, float]:
    """The largest log-weight, and the sums of the weights under it and of their squares."""
    for i in range(count, _padded(count)):
        logs[i] = -np.inf
    peaks, totals, squares = simd.broadcast(-np.inf), simd.broadcast(0.0), simd.broadcast(0.0)
    for i in range(0, _padded(count), LANES):
        peaks = simd.maximum(load(logs, i), peaks)
    peak = simd.largest(peaks)
    for i in range(0, _padded(count), LANES):
        weight = simd.exp(load(logs, i) - peak)
        store(weights, i, simd.if_above(weight, 1e-30, weight, 0.0))  # Subnormals are slow.
        totals, squares = totals + weight, squares + weight * weight
    return peak, simd.total(totals), simd.total(squares)


@inner
def _steer(
    workspace: Workspace, proposal: ProposalBuffers, width: int, start: int, lane: float
) -> None:
    """A block of scores, from the mixture of the steered noise and the model's own."""
    mean, root, scores, whitened = proposal.mean, proposal.root, proposal.scores, proposal.whitened
    at, log_size = start % ROUND, 0.0
    for i in range(BATCH):
        proposal.log_ratios[at + i] = 0.0
    for k in range(width):
        fill_normal(workspace.streams, workspace.words, workspace.noise)
        log_size += np.log(root[k, k])
        for i in range(0, BATCH, LANES):
            plain, centre = load(workspace.noise, i), simd.broadcast(mean[k])
            for j in range(k):
                centre = centre + root[k, j] * load(whitened[j], i)
            own = load(LANE_NUMBERS, 0) - lane
            score = simd.if_equal(own, 0.0, plain, centre + root[k, k] * plain)
            white = (score - centre) * (1 / root[k, k])
            store(scores[k], at + i, score)
            store(whitened[k], i, white)
            odds = load(proposal.log_ratios, at + i) + 0.5 * (score * score - white * white)
            store(proposal.log_ratios, at + i, odds)
    for i in range(at, at + BATCH, LANES):
        odds = load(proposal.log_ratios, i) - log_size
        top = simd.maximum(odds, 0.0)
        mixed = _UNSTEERED * simd.exp(0.0 - top) + (1 - _UNSTEERED) * simd.exp(odds - top)
        store(proposal.log_ratios, i, 0.0 - top - simd.log(mixed))


@inner
def _refit(buffers: TracedBuffers, proposal: ProposalBuffers, width: int) -> bool:
    """Fit the noise to a round's weighted scores. Returns whether they needed no flattening."""
    mean, root, scores, weights = proposal.mean, proposal.root, proposal.scores, buffers.weights
    least, power, total = 10 + 4 * width, 1.0, 1.0
    for _ in range(40):  # Flattened, the draws that come nearest to the observation show the way.
        for i in range(0, ROUND, LANES):
            ratio = load(proposal.log_ratios, i)
            own = power * (load(buffers.log_weights, i) - ratio)
            store(proposal.tempered, i, own + (1.0 if power == 1 else 0.5) * ratio)
        _, total, squares = _exponentiate(proposal.tempered, ROUND, weights)
        if total * total >= least * squares:
            break
        power /= 2.5
    for k in range(width):
        found = simd.broadcast(0.0)
        for i in range(0, ROUND, LANES):
            found = found + load(weights, i) * load(scores[k], i)
        mean[k] = simd.total(found) / total
        for j in range(k + 1):
            found = simd.broadcast(0.0)
            for i in range(0, ROUND, LANES):
                gaps = (load(scores[k], i) - mean[k]) * (load(scores[j], i) - mean[j])
                found = found + load(weights, i) * gaps
            rest = _SAFETY**2 * simd.total(found) / total
            rest = 1.02 * rest + 1e-14 if j == k else rest  # Off the edge of singular.
            for m in range(j):
                rest -= root[k, m] * root[j, m]
            root[k, j] = np.sqrt(rest) if j == k else rest / root[j, j]
    return power == 1


@inner
def _drop_nans(batch: Batch, count: int, components: int) -> None:
    for i in range(count):
        is_number = batch.log_weights[i] == batch.log_weights[i]
        for k in range(components):
            is_number &= batch.children[k, i] == batch.children[k, i]
        if not is_number:
            batch.log_weights[i] = -np.inf
            for k in range(components):
                batch.children[k, i] = 0.0


@inner
def _has_nan(values: np.ndarray, start: int, size: int) -> bool:
    found = simd.broadcast(0.0)
    for i in range(start, start + size, LANES):
        found = simd.if_equal(load(values, i), load(values, i), found, 1.0)
    return simd.total(found) > 0


@entry_point
def advance(
    workspace: Workspace,
    code: Code,
    table: SharedValues,
    buffers: TracedBuffers,
    proposal: ProposalBuffers,
    strata: Strata,
    counts: np.ndarray,
    first_row: int,
    end_row: int,
    choices: Options,
) -> tuple[int, bool]:
    """Filter these rows, each with its count of particles.

    Returns the row at which it stopped, and if a state was NaN. A NaN that isn't forgiven stops the
    run before its row. If `strata` has cells, they take the place of resampling and guidance after
    the first row.
    """
    (guides, commits, forgives), status, registers = choices, buffers.status, workspace.registers
    for slot in range(len(table.values)):
        store(registers, slot * LANES, table.values[slot])
    for t in range(first_row, end_row):
        for i in range(len(table.moving)):
            store(registers, table.moving[i] * LANES, table.columns[i, t])
        particles = counts[t]
        lines, width = (code.later, code.later_adapted) if t else (code.first, code.first_adapted)
        parents, children = buffers.states[status[SIDE]], buffers.states[1 - status[SIDE]]
        status[ALLOWANCE] += _INCOME * particles * guides
        is_last = not (guides and status[ALLOWANCE] > _INCOME * particles)
        count, rounds, is_steered, is_settled = particles if is_last else PILOT, 0, False, False
        plain_share, is_split = 1.0, t > 0 and len(strata.totals) > 0
        if is_split:
            count, is_last = status[CHOSEN], True
        while True:
            if t and not is_split:
                _choose_ancestors(buffers, count, next_uniform(workspace.streams))
            has_nan_state = has_nan_weight = False
            lane = np.floor(LANES * next_uniform(workspace.streams))
            for start in range(0, count, BATCH):
                size = min(BATCH, (count - start + LANES - 1) & -LANES)
                if is_steered:
                    _steer(workspace, proposal, width, start, lane)
                elif is_split:
                    at = start % ROUND
                    filled = proposal.scores[0, at:], proposal.log_ratios[at:]
                    spread(strata, start, size, width > 0, *filled)
                adapted = width if is_steered else int(is_split)
                given = buffers.ancestors, children, buffers.log_weights, proposal.scores, adapted
                batch = Batch(start, size, parents, *given)
                has_nan_state |= execute(workspace, lines, batch)
                has_nan_weight |= _has_nan(buffers.log_weights, start, size)
                for i in range(start, start + size * (adapted > 0), LANES):
                    ratio = load(proposal.log_ratios, i % ROUND)
                    store(buffers.log_weights, i, load(buffers.log_weights, i) + ratio)
            if has_nan_state or has_nan_weight:
                if not (adapted or (forgives and t == first_row)):  # Steering may go too far.
                    return t, has_nan_state
                _drop_nans(batch, count, len(children))
            peak, total, squares = _exponentiate(buffers.log_weights, count, buffers.weights)
            ess = total * total / squares if total > 0 else 0.0
            if is_last:
                break
            share = max(ess, 0.5) / count
            if rounds == 0:
                plain_share = share
                is_last = share >= _HARD or not width
                for k in range(width):
                    proposal.mean[k] = 0.0
                    for j in range(width):
                        proposal.root[k, j] = _FIRST_WIDTH * (j == k)
                is_steered = not is_last
            elif is_settled or rounds == _ROUNDS or not ess:
                is_last, is_steered = True, not is_settled or share > plain_share
                share = share if is_steered else plain_share
            else:
                is_settled = _refit(buffers, proposal, width)
            count, rounds = ROUND, rounds + 1
            if is_last:
                boost = min(_HARD / share, MOST_BOOST, status[ALLOWANCE] / particles / 3)
                count = min(int(particles * max(boost, 1.0)), len(buffers.sums) - 16)
                status[ALLOWANCE] -= count - particles + (rounds - 1) * ROUND // 4
        if not commits:
            continue
        buffers.ess[t] = ess
        buffers.increments[t] = peak + np.log(total / count) if total > 0 else peak
        status[COUNT], status[SIDE] = count, 1 - status[SIDE]
        for k in range(buffers.path.shape[1]):
            buffers.path[t, k] = children[k, 0]
        if not total > 0:
            break
        status[LAST_SUM] = accumulate(buffers.weights, total, buffers.sums[: _padded(count)])
        if len(strata.totals):
            x, weights = children[0, : (count + LANES - 1) & -LANES], buffers.weights
            status[CHOSEN] = split(strata, x, weights, buffers.ancestors, workspace.streams)
    return end_row, False
