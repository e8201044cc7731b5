"""The forward and backward recursions, with probabilities held as they are.

On n nodes x_j, with P the transition matrix and g the observation's density, each of T rows does

    filtered_j  = predicted_j · g(y_t | x_j) / c_t      (`weigh`)
    predicted_k = Σ_j filtered_j · P_jk                 (`move`, or the band)

and the log-likelihood is Σ log c_t. Backwards, smoothed_j = filtered_j Σ_k P_jk ratio_k, where the
ratio is smoothed / predicted at the next row. `filters/grid/dense.py` is the same in NumPy.

A row may have a second, noisy measurement of x_t, from the day's range. Its density multiplies g.
The error is hyperbolic, which is Gaussian near 0 with exponential tails, so that one wild range
can't move the state far. Its own term of the log-likelihood has a weight.

Doubles reach some 35 standard deviations into a tail. Beyond that, `logs` takes over.
"""

from functools import cache
from typing import Any

import numpy as np

from gsa.compiled import simd
from gsa.compiled.jit import in_place, inner, variant
from gsa.compiled.simd import LANES, aligned, broadcast, if_above, load, store
from gsa.filters.grid.loops.even_grid import (
    HIGHEST,
    INCREMENT,
    LANE_NUMBERS,
    LOWEST,
    MEAN,
    NEGLIGIBLE,
    PREDICTED_MEAN,
    Grid,
    Observations,
    ShockConstants,
    centres_of,
    record_moments,
    shocks_at,
    window,
)
from gsa.filters.grid.loops.moves import (
    BUFFERS,
    Moves,
    apply_band,
    band_size,
    collect,
    fill_band,
    new_moves,
    place_rows,
    row_part,
    spread,
)
from gsa.models.volatility import unused

_RANGE_BULK = 9.0  # The error is about Gaussian within the root of this many sds.
_RANGE_REACH = 6.0  # Past so many of those roots a range says nothing more.


@inner
def _weigh_by_range(
    masses: np.ndarray, nodes: np.ndarray, low: int, high: int, measured: float, sd: float
) -> float:
    """Weigh by a measurement with a hyperbolic error. Returns the log of the mass's share left."""
    precision = 1 / (sd * sd * _RANGE_BULK)
    before = broadcast(0)
    after = broadcast(0)
    for i in range(low, high, LANES):
        mass = load(masses, i)
        error = measured - load(nodes, i)
        distance = simd.minimum(simd.sqrt(1 + precision * error * error), _RANGE_REACH)
        weighed = mass * simd.exp(_RANGE_BULK * (1 - distance))
        store(masses, i, weighed)
        before, after = before + mass, after + weighed
    return np.log(simd.total(after) / simd.total(before))


@inner
def _move_by_band(
    buffers: np.ndarray,
    band: np.ndarray,
    moves: Moves,
    filtered: np.ndarray,
    low: int,
    high: int,
    width: int,
) -> tuple[int, int]:
    first, last = window(filtered[low:high], 0.0)
    for i in range(low + first, low + last, LANES):
        apply_band(buffers, band, moves, filtered, i, width)
    one, other = moves.targets[low + first], moves.targets[low + last - LANES]
    return (one, other + width + 2 * LANES) if one < other else (other, one + width + 2 * LANES)


@inner
def _prepare_band(band: np.ndarray, grid: Grid, moves: Moves, centres: np.ndarray) -> None:
    fill_band(band, grid, moves)
    for i in range(0, grid.nodes.size, LANES):
        store(centres, i, centres_of(grid, i, broadcast(0)))


@inner
def _keep_row(
    history: np.ndarray,
    t: int,
    prior: np.ndarray,
    filtered: np.ndarray,
    centres: np.ndarray,
    low: int,
    high: int,
) -> None:
    """Copy as much of row t as the history has room for, and clear `prior` for the next row."""
    for i in range(low, high, LANES):
        if len(history) > 0:
            store(history[0, t], i, load(prior, i))
        if len(history) > 1:
            store(history[1, t], i, load(filtered, i))
            store(history[2, t], i, load(centres, i))
        store(prior, i, 0)


