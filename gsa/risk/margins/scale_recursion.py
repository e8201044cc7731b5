"""How a margin's scale moves along a path, learnt from its own one-period forecasts.

A joint distribution over several periods is the product of one-period forecasts, each given the
returns before it. To run every asset's filter along every path would cost a thousand times more,
so a regression stands in for the filter. With l the log of the forecast's scale, less its mean,

    l_{t+1} = a l_t + b s_t + news(u_t) + noise,    s_{t+1} = s_t + 0.02 (l_{t+1} - s_t),

where u is the residual in units of the scale. The news has a slope and a curvature for each sign,
which gives leverage. The noise is what the filter learns from elsewhere, such as the day's range.
The same regression serves any model of the margin.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal

from gsa.risk.quantiles import SCORES
from gsa.risk.schedule import Refits, Schedule

SLOW_RATE = 0.02  # Without s, a path would leave a long calm or a long crisis too soon.
_BEND = 1.5  # Of u. Beyond it news grows as a log, so that a simulated jump can't explode a path.
_BEYOND_SEEN = 1.0  # In l. Farther from the range that it has seen, the regression is a guess.
_KNOT_WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()


class PathStart(NamedTuple):
    """One margin's l and s, and the constants of their recursion."""

    level: float
    slow: float
    a: float
    b: float
    noise: float
    lowest: float
    highest: float


STEADY = PathStart(level=0, slow=0, a=1, b=0, noise=0, lowest=0, highest=0)


def _news_terms(u: np.ndarray) -> np.ndarray:
    v = _BEND * np.arcsinh(u / _BEND)
    return np.stack([v, np.abs(v), v * v, v * np.abs(v)], axis=-1)


class _Coefficients(NamedTuple):
    mean: float
    lags: np.ndarray
    news: np.ndarray
    noise: float
    lowest: float
    highest: float


class ScaleRecursion:
    """`scales` are those of the forecasts, NaN for a row that no fitted model forecast."""

    def __init__(self, scales: np.ndarray, residuals: np.ndarray, schedule: Schedule) -> None:
        self._scales = scales
        self._logs = np.log(scales)
        first = int(np.argmax(np.isfinite(scales)))
        moves = np.nan_to_num(self._logs - self._logs[first])
        self._slow = self._logs[first] + signal.lfilter([SLOW_RATE], [1, SLOW_RATE - 1], moves)
        self._terms = _news_terms(residuals / scales[:-1])
        self._fits = Refits(schedule, np.isfinite(residuals)[:, None], self._fit)

    def _fit(self, rows: int) -> _Coefficients:
        logs = self._logs[: rows + 1]
        table = np.column_stack([logs[1:], logs[:-1], self._slow[:rows], self._terms[:rows]])
        table = table[np.isfinite(table).all(axis=1)]
        if len(table) < 4 * table.shape[1]:
            return _Coefficients(0.0, np.array([1.0, 0.0]), np.zeros(4), 0.0, np.inf, -np.inf)
        mean = table[:, 0].mean()
        table = table - table.mean(axis=0)
        slopes = np.linalg.lstsq(table[:, 1:], table[:, 0], rcond=1e-6)[0]
        noise = float(np.std(table[:, 0] - table[:, 1:] @ slopes))
        lags = slopes[:2].clip([-1, 0], 1)
        lags /= max(lags.sum() / (1 - 1 / len(table)), 1)  # The data can't show a longer memory.
        return _Coefficients(mean, lags, slopes[2:], noise, table[:, 0].min(), table[:, 0].max())

    def start(self, t: int, table: np.ndarray) -> tuple[PathStart, np.ndarray]:
        """The state at row t, and the news that each of its quantiles would bring. That averages
        zero, so that the scale reverts to its mean even if the model's tails aren't the data's."""
        if np.isnan(self._scales[t]):
            return STEADY, np.zeros(len(table))
        fit = self._fits.at(t)
        level = self._logs[t] - fit.mean
        slow = self._slow[t] - fit.mean
        news = _news_terms(table / self._scales[t]) @ fit.news
        ends = min(fit.lowest, level) - _BEYOND_SEEN, max(fit.highest, level) + _BEYOND_SEEN
        a, b = fit.lags
        return PathStart(level, slow, a, b, fit.noise, *ends), news - news @ _KNOT_WEIGHTS
