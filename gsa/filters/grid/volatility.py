"""The exact filter of a volatility model: a compiled point-mass filter on a grid that adapts.

A run shows, through a Kalman smoother on its moments, how far later data pull the state from where
the filter saw it. The grid is widened, and its rows and its window lengthened, until they hold
that path with a margin.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gsa.compiled.simd import LANES
from gsa.core.scale import typical_size
from gsa.filters.base import LowestEss
from gsa.filters.grid.base import GridFilter, widened
from gsa.filters.grid.loops import linear, logs
from gsa.filters.grid.loops.even_grid import (
    INCREMENT,
    LOG_ZERO,
    PREDICTED_MEAN,
    PREDICTED_VARIANCE,
    Grid,
    Observations,
    ShockConstants,
    required_extent,
)
from gsa.filters.grid.loops.moves import SHORTEST_ROW, phase_rows
from gsa.filters.grid.quasi_likelihood import upper_bound
from gsa.models.log_variance import Coefficients
from gsa.models.theta import Theta
from gsa.models.volatility import Parts

MAX_NODES = 4096  # A tiny σ_v with φ near 1 would ask for any number.
_WIDEST = 120.0  # Of x from the data's level: a factor of 1e26 in volatility.
_EDGE_MASS = 1e-9  # With more on an end node, the grid cuts off a tail that an outlier may need.
_MARGIN = 4.5  # Standard deviations kept beyond the smoothed path.
_LINEAR_REACH = 28.0  # Standard deviations past which probabilities risk underflow.
_LONGEST_ROW = 250.0  # In a step's sds. An absurd return would otherwise make every row dense.
_COSTLY_CELLS = 15_000  # Ten times the usual.
_NO_HISTORY = np.empty((0, 0, 0))


@dataclass(frozen=True)
class Layout:
    low: float  # The range of x - μ.
    high: float
    reach: float = 6.6  # The largest step kept, in its standard deviations.
    depth: float = 8.5  # The window's half-width, in the filter's.
    in_logs: bool = False


class RangeMeasurements(NamedTuple):
    """A noisy measurement of each x_t, from the day's range. It is NaN where there is none."""

    values: np.ndarray
    sd: float
    weight: float = 1.0
    """The weight of their own term in the log-likelihood. They inform the state in full."""


def _coefficients(parts: Parts, theta: Theta) -> Coefficients:
    state = parts.state.at(theta)
    return state._replace(sigma=max(state.sigma, 1e-100))  # Smaller squares would underflow.


def _whole_vectors(nodes: float) -> int:
    return math.ceil(nodes / LANES) * LANES


class VolatilityHmm:
    """The model at one θ as an HMM on one grid. It is a `DiscreteHmm`."""

    def __init__(
        self,
        parts: Parts,
        theta: Theta,
        y: np.ndarray,
        layout: Layout,
        ranges: RangeMeasurements | None = None,
    ) -> None:
        self.state = state = _coefficients(parts, theta)
        self.layout = layout
        self._ranges = ranges or RangeMeasurements(np.full(len(y), np.nan), np.inf)
        # The 4 stands for the curvature of log g, which matters once σ_v is large. With leverage
        # the centres of neighbouring nodes lie further apart than the nodes do.
        stretch = 1 + abs(state.rho) * state.sigma / 4
        finest = 1 / np.sqrt((stretch / state.step_sd) ** 2 + 4 + self._ranges.sd**-2)
        self._spacing = spacing = max(finest, (layout.high - layout.low) / (MAX_NODES - 3))
        origin = np.floor(layout.low / spacing)
        indices = origin + np.arange(_whole_vectors(layout.high / spacing - origin + 1))
        self.nodes = state.mu + spacing * indices
        sds = state.sigma / spacing, state.step_sd / spacing
        missing, seen = (
            _whole_vectors(min(max(2 * layout.reach * sd, SHORTEST_ROW), 2 * len(indices)))
            for sd in sds
        )
        rows = phase_rows(sds[1], seen)
        has_gaps = state.rho and np.isnan(y).any()
        self._grid = Grid(
            spacing * indices,
            np.exp(np.minimum(np.maximum(-self.nodes / 2, -400), 400)),
            origin,
            state.phi,
            state.sigma * state.rho / spacing,
            sds,
            (missing, seen),
            (phase_rows(sds[0], missing) if has_gaps else rows, rows),
            -0.5 * layout.depth**2,
        )
        self.reach = max(layout.reach, seen / 2 / sds[1])
        self.is_costly = layout.in_logs or len(indices) * seen > _COSTLY_CELLS
        self._recursions: Any = logs if layout.in_logs else linear
        self._density = parts.shock.node_density(theta)
        self._scores = parts.scores(theta)
        with np.errstate(divide="ignore"):
            self._log_sizes = np.log(np.abs(y)) - state.mu / 2
        self._y = np.array(y)  # Contiguous and writable, so that the loop has one signature.

    def start(self) -> np.ndarray:
        sd = self.state.stationary_sd
        offsets = self._grid.nodes
        heights = -0.5 * (offsets / sd) ** 2 + np.log(self._spacing / sd / np.sqrt(2 * np.pi))
        return heights if self.layout.in_logs else np.exp(heights)

    def run(self, state: np.ndarray, block: slice, history: np.ndarray = _NO_HISTORY) -> np.ndarray:
        """Advance `state` in place. Returns the run's summary."""
        log_sizes = self._log_sizes[block]
        values, sd, weight = self._ranges
        summary = np.zeros((len(log_sizes), INCREMENT + 1))
        self._recursions.forward_pass(self._density.function, self._scores.function)(
            state,
            self._grid,
            Observations(self._y[block], log_sizes, values[block] - self.state.mu, sd, weight),
            ShockConstants(self._density.constants, self._scores.constants),
            summary,
            history,
        )
        summary[:, INCREMENT] -= np.where(np.isnan(log_sizes), 0.0, self.state.mu / 2)
        return summary

    def forward(self, state: np.ndarray, block: slice) -> np.ndarray:
        history = np.zeros((3, block.stop - block.start, len(self.nodes)))
        if self.layout.in_logs:
            history[:2] = LOG_ZERO
        self.run(state, block, history)
        return history

    def end(self) -> np.ndarray:
        return np.full(len(self.nodes), 0.0 if self.layout.in_logs else 1.0)

    def backward(self, ratio: np.ndarray, block: slice, history: np.ndarray) -> np.ndarray:
        self._recursions.backward(ratio, self._grid, self._log_sizes[block], history)
        if self.layout.in_logs:
            np.exp(history[:2], out=history[:2])
        return history