def _weigher(density: Any) -> Any:
    @inner
    def weigh(
        out: np.ndarray,
        prior: np.ndarray,
        grid: Grid,
        low: int,
        high: int,
        data: Observations,
        t: int,
        constants: ShockConstants,
    ) -> float:
        """Multiply by the observation's density, over a factor whose log is returned."""
        if np.isnan(data.log_sizes[t]):
            for i in range(low, high, LANES):
                store(out, i, load(prior, i))
            return 0.0
        peaks = broadcast(-np.inf)
        for i in range(low, high, LANES):
            shocks = shocks_at(grid, i, data, t)
            logs = density(shocks, constants.density) - 0.5 * load(grid.nodes, i)
            store(out, i, logs)
            peaks = simd.maximum(logs, peaks)
        peak = simd.largest(peaks)
        for i in range(low, high, LANES):
            store(out, i, load(prior, i) * simd.exp(load(out, i) - peak))
        return peak

    return weigh


def _mover(scores: Any) -> Any:
    @inner
    def move(
        buffers: np.ndarray,
        moves: Moves,
        grid: Grid,
        filtered: np.ndarray,
        centres: np.ndarray,
        low: int,
        high: int,
        data: Observations,
        t: int,
        constants: ShockConstants,
    ) -> tuple[int, int]:
        """Apply a transition with leverage, and fill in its centres. Returns the span written."""
        seen = np.intp(not np.isnan(data.log_sizes[t]))
        pad = grid.widths[0]
        width = grid.widths[seen]
        end = broadcast(buffers.size)
        firsts = end
        lasts = broadcast(0)
        starts = end
        stops = broadcast(0)
        for i in range(low, high, LANES):
            mass = load(filtered, i)
            index = i + load(LANE_NUMBERS, 0)
            score = broadcast(0)
            if seen:
                score = scores(shocks_at(grid, i, data, t), constants.scores)
            centre = centres_of(grid, i, score)
            target = place_rows(moves, i, mass, centre, width, pad)
            store(centres, i, centre)
            firsts = if_above(mass, 0, simd.minimum(index, firsts), firsts)
            lasts = if_above(mass, 0, index, lasts)
            starts = if_above(mass, 0, simd.minimum(target, starts), starts)
            stops = if_above(mass, 0, simd.maximum(target, stops), stops)
        span = np.intp(simd.smallest(firsts)), np.intp(simd.largest(lasts)) + 1
        spread(buffers, moves, span, grid.rows[seen], width)
        return int(simd.smallest(starts)), int(simd.largest(stops)) + width + LANES

    return move


def _compiled_pass(density: Any, scores: Any, *, has_band: bool) -> Any:
    weigh = _weigher(density)
    move = _mover(scores)

    def advance(
        work: np.ndarray,
        buffers: np.ndarray,
        moves: Moves,
        band: np.ndarray,
        grid: Grid,
        data: Observations,
        constants: ShockConstants,
        summary: np.ndarray,
        history: np.ndarray,
    ) -> None:
        log_sizes = data.log_sizes
        nodes = grid.nodes
        pad = grid.widths[0]
        n = nodes.size
        padded = work[0]
        filtered = work[1]
        centres = work[2]
        prior = padded[pad : pad + n]
        floor = max(np.exp(grid.log_floor), NEGLIGIBLE)
        low, high = window(prior, 0.0)
        if has_band:
            _prepare_band(band, grid, moves, centres)
        for t in range(log_sizes.size):
            row = summary[t]
            increment = weigh(filtered, prior, grid, low, high, data, t, constants)
            if not np.isnan(data.ranges[t]):
                log_share = _weigh_by_range(
                    filtered, nodes, low, high, data.ranges[t], data.range_sd
                )
                increment += (data.range_weight - 1) * log_share
            total = record_moments(row[MEAN:], filtered, nodes, low, high)
            if not total > NEGLIGIBLE:
                summary[t:, INCREMENT] = -np.inf
                return

            for i in range(low, high, LANES):
                mass = load(filtered, i) * (1 / total)
                store(filtered, i, if_above(mass, floor, mass, 0))
            if has_band:
                start, stop = _move_by_band(buffers, band, moves, filtered, low, high, pad)
            else:
                start, stop = move(
                    buffers, moves, grid, filtered, centres, low, high, data, t, constants
                )

            record_moments(row[PREDICTED_MEAN:], prior, nodes, low, high)
            row[INCREMENT] = increment + np.log(total)
            row[LOWEST] = filtered[0] if low == 0 else 0.0
            row[HIGHEST] = filtered[n - 1] if high == n else 0.0
            _keep_row(history, t, prior, filtered, centres, low, high)
            collect(padded, buffers, start, stop)
            low, high = max(start, pad) - pad, min(stop - pad, n)
            first, last = window(prior[low:high], 0.0)
            low, high = low + first, low + last

    return variant(advance, density, scores, allocates=False)


