"""A two-component GARCH with leverage and skewed t shocks, which can also read the day's range.

The news n_t is a weighted mean of the squared rise, the squared fall and the squared range, each
over its own average. With σ_t² = level² (1 + slow_t + fast_t),

    slow_{t+1} = 0.99 slow_t + 0.01 c (n_t - 1),    fast_{t+1} = b fast_t + a (n_t - 1 - slow_t).

The slow part lets the variance settle at a level that itself drifts, as in Engle and Lee (1999),
"A long-run and short-run component model of stock return volatility". `arch` has neither that part
nor the range. The shocks follow Hansen (1994), International Economic Review 35(3).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from gsa.compiled.jit import entry_point, scalar
from gsa.core.scale import typical_size
from gsa.models.priors import Prior
from gsa.models.shocks import student
from gsa.models.shocks.table import tabulate
from gsa.risk.margins.forecaster import Estimate, MarginFit, Predictions, ranges_from
from gsa.risk.margins.laplace import laplace_draws
from gsa.risk.quantiles import LEAST_TAIL, OFFSETS

_SLOW_RATE = 0.01  # Were it free, the two parts could swap roles from one fit to the next.
_RANGE_FROM_RETURN = 0.4  # For Brownian motion, about this share of range² follows the return².
_SHAPE = slice(4, 6)  # ν and the skew, among the parameters.
_LEAST_RATIO, _MOST_RATIO = 1e-6, 1e12  # Of σ² to level², which could go negative or overflow.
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
    square = signed = variance
    if y == y:  # It isn't NaN.
        square = y * y
        signed = square * (p.rise if y > 0 else p.fall)
    expected = variance + _RANGE_FROM_RETURN * (square - variance)
    squared_range = span * span if span == span else expected
    news = signed + p.share * (squared_range - signed) - 1
    return slow + _SLOW_RATE * (p.c * news - slow), p.b * fast + p.a * (news - slow)


@entry_point
def _filtered(p: _Recursion, y: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """σ before each return."""
    out = np.empty(y.size)
    slow = 0.0
    fast = 0.0
    for t in range(y.size):
        out[t] = np.sqrt(_variance(p, slow, fast))
        slow, fast = _step(p, slow, fast, y[t], ranges[t])
    return out


class _Filtered(NamedTuple):
    logliks: np.ndarray
    sds: np.ndarray


class _ScaledSeries(NamedTuple):
    y: np.ndarray
    ranges: np.ndarray
    rises: float  # Their share of the mean square.

    def recursion(self, values: np.ndarray) -> _Recursion:
        persistence, news, slow, falls, _, _, level, *share = map(float, values)
        a = persistence * news
        sides = ((1 - falls) / self.rises, falls / (1 - self.rises))
        return _Recursion(level**2, a, persistence - a, slow, *sides, sum(share, 0.0))

    def run(self, values: np.ndarray, stop: int | None = None) -> _Filtered:
        y = self.y[:stop]
        sds = _filtered(self.recursion(values), y, self.ranges[:stop])
        terms = student.logpdf(y / sds, *values[_SHAPE]) - np.log(sds)
        return _Filtered(np.where(np.isnan(y), 0, terms), sds)


class _GarchFilter:
    state = None  # To run through every row again costs next to nothing.

    def __init__(self, series: _ScaledSeries, values: np.ndarray, unit: float) -> None:
        self._terms, self._sds = series.run(values)
        self._table = tabulate(lambda e: student.logpdf(e, *values[_SHAPE]))
        self._unit = unit

    def advance(self, rows: slice, horizons: Sequence[int]) -> Predictions:
        if not horizons:
            return Predictions(self._terms[rows], np.empty(0))
        tails = self._table.tail(np.outer(1 / self._sds[rows], OFFSETS / self._unit))
        tails = np.maximum(tails, LEAST_TAIL).astype(np.float32)
        return Predictions(self._terms[rows], tails[None])


@dataclass(frozen=True)
class GarchForecaster:
    returns: np.ndarray
    ranges: np.ndarray | None
    patience: float = 0.04

    def fit(self, rows: int, last: Estimate | None) -> MarginFit:
        priors = _PRIORS | {"level": stats.lognorm(0.5)}
        scale = typical_size(self.returns[:rows])
        size = float(np.sqrt(np.nanmean(self.returns[:rows] ** 2)))
        y = self.returns / size
        ranges = np.full(len(self.returns), np.nan)
        if self.ranges is not None and rows >= ranges_from(self.ranges):
            priors["range"] = stats.beta(2, 2)
            both = np.flatnonzero(np.isfinite(self.ranges[:rows] + y[:rows]))
            if len(both):
                ranges = self.ranges * np.linalg.norm(y[both]) / np.linalg.norm(self.ranges[both])
        rises = float(np.clip(np.nanmean(np.maximum(y[:rows], 0) ** 2), 0.01, 0.99))
        series = _ScaledSeries(y, ranges, rises)
        return laplace_draws(
            Prior(priors),
            lambda values: series.run(values, rows).logliks,
            rows,
            last,
            scale,
            lambda values, _: _GarchFilter(series, values, size / scale),
        )
