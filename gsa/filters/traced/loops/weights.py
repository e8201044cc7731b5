"""The buffers of a traced model's particle filter, and what it does with weights."""

from typing import NamedTuple

import numpy as np

from gsa.compiled import simd
from gsa.compiled.jit import inner
from gsa.compiled.simd import LANES, load, store
from gsa.filters.particle.loops.buffers import close_gaps

# The entries of `TracedBuffers.status`.
COUNT = 0  # The number of parents.
SIDE = 1  # Which half of `states` holds them.
LAST_SUM = 2  # The total of their weights, in fixed point.
BUDGET = 3  # The extra work that guidance may still do, in particles.
STRATIFIED_COUNT = 4  # The number of children that the strata have chosen ancestors for.
STATUS_SIZE = 5


class TracedBuffers(NamedTuple):
    """Buffers with room for the largest row."""

    states: np.ndarray  # (2, components, room): the parents and their children, in turn.
    log_weights: np.ndarray
    weights: np.ndarray
    sums: np.ndarray  # The running sums of the parents' weights, in fixed point.
    ancestors: np.ndarray
    status: np.ndarray  # What one row hands on to the next.
    increments: np.ndarray  # For each row, log p(y_t | the past).
    ess: np.ndarray  # For each row, the effective sample size.
    path: np.ndarray  # For each row, the first particle. It has no columns if it isn't wanted.


@inner
def padded(count: int) -> int:
    return (count + 15) & -16


@inner
def choose_ancestors(buffers: TracedBuffers, count: int, offset: float) -> None:
    """Systematic resampling: each parent marks its first child, and the gaps are closed."""
    ancestors = buffers.ancestors
    sums = buffers.sums
    to_slot = count / buffers.status[LAST_SUM]
    for i in range(padded(count)):
        ancestors[i] = 0
    slots = buffers.weights.view(np.int32)  # The weights are already in `sums`.
    for i in range(buffers.status[COUNT]):
        slots[i] = np.int32(sums[i] * to_slot + offset)
    for i in range(buffers.status[COUNT] - 1):
        ancestors[np.uint32(slots[i])] = i + 1
    ancestors[count] = 0
    close_gaps(ancestors, padded(count))


@inner
def exponentiate(logs: np.ndarray, count: int, weights: np.ndarray) -> tuple[float, float, float]:
    """Fill in the weights, scaled so that the largest is 1.

    Returns the largest log-weight, the sum of the weights, and the sum of their squares.
    """
    for i in range(count, padded(count)):
        logs[i] = -np.inf
    peaks = simd.broadcast(-np.inf)
    totals = simd.broadcast(0.0)
    squares = simd.broadcast(0.0)
    for i in range(0, padded(count), LANES):
        peaks = simd.maximum(load(logs, i), peaks)
    peak = simd.largest(peaks)
    for i in range(0, padded(count), LANES):
        weight = simd.exp(load(logs, i) - peak)
        store(weights, i, simd.if_above(weight, 1e-30, weight, 0.0))  # Subnormals are slow.
        totals = totals + weight
        squares = squares + weight * weight
    return peak, simd.total(totals), simd.total(squares)


@inner
def has_nan(values: np.ndarray, start: int, size: int) -> bool:
    found = simd.broadcast(0.0)
    for i in range(start, start + size, LANES):
        found = simd.if_equal(load(values, i), load(values, i), found, 1.0)
    return simd.total(found) > 0


@inner
def drop_nans(children: np.ndarray, log_weights: np.ndarray, count: int) -> None:
    """Give a weight of zero to each child whose weight or state is NaN."""
    for i in range(count):
        is_number = log_weights[i] == log_weights[i]
        for k in range(len(children)):
            is_number &= children[k, i] == children[k, i]
        if not is_number:
            log_weights[i] = -np.inf
            for k in range(len(children)):
                children[k, i] = 0.0