@cache
def forward_pass(density: Any, scores: Any) -> Any:
    """The filter for a shock's two compiled routines."""
    has_band = scores is unused  # No leverage. Only one of the two ways to move is compiled.
    compiled = _compiled_pass(density, scores, has_band=has_band)

    def forward(
        state: np.ndarray,
        grid: Grid,
        data: Observations,
        constants: ShockConstants,
        summary: np.ndarray,
        history: np.ndarray,
    ) -> None:
        """Filter a block, and leave in `state` the next prediction.

        A `history` of shape (k, T, n) gets the first k of: the predicted distributions, the
        filtered ones, and the nodes' centres.
        """
        n = state.size
        pad = grid.widths[0]
        length = n + 2 * pad + 2 * LANES
        band_length = band_size(grid) if has_band else 0
        room = aligned((3 + BUFFERS) * length + band_length, np.float64)
        work = room[: 3 * length].reshape(3, length)
        rest = room[3 * length :]
        buffers = rest[: BUFFERS * length]
        band = rest[BUFFERS * length :]
        work[0, pad : pad + n] = state
        compiled(work, buffers, new_moves(n), band, grid, data, constants, summary, history)
        state[:] = work[0, pad : pad + n]

    return forward


@in_place
def _smooth(
    padded: np.ndarray, moves: Moves, grid: Grid, log_sizes: np.ndarray, history: np.ndarray
) -> None:
    pad = grid.widths[0]
    for t in range(history.shape[1] - 1, -1, -1):
        seen = np.intp(not np.isnan(log_sizes[t]))
        rows = grid.rows[seen]
        width = grid.widths[seen]
        predicted = history[0, t]
        filtered = history[1, t]
        out = history[2, t]
        low, high = window(filtered, 0.0)
        total = NEGLIGIBLE
        for i in range(low, high, LANES):
            place_rows(moves, i, load(filtered, i), load(out, i), width, pad)
        out[:] = 0
        for j in range(low, high):
            ahead = broadcast(0)
            for k in range(0, width + LANES, LANES):
                ahead += row_part(moves, j, rows, width, k) * load(padded, moves.targets[j] + k)
            out[j] = simd.total(ahead)
            total += out[j]
        for j in range(out.size):
            out[j] *= 1 / total
            padded[pad + j] = out[j] / (predicted[j] + NEGLIGIBLE)


def backward(ratio: np.ndarray, grid: Grid, log_sizes: np.ndarray, history: np.ndarray) -> None:
    """Smooth a block: the smoothed distributions take the centres' place in its `history`.

    `ratio` is smoothed / predicted at the step after the block, and becomes that of its first step.
    """
    pad = grid.widths[0]
    padded = np.zeros(ratio.size + 2 * pad + LANES)
    padded[pad : pad + ratio.size] = ratio
    _smooth(padded, new_moves(ratio.size), grid, log_sizes, history)
    ratio[:] = padded[pad : pad + ratio.size]