def _next_layout(hmm: VolatilityHmm, summary: np.ndarray, limit: float) -> Layout:
    """The layout that the run's summary calls for: the same one if it held the posterior."""
    state = hmm.state
    layout = hmm.layout
    if not np.isfinite(summary[-1, INCREMENT]):
        return replace(layout, in_logs=True)
    low, high, step, pull, sd, lowest, highest = required_extent(summary, state.phi, state.step_sd)
    too_low = lowest > _EDGE_MASS or low - _MARGIN * sd < layout.low
    too_high = highest > _EDGE_MASS or high + _MARGIN * sd > layout.high
    growth = (layout.high - layout.low) / 2
    reach = step + _MARGIN
    depth = pull + _MARGIN
    distance = max(max(-low, high) / state.stationary_sd, reach, depth)
    new_low, new_high = widened(layout.low, layout.high, growth, (too_low, too_high))
    return Layout(
        max(new_low, -limit),
        min(new_high, limit),
        layout.reach if reach <= hmm.reach else min(1.5 * reach, _LONGEST_ROW),
        layout.depth if depth <= layout.depth else 1.5 * depth,
        bool(layout.in_logs or distance > _LINEAR_REACH),
    )


class VolatilityGridFilter(GridFilter):
    def __init__(self, parts: Parts, y: np.ndarray) -> None:
        self._parts = parts
        self.y = np.array(y, dtype=float)
        self._log_variance = 2 * np.log(typical_size(self.y))

    def _attempts(self, theta: Theta) -> Iterator[tuple[VolatilityHmm, float | None]]:
        """Each HMM that is tried, before it is run; and then the last, with its log-likelihood."""
        state = _coefficients(self._parts, theta)
        # Near |φ| = 1 the stationary distribution is far wider than anything that the data allow.
        spread = 8.5 * state.stationary_sd
        level = abs(self._log_variance - state.mu)
        layout = Layout(-min(spread, level + 45), min(spread, level + 45))
        for _ in range(24):
            hmm = VolatilityHmm(self._parts, theta, self.y, layout)
            yield hmm, None
            summary = hmm.run(hmm.start(), slice(None))
            layout = _next_layout(hmm, summary, limit=level + _WIDEST)
            if layout == hmm.layout:
                break
        yield hmm, float(summary[:, INCREMENT].sum())

    def solve(
        self, theta: Theta, rng: np.random.Generator | None = None
    ) -> tuple[VolatilityHmm, float]:
        return next((hmm, value) for hmm, value in self._attempts(theta) if value is not None)

    def predicted(self, theta: Theta) -> tuple[np.ndarray, np.ndarray]:
        """The means and sds. They need no smoother, which a first fit would have to compile."""
        hmm = self.solve(theta)[0]
        summary = hmm.run(hmm.start(), slice(None))
        return hmm.state.mu + summary[:, PREDICTED_MEAN], np.sqrt(summary[:, PREDICTED_VARIANCE])

    def lowest_ess(self, theta: Theta, rng: np.random.Generator) -> LowestEss:
        hmm, loglik = self.solve(theta)
        if loglik > -np.inf:
            return LowestEss(loglik, np.inf, 0)
        return LowestEss.of_exact(loglik, hmm.run(hmm.start(), slice(None))[:, INCREMENT])

    def loglik_above(self, theta: Theta, floor: float) -> float:
        """The log-likelihood, or a bound on it if that is under `floor` and the grid is costly."""
        for hmm, value in self._attempts(theta):
            if value is not None:
                break
            if hmm.is_costly:
                value = upper_bound(self._parts, theta, self.y)
                if value < floor:
                    break
        assert value is not None
        return value


def causal_hmm(
    parts: Parts, theta: Theta, y: np.ndarray, ranges: RangeMeasurements | None = None
) -> VolatilityHmm:
    """An HMM whose grid depends on θ alone, so that no later observation can touch a forecast.

    It is wide enough for volatility 400 times above or below the stationary range.
    """
    sd = _coefficients(parts, theta).stationary_sd
    extent = min(8.5 * sd, 45) + min(12, 60 * sd)
    return VolatilityHmm(parts, theta, y, Layout(-extent, extent), ranges)
