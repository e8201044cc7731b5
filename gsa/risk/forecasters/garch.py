"""A two-component GARCH with leverage and skewed t shocks, which can also read the day's range.

The news n_t is a weighted mean of the squared rise, the squared fall and the squared range, each
over its own average. With σ_t² = level² (1 + slow_t + fast_t),

    slow_{t+1} = 0.99 slow_t + 0.01 c (n_t - 1),    fast_{t+1} = b fast_t + a (n_t - 1 - slow_t).

The slow part lets the variance settle at a level that itself drifts, as in Engle and Lee (1999).
`arch` has neither that part nor the range.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from gsa.core import seeds
from gsa.core.jit import kernel, scalar
from gsa.models.priors import Prior
from gsa.models.shocks import student
from gsa.models.shocks.table import tabulate
from gsa.risk.learning import Centred, Draws, smooth_draws
from gsa.risk.paths import normal_paths
from gsa.risk.quantiles import LEAST_TAIL, OFFSETS, count_tails

_SLOW_RATE = 0.01
_RANGE_FROM_RETURN = 0.4  # For Brownian motion, about this share of range² follows the return².
_LEAST_RATIO, _MOST_RATIO = 1e-6, 1e12
_FEWEST_RANGES = 20
_PRIORS = {
    "persistence": stats.beta(20, 1.2),  # a + b
    "news": stats.beta(2, 12),  # a / (a + b)
    "slow": stats.beta(2, 3),  # c
    "falls": stats.beta(2, 2),  # Their share of the return's news.
    **student.SkewedStudent.priors,
}


class _Recursion(NamedTuple):
    """Returns are in units of their root mean square, and so are ranges."""

    variance: float
    a: float
    b: float
    c: float
    rise: float
    fall: float
    share: float  # The range's.


@scalar
def _variance(p: _Recursion, slow: float, fast: float) -> float:
    return p.variance * min(max(1 + slow + fast, _LEAST_RATIO), _MOST_RATIO)


@scalar
def _step(p: _Recursion, slow: float, fast: float, y: float, span: float) -> tuple[float, float]:
    """What is missing is replaced by its expectation."""
    variance = _variance(p, slow, fast)
    square = y * y if y == y else variance
    signed = square * (p.rise if y > 0 else p.fall) if y == y else variance
    expected = variance + _RANGE_FROM_RETURN * (square - variance)
    news = signed + p.share * ((span * span if span == span else expected) - signed) - 1
    return slow + _SLOW_RATE * (p.c * news - slow), p.b * fast + p.a * (news - slow)


@kernel
def _filtered(p: _Recursion, y: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """Rows of the slow part, the fast part and σ, before each return."""
    out, slow, fast = np.empty((3, y.size)), 0.0, 0.0
    for t in range(y.size):
        out[0, t], out[1, t], out[2, t] = slow, fast, np.sqrt(_variance(p, slow, fast))
        slow, fast = _step(p, slow, fast, y[t], ranges[t])
    return out


@kernel
def _simulated_tails(
    p: _Recursion, states: np.ndarray, shocks: np.ndarray, weights: np.ndarray, unit: float
) -> np.ndarray:
    out = np.empty((states.shape[1], OFFSETS.size), np.float32)
    slow, fast, total = np.empty(weights.size), np.empty(weights.size), np.empty(weights.size)
    for t in range(len(out)):
        slow[:], fast[:], total[:] = states[0, t], states[1, t], 0.0
        for h in range(len(shocks)):
            for i in range(weights.size):
                y = np.sqrt(_variance(p, slow[i], fast[i])) * shocks[h, i]
                total[i] += unit * y
                slow[i], fast[i] = _step(p, slow[i], fast[i], y, np.nan)
        count_tails(out[t], total, weights)
    return out


class _Series(NamedTuple):
    y: np.ndarray
    ranges: np.ndarray
    rises: float  # Their share of the mean square.

    def recursion(self, values: np.ndarray) -> _Recursion:
        persistence, news, slow, falls, _, _, level, *share = map(float, values)
        a, sides = persistence * news, ((1 - falls) / self.rises, falls / (1 - self.rises))
        return _Recursion(level**2, a, persistence - a, slow, *sides, sum(share, 0.0))

    def run(self, values: np.ndarray, stop: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Each row's log-likelihood, and the states."""
        states = _filtered(self.recursion(values), self.y[:stop], self.ranges[:stop])
        terms = student.logpdf(self.y[:stop] / states[2], values[4], values[5]) - np.log(states[2])
        return np.where(np.isnan(self.y[:stop]), 0, terms), states


class _Filter:
    def __init__(self, series: _Series, values: np.ndarray, unit: float, seed: int) -> None:
        self._recursion, self._unit = series.recursion(values), unit
        self._terms, self._states = series.run(values)
        self._table = tabulate(lambda e: student.logpdf(e, values[4], values[5]))
        self._rng = seeds.generator(seed, "paths", *values)
        self._paths: tuple[np.ndarray, np.ndarray] | None = None

    def _tails(self, rows: slice, horizon: int) -> np.ndarray:
        if horizon == 1:
            shocks = np.outer(1 / self._states[2, rows], OFFSETS / self._unit)
            return np.maximum(self._table.tail(shocks), LEAST_TAIL).astype(np.float32)
        if self._paths is None:
            (scores,), weights = normal_paths(horizon, 1, self._rng)
            self._paths = self._table.quantile(scores), weights
        states = self._states[:, rows].copy()
        return _simulated_tails(self._recursion, states, *self._paths, self._unit)

    def advance(self, rows: slice, horizons: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        return self._terms[rows], np.array([self._tails(rows, horizon) for horizon in horizons])


@dataclass(frozen=True)
class GarchForecaster:
    returns: np.ndarray
    ranges: np.ndarray | None
    seed: int
    patience: float = 0.04

    def fit(self, rows: int, start: np.ndarray | None) -> Draws:
        data, priors = Centred.of(self.returns, rows), _PRIORS | {"level": stats.lognorm(0.5)}
        size = float(np.sqrt(np.nanmean(data.y[:rows] ** 2)))
        y, ranges = data.y / size, np.full(len(data.y), np.nan)
        if self.ranges is not None:
            priors["range"] = stats.beta(2, 2)
            both = np.flatnonzero(np.isfinite(self.ranges[:rows] + y[:rows]))
            if len(both) >= _FEWEST_RANGES:
                ranges = self.ranges * np.linalg.norm(y[both]) / np.linalg.norm(self.ranges[both])
        rises = float(np.clip(np.nanmean(np.maximum(y[:rows], 0) ** 2), 0.01, 0.99))
        series = _Series(y, ranges, rises)
        return smooth_draws(
            Prior(priors),
            lambda values: series.run(values, rows)[0],
            rows,
            start,
            data,
            lambda values: _Filter(series, values, size / data.scale, self.seed),
        )
