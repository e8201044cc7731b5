"""The particle filter of a traced model, with the guidance of `particle/guided.py` compiled in.

A guided row makes several passes, each of which resamples, moves and weighs some particles:

1. A *pilot* shows what share of the particles would survive.
2. If that is too few, rounds of *adaptation* fit a proposal to the normal draws that bear on the
   weight. Importance weights correct for it.
3. Once the fit has settled, one more round *tests* it against the pilot.
4. The *final* pass takes the better of the two, and more particles if it still needs them.

Only the final pass is kept, so the likelihood stays unbiased. An unguided row makes no other.
"""

from typing import NamedTuple

import numpy as np

from gsa.compiled.jit import entry_point, inlined
from gsa.compiled.simd import LANES, load, store
from gsa.compiled.xoshiro import next_uniform
from gsa.filters.particle.guidance import (
    INCOME,
    MOST_BOOST,
    TRACED_HARD_SHARE,
    TRACED_MOST_ROUNDS,
    TRACED_PILOT,
    TRACED_ROUND,
)
from gsa.filters.particle.loops.buffers import accumulate
from gsa.filters.traced.loops.interpreter import BATCH, Batch, Workspace, execute
from gsa.filters.traced.loops.proposal import ProposalBuffers, draw_scores, refit, reset
from gsa.filters.traced.loops.strata import Strata, split, spread
from gsa.filters.traced.loops.weights import (
    BUDGET,
    COUNT,
    LAST_SUM,
    SIDE,
    STRATIFIED_COUNT,
    TracedBuffers,
    choose_ancestors,
    drop_nans,
    exponentiate,
    has_nan,
    padded,
)
from gsa.tracing.graph import SharedValues

_PILOT, _ADAPTATION, _TEST, _FINAL = range(4)  # The phases of a row.
_OWN, _ADAPTED, _STRATIFIED = range(3)  # Where a pass takes the particles' noise from.


class Code(NamedTuple):
    """The instructions of the first row and the later ones, and how many draws each can adapt."""

    first: np.ndarray
    later: np.ndarray
    first_adapted: int
    later_adapted: int


class Options(NamedTuple):
    guides: bool
    commits: bool  # Whether the children become the next parents.
    drops_nans: bool  # Whether a NaN in the first of the rows counts as a weight of zero.


class _Pass(NamedTuple):
    phase: int
    noise: int
    particles: int
    earlier_passes: int
    pilot_share: float  # The pilot's ESS over its draws, once it has run.


@inlined
def _first_pass(status: np.ndarray, particles: int, guides: bool, is_stratified: bool) -> _Pass:
    """Add the row's income to the budget, and start with a pilot if there is enough."""
    if guides:
        status[BUDGET] += INCOME * particles
    if is_stratified:
        return _Pass(_FINAL, _STRATIFIED, status[STRATIFIED_COUNT], 0, 1.0)
    if guides and status[BUDGET] > INCOME * particles:
        return _Pass(_PILOT, _OWN, TRACED_PILOT, 0, 1.0)
    return _Pass(_FINAL, _OWN, particles, 0, 1.0)


@inlined
def _next_pass(
    last: _Pass,
    ess: float,
    particles: int,
    dim: int,
    buffers: TracedBuffers,
    proposal: ProposalBuffers,
) -> _Pass:
    """What follows a pass that had this ESS. `particles` is the row's usual number."""
    share = max(ess, 0.5) / last.particles
    passes = last.earlier_passes + 1
    noise = last.noise
    if last.phase == _PILOT and share < TRACED_HARD_SHARE and dim > 0:
        reset(proposal, dim)
        return _Pass(_ADAPTATION, _ADAPTED, TRACED_ROUND, passes, share)
    if last.phase == _ADAPTATION and last.earlier_passes < TRACED_MOST_ROUNDS and ess > 0:
        phase = _TEST if refit(buffers, proposal, dim) else _ADAPTATION
        return _Pass(phase, _ADAPTED, TRACED_ROUND, passes, last.pilot_share)
    if last.phase == _TEST and share <= last.pilot_share:
        noise = _OWN
        share = last.pilot_share

    boost = min(TRACED_HARD_SHARE / share, MOST_BOOST, buffers.status[BUDGET] / particles / 3)
    count = min(int(particles * max(boost, 1.0)), len(buffers.sums) - 16)
    buffers.status[BUDGET] -= count - particles + last.earlier_passes * TRACED_ROUND // 4
    return _Pass(_FINAL, noise, count, passes, last.pilot_share)


