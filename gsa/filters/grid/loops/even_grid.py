"""A volatility model's evenly spaced grid, and the summary of each row that a run on it leaves.

Only a window of whole vectors that follows the filter's mass is worked on. Each node in it sends
its mass to a row of nodes around its own centre, which with leverage moves with y_t.
"""

from typing import Any, NamedTuple

import numpy as np

from gsa.compiled import simd
from gsa.compiled.jit import in_place, inner
from gsa.compiled.simd import LANES, Vector, broadcast, load, store
from gsa.models.shocks.table import Shocks

LOG_ZERO = -1e300  # The difference of two infinities would be NaN.
PREDICTED_MEAN, PREDICTED_VARIANCE, MEAN, VARIANCE, LOWEST, HIGHEST, INCREMENT = range(7)
"""The columns of a summary. LOWEST and HIGHEST are the filtered mass on the two end nodes."""
NEGLIGIBLE = 1e-280  # Denormal numbers are slow.
LANE_NUMBERS = np.arange(float(LANES))
_LARGEST_SHOCK = 1e130  # Its square mustn't overflow.


class Grid(NamedTuple):
    """Distances are in nodes. Of each pair, the first is for a step after a missing value."""

    nodes: np.ndarray  # x - μ, in whole vectors.
    shrinks: np.ndarray  # exp(-x/2), which turns y into a shock.
    origin: float  # The distance of the first node from μ.
    phi: float
    leverage: float  # How far a shock with a normal score of 1 moves the next state.
    sds: tuple[float, float]  # Of the transition.
    widths: tuple[int, int]  # Of a row of the transition matrix, in whole vectors.
    rows: tuple[np.ndarray, np.ndarray]  # The tables that those rows are read from.
    log_floor: float  # A node with less filtered mass is dropped.


class Observations(NamedTuple):
    """A block of T rows. NaN marks what is missing."""

    y: np.ndarray
    log_sizes: np.ndarray  # log|y| - μ/2.
    ranges: np.ndarray  # Noisy measurements of x - μ, from each day's range.
    range_sd: float
    range_weight: float


class ShockConstants(NamedTuple):
    """The last argument of the shock's two routines."""

    density: Any
    scores: Any


@inner
def _log_three_points(step: float, sd: float) -> float:
    jump = np.floor(step + 0.5)
    lag = jump - step
    spread = max(sd * sd + lag * lag, abs(lag))
    if abs(jump) > 1:
        return LOG_ZERO
    mass = 1 - spread if jump == 0 else (spread + jump * lag) / 2
    return np.log(mass) if mass > 0 else LOG_ZERO


@inner
def log_row(out: np.ndarray, phase: float, sd: float) -> None:
    """The log-probabilities of the nodes around a centre that is `phase` past one of them."""
    first = 1 - out.size // 2 - phase
    if sd > 0.8:
        log_scale = np.log(sd * np.sqrt(2 * np.pi))
        for k in range(0, out.size, LANES):
            steps = (first + k + load(LANE_NUMBERS, 0)) * (1 / sd)
            store(out, k, -0.5 * steps * steps - log_scale)
        return
    # The cap on the nodes has left them further apart than σ_v. The state then barely moves in a
    # step, and three points with the transition's mean and variance replace it.
    for k in range(out.size):
        out[k] = _log_three_points(first + k, sd)


@inner
def shocks_at(grid: Grid, i: int, data: Observations, t: int) -> Shocks:
    """The shocks that y_t implies at the vector of nodes from i on."""
    y = data.y[t]
    log_size = data.log_sizes[t]
    sizes = simd.minimum(abs(y) * load(grid.shrinks, i), _LARGEST_SHOCK)
    return Shocks(sizes, log_size - 0.5 * load(grid.nodes, i), 1 if y > 0 else 0)


@inner
def centres_of(grid: Grid, first: int, scores: Vector) -> Vector:
    """The transition's means, in nodes, from the vector of nodes that starts at `first`."""
    steps = grid.origin + first + load(LANE_NUMBERS, 0)
    centres = grid.phi * steps - grid.origin + grid.leverage * scores
    return simd.minimum(simd.maximum(centres, 0.0), grid.nodes.size - 1)


@inner
def window(values: np.ndarray, floor: float) -> tuple[int, int]:
    """The whole vectors that hold every value above the floor."""
    low, high = 0, values.size
    while low < high - LANES and not simd.largest(load(values, low)) > floor:
        low += LANES
    while high > low + LANES and not simd.largest(load(values, high - LANES)) > floor:
        high -= LANES
    return low, high


@inner
def record_moments(
    summary: np.ndarray, masses: np.ndarray, nodes: np.ndarray, low: int, high: int
) -> float:
    """Write the mean and the variance at the start of `summary`. Returns the total mass."""
    origin = nodes[(low + high) >> 1]
    total = broadcast(0)
    first = broadcast(0)
    second = broadcast(0)
    for i in range(low, high, LANES):
        mass = load(masses, i)
        offset = load(nodes, i) - origin
        total = total + mass
        first = first + mass * offset
        second = second + mass * offset * offset
    whole = simd.total(total)
    share = 1 / (whole + NEGLIGIBLE)
    mean = simd.total(first) * share
    summary[0] = origin + mean
    summary[1] = max(simd.total(second) * share - mean * mean, 0.0)
    return whole


@in_place
def required_extent(summary: np.ndarray, phi: float, sigma: float) -> tuple[float, ...]:
    """How large a grid the data need, by the Kalman disturbance smoother on a run's moments.

    With that smoother's r_t, the smoothed state is about the predicted mean + r_t · its variance,
    and v_t about σ_v r_t. Returns the state's range, its longest step and its furthest distance
    from a prediction (both in sds), the filter's typical sd, and the most mass on each end node.
    """
    low, high = np.inf, -np.inf
    r = step = depth = sds = lowest = highest = 0.0
    for t in range(len(summary) - 1, -1, -1):
        mean, variance = summary[t, PREDICTED_MEAN], summary[t, PREDICTED_VARIANCE]
        precision = 1 / max(variance, sigma * sigma)
        kept = min(summary[t, VARIANCE] * precision, 1.0)
        r = (summary[t, MEAN] - mean) * precision + phi * kept * r
        low, high = min(low, mean + variance * r), max(high, mean + variance * r)
        step = max(step, abs(r))
        depth = max(depth, r * r * variance)
        sds += np.sqrt(summary[t, VARIANCE])
        lowest = max(lowest, summary[t, LOWEST])
        highest = max(highest, summary[t, HIGHEST])
    return low, high, sigma * step, np.sqrt(depth), sds / len(summary), lowest, highest
