"""The recursions of `linear` with probabilities held as logs: slow, but good at any distance.

The arguments are the same. Measurements from the day's range aren't used.
"""

from functools import cache
from typing import Any

import numpy as np

from gsa.compiled import simd
from gsa.compiled.jit import entry_point, inlined, inner, variant
from gsa.compiled.simd import LANES, broadcast, load, store
from gsa.filters.grid.loops.even_grid import (
    HIGHEST,
    INCREMENT,
    LOG_ZERO,
    LOWEST,
    MEAN,
    PREDICTED_MEAN,
    Grid,
    Observations,
    ShockConstants,
    centres_of,
    log_row,
    record_moments,
    shocks_at,
    window,
)


@inner
def _normalised(out: np.ndarray, logs: np.ndarray, low: int, high: int) -> float:
    peaks = broadcast(-np.inf)
    totals = broadcast(0)
    for i in range(low, high, LANES):
        peaks = simd.maximum(load(logs, i), peaks)
    peak = simd.largest(peaks)
    for i in range(low, high, LANES):
        store(out, i, simd.exp(load(logs, i) - peak))
        totals += load(out, i)
    total = simd.total(totals)
    for i in range(low, high, LANES):
        store(out, i, load(out, i) * (1 / total))
    return peak + np.log(total)


@inner
def _spread(
    peaks: np.ndarray,
    sums: np.ndarray,
    logs: np.ndarray,
    centres: np.ndarray,
    row: np.ndarray,
    sd: float,
    shift: int,
) -> None:
    """One pass finds each target's largest term, and a second sums the terms under it."""
    for summing in (False, True):
        for j in range(logs.size):
            whole = np.intp(centres[j])
            log_row(row, centres[j] - whole, sd)
            for k in range(0, row.size, LANES):
                at = shift + whole + k
                terms = load(row, k) + logs[j]
                if summing:
                    store(sums, at, load(sums, at) + simd.exp(terms - load(peaks, at)))
                else:
                    store(peaks, at, simd.maximum(terms, load(peaks, at)))


@inlined
def _collect(
    state: np.ndarray, peaks: np.ndarray, sums: np.ndarray, start: int, stop: int, pad: int
) -> None:
    """Turn what `_spread` has left into the next prediction, and clear it."""
    for i in range(start, stop):
        if pad <= i < pad + state.size:
            state[i - pad] = max(peaks[i] + np.log(sums[i]), LOG_ZERO)
        peaks[i] = LOG_ZERO
        sums[i] = 0.0


@cache
def forward_pass(density: Any, scores: Any) -> Any:
    def forward_in_logs(
        state: np.ndarray,
        grid: Grid,
        data: Observations,
        constants: ShockConstants,
        summary: np.ndarray,
        history: np.ndarray,
    ) -> None:
        log_sizes = data.log_sizes
        nodes = grid.nodes
        n = state.size
        pad = grid.widths[0]
        padded = np.full(n + 2 * pad, LOG_ZERO)
        sums = np.zeros(n + 2 * pad)
        logs = np.empty(n)
        masses = np.empty(n)
        centres = np.empty(n)
        scratch = np.empty(pad)
        low, high = window(state, LOG_ZERO)
        for t in range(log_sizes.size):
            seen = int(not np.isnan(log_sizes[t]))
            row = summary[t]
            _normalised(masses, state, low, high)
            record_moments(row[PREDICTED_MEAN:], masses, nodes, low, high)
            for i in range(low, high, LANES):
                joint = load(state, i)
                score = broadcast(0)
                if seen:
                    shocks = shocks_at(grid, i, data, t)
                    joint += density(shocks, constants.density) - 0.5 * load(nodes, i)
                    score = scores(shocks, constants.scores)
                store(logs, i, joint)
                store(centres, i, centres_of(grid, i, score))
            row[INCREMENT] = increment = _normalised(masses, logs, low, high)
            record_moments(row[MEAN:], masses, nodes, low, high)
            row[LOWEST] = masses[0] if low == 0 else 0.0
            row[HIGHEST] = masses[n - 1] if high == n else 0.0

            first, last = high, low  # The nodes that keep some mass.
            least, most = n, 0  # The range of their centres.
            for i in range(low, high):
                logs[i] -= increment
                if logs[i] > grid.log_floor:
                    first, last = min(first, i), i + 1
                if len(history):
                    history[0, t, i] = state[i]
                state[i] = LOG_ZERO
            for i in range(first, last):
                least, most = min(least, int(centres[i])), max(most, int(centres[i]))
                if len(history):
                    history[1, t, i] = logs[i]
                    history[2, t, i] = centres[i]
            width = grid.widths[seen]
            sd = grid.sds[seen]
            shift = pad + 1 - width // 2
            _spread(padded, sums, logs[first:last], centres[first:last], scratch[:width], sd, shift)
            start, stop = shift + min(least, most), shift + most + width
            _collect(state, padded, sums, start, stop, pad)
            low, high = max(start - pad, 0) & -LANES, min((stop - pad + LANES - 1) & -LANES, n)

    return variant(forward_in_logs, density, scores)


@entry_point
def backward(log_ratio: np.ndarray, grid: Grid, log_sizes: np.ndarray, history: np.ndarray) -> None:
    n = log_ratio.size
    pad = grid.widths[0]
    logs = np.empty(n)
    scratch = np.empty(pad)
    padded = np.full(n + 2 * pad, LOG_ZERO)
    for t in range(history.shape[1] - 1, -1, -1):
        seen = int(not np.isnan(log_sizes[t]))
        predicted = history[0, t]
        filtered = history[1, t]
        out = history[2, t]
        row = scratch[: grid.widths[seen]]
        for j in range(n):
            padded[pad + j] = log_ratio[j]
        for j in range(n):
            logs[j] = LOG_ZERO
            if filtered[j] > LOG_ZERO / 2:
                whole = np.intp(out[j])
                log_row(row, out[j] - whole, grid.sds[seen])
                for k in range(row.size):
                    row[k] += padded[pad + 1 - row.size // 2 + whole + k]
                logs[j] = filtered[j] + _normalised(row, row, 0, row.size)
        normaliser = _normalised(out, logs, 0, n)
        for j in range(n):
            held = predicted[j] > LOG_ZERO / 2
            log_ratio[j] = max(logs[j] - normaliser - predicted[j], LOG_ZERO) if held else LOG_ZERO
