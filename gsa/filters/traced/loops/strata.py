"""Resampling by strata, for a scalar state: a random grid that keeps the likelihood unbiased.

On a long series most of a filter's noise comes from the tails, which resampling thins and a later
outlier needs. Here the state's range is cut into cells, and each cell keeps one of its particles,
chosen by weight, with the cell's whole weight (Huber and Kim, 1996). So a cell far in a tail lives
on, however light. Each survivor then has children at evenly spaced quantiles of its noise, shifted
at random, which is the trapezoid rule.
"""

from typing import NamedTuple

import numpy as np

from gsa.compiled import simd
from gsa.compiled.jit import inner
from gsa.compiled.simd import LANES, load, store
from gsa.compiled.xoshiro import next_uniform

_BULK = 3.0  # Half of the cells lie within so many standard deviations of the mean.
_SCALE = 0.9  # Of the logistic distribution that proposes a normal draw, to reach its tails.
_GOLDEN = (np.sqrt(5) - 1) / 2  # Its multiples spread evenly, so neighbours' errors cancel.
LANE_NUMBERS = np.arange(float(LANES))


class Strata(NamedTuple):
    cells: np.ndarray  # The cell that each particle is in.
    totals: np.ndarray  # Each cell's weight.
    left: np.ndarray  # How much of a cell's weight is still to pass before its survivor.
    survivors: np.ndarray
    quantiles: np.ndarray  # The quantile of its noise that each child takes.
    log_weights: np.ndarray  # What each child inherits, where equal weights would be 0.


@inner
def split(
    strata: Strata, x: np.ndarray, weights: np.ndarray, ancestors: np.ndarray, streams: np.ndarray
) -> int:
    """Choose the ancestors of the next row, and return how many. The weights are padded with 0."""
    size = len(strata.totals)
    sums = simd.broadcast(0.0)
    first = simd.broadcast(0.0)
    second = simd.broadcast(0.0)
    for i in range(0, len(x), LANES):
        weight = load(weights, i)
        gap = load(x, i) - x[len(x) // 2]
        gap = simd.if_above(weight, 0.0, gap, 0.0)
        sums = sums + weight
        first = first + weight * gap
        second = second + weight * gap * gap
    total = simd.total(sums)
    offset = simd.total(first) / total
    mean, sd = x[len(x) // 2] + offset, np.sqrt(max(simd.total(second) / total - offset**2, 0.0))
    for i in range(0, len(x), LANES):
        gap = load(x, i) - mean
        place = size / 2 * (1.0 + gap / (_BULK * sd + simd.absolute(gap)))
        store(strata.cells, i, simd.minimum(simd.maximum(place, 0.0), size - 1.0))
    for cell in range(size):
        strata.totals[cell] = 0.0
    for i in range(len(x)):
        strata.totals[np.uint32(strata.cells[i])] += weights[i]
    shift = next_uniform(streams)
    occupied = 0
    for cell in range(size):
        shift += _GOLDEN - (shift >= 1 - _GOLDEN)
        strata.left[cell] = shift * strata.totals[cell]
        occupied += strata.totals[cell] > 0
    for i in range(len(x)):
        own = np.uint32(strata.cells[i])
        is_chosen = (strata.left[own] >= 0) & (weights[i] > 0)
        strata.survivors[own] = i if is_chosen else strata.survivors[own]
        strata.left[own] -= weights[i]
    children = size // occupied * LANES
    count = 0
    shift = next_uniform(streams)
    for cell in range(size):
        if strata.totals[cell] > 0:
            shift += _GOLDEN - (shift >= 1 - _GOLDEN)
            log_weight = simd.log(simd.broadcast(strata.totals[cell] * (occupied / total)))
            for i in range(0, children, LANES):
                store(ancestors, count + i, float(strata.survivors[cell]))
                store(strata.log_weights, count + i, log_weight)
                store(strata.quantiles, count + i, (load(LANE_NUMBERS, 0) + (i + shift)) / children)
            count += children
    return count


@inner
def spread(
    strata: Strata, start: int, size: int, is_normal: bool, scores: np.ndarray, ratios: np.ndarray
) -> None:
    """A batch's draws, and the logs of their weights before they see the observation."""
    for i in range(0, size, LANES):
        u = load(strata.quantiles, start + i)
        ratio = load(strata.log_weights, start + i)
        if is_normal:
            low, high = simd.log(u), simd.log(1.0 - u)
            u = _SCALE * (low - high)
            ratio = ratio - 0.5 * u * u - low - high + np.log(_SCALE / np.sqrt(2 * np.pi))
        store(scores, i, u)
        store(ratios, i, ratio)