@inlined
def _move_and_weigh(
    workspace: Workspace,
    instructions: np.ndarray,
    dim: int,
    this: _Pass,
    buffers: TracedBuffers,
    proposal: ProposalBuffers,
    strata: Strata,
) -> tuple[bool, bool]:
    """Fill in the children and their log-weights. Returns whether each of the two has a NaN."""
    parents = buffers.states[buffers.status[SIDE]]
    children = buffers.states[1 - buffers.status[SIDE]]
    log_weights = buffers.log_weights
    has_nan_state = has_nan_weight = False
    defensive_lane = np.floor(LANES * next_uniform(workspace.streams))
    for start in range(0, this.particles, BATCH):
        size = min(BATCH, (this.particles - start + LANES - 1) & -LANES)
        supplied = 0
        if this.noise == _ADAPTED:
            draw_scores(workspace, proposal, dim, start, defensive_lane)
            supplied = dim
        elif this.noise == _STRATIFIED:
            at = start % TRACED_ROUND
            spread(strata, start, size, dim > 0, proposal.scores[0, at:], proposal.log_ratios[at:])
            supplied = 1
        batch = Batch(
            start,
            size,
            parents,
            buffers.ancestors,
            children,
            log_weights,
            proposal.scores,
            supplied,
        )
        has_nan_state |= execute(workspace, instructions, batch)
        has_nan_weight |= has_nan(log_weights, start, size)
        if this.noise != _OWN:
            for i in range(start, start + size, LANES):
                ratio = load(proposal.log_ratios, i % TRACED_ROUND)
                store(log_weights, i, load(log_weights, i) + ratio)
    return has_nan_state, has_nan_weight


@inlined
def _commit(
    buffers: TracedBuffers, strata: Strata, streams: np.ndarray, t: int, count: int, total: float
) -> None:
    """Make the children the next parents, and prepare to resample them if any has weight."""
    status = buffers.status
    status[COUNT] = count
    status[SIDE] = 1 - status[SIDE]
    states = buffers.states[status[SIDE]]
    for k in range(buffers.path.shape[1]):
        buffers.path[t, k] = states[k, 0]
    if not total > 0:
        return
    status[LAST_SUM] = accumulate(buffers.weights, total, buffers.sums[: padded(count)])
    if len(strata.totals):
        x = states[0, : (count + LANES - 1) & -LANES]
        status[STRATIFIED_COUNT] = split(strata, x, buffers.weights, buffers.ancestors, streams)


@inlined
def _load_shared(registers: np.ndarray, shared: SharedValues, t: int, is_first: bool) -> None:
    """Put row t's shared values in their registers. Most are the same at every row."""
    if is_first:
        for slot in range(len(shared.values)):
            store(registers, slot * LANES, shared.values[slot])
    for i in range(len(shared.moving)):
        store(registers, shared.moving[i] * LANES, shared.columns[i, t])


@entry_point
def advance(
    workspace: Workspace,
    code: Code,
    shared: SharedValues,
    buffers: TracedBuffers,
    proposal: ProposalBuffers,
    strata: Strata,
    counts: np.ndarray,
    first_row: int,
    end_row: int,
    options: Options,
) -> tuple[int, bool]:
    """Filter these rows, each with its count of particles.

    A NaN that may not be dropped stops the run before its row. Returns that row, or else `end_row`,
    and whether the NaN was in a state. If `strata` has cells, they take the place of resampling and
    guidance after the first row.
    """
    for t in range(first_row, end_row):
        _load_shared(workspace.registers, shared, t, t == first_row)
        instructions = code.later if t else code.first
        dim = code.later_adapted if t else code.first_adapted
        is_stratified = t > 0 and len(strata.totals) > 0
        this = _first_pass(buffers.status, counts[t], options.guides, is_stratified)
        # All the phases share one call of the interpreter, since each call compiles a copy of it.
        while True:
            if t > 0 and not is_stratified:
                choose_ancestors(buffers, this.particles, next_uniform(workspace.streams))
            has_nan_state, has_nan_weight = _move_and_weigh(
                workspace, instructions, dim, this, buffers, proposal, strata
            )
            if has_nan_state or has_nan_weight:
                # Noise that we supply may go further than the model's own ever would.
                if this.noise == _OWN and not (options.drops_nans and t == first_row):
                    return t, has_nan_state
                children = buffers.states[1 - buffers.status[SIDE]]
                drop_nans(children, buffers.log_weights, this.particles)
            peak, total, squares = exponentiate(
                buffers.log_weights, this.particles, buffers.weights
            )
            ess = total * total / squares if total > 0 else 0.0
            if this.phase == _FINAL:
                break
            this = _next_pass(this, ess, counts[t], dim, buffers, proposal)
        if options.commits:
            buffers.ess[t] = ess
            buffers.increments[t] = peak + np.log(total / this.particles) if total > 0 else peak
            _commit(buffers, strata, workspace.streams, t, this.particles, total)
            if not total > 0:
                break
    return end_row, False
