"""The random numbers behind the paths, placed so that the tail of a book's gain is known well.

Nearly all of that gain's variation lies along one direction of the copula's variates, summed over
the horizon. That coordinate z is stratified, and drawn s times too wide, which its path's weight

    w ∝ φ(s z) / φ(z)

undoes. Glasserman, Heidelberger and Shahabuddin (2002), Mathematical Finance 12(3), combine those
two devices for t variates. A cosine transform over the periods makes each series' sum a coordinate
too. Those take the next coordinates of the Sobol points, and the paths' detail the rest. One set of
numbers serves every row, so the forecasts carry no Monte Carlo jitter from one period to the next.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, stats
from scipy.special import ndtr, ndtri, stdtr

from gsa.core import limits
from gsa.core.quasi_random import sobol_normal
from gsa.core.weights import normalise
from gsa.risk.quantiles import SCORES

CELLS = 512
BEND = 3.0  # A variate x is looked up at x / (BEND + |x|).
_WIDENING = 1.6  # s. Unwidened, a 99% tail has 1 path in 100; now it has 7.
_SOBOL_PERIODS = 32  # Later frequencies gain nothing from it.
_FINE = np.linspace(-8, 8, 1601)
_MORE_PATHS = 4  # Times the draws. A sum's tail also hangs on each path's volatility and jumps.
_PERIODS = 40  # Of a path. Longer ones get fewer, down to the draws, and lose less by it.
_FEWEST_PATHS = 256  # However little memory a huge book leaves. Fewer would miss the tail.


def path_count(draws: int, series: int, horizon: int) -> int:
    factor = np.clip(_MORE_PATHS * _PERIODS / horizon, 1, _MORE_PATHS) if horizon > 1 else 1
    most = max(limits.DRAW_CELLS / 10 / series / horizon, draws / horizon, _FEWEST_PATHS)
    return int(min(draws * factor, most))


class StudentVariates(NamedTuple):
    rows: np.ndarray
    """Uncorrelated t variates (1 + series, periods, paths). The first is the book's direction."""
    positions: np.ndarray
    """In `SCORES`, of each cell's edge."""


class Variates:
    def __init__(
        self,
        series: int,
        horizon: int,
        paths: int,
        rng: np.random.Generator,
        *,
        equal: bool = False,
    ) -> None:
        """With `equal` the paths are equally likely."""
        detail = min(horizon, _SOBOL_PERIODS) - 1
        widening = 1 if equal else _WIDENING
        points = sobol_normal(paths, series + 2 + detail, rng).T
        self.weights = normalise(0.5 * (1 - widening**2) * points[0] ** 2)
        points[0] *= widening
        if horizon == 1:
            self._normal = np.ascontiguousarray(points, np.float32)[:, None]
        else:
            normal = rng.standard_normal((series + 2, horizon, paths), np.float32)
            normal[:, 0] = points[: series + 2]
            normal[0, 1 : detail + 1] = points[series + 2 :]
            self._normal = fft.idct(normal, axis=1, norm="ortho", overwrite_x=True)
        self.horizon = horizon
        self.noise = rng.standard_normal((horizon, paths), np.float32)
        """That of the volatility. All series share it, so that it can't break a hedge."""
        self.student = lru_cache(2)(self._student)

    def _student(self, degrees: float, series: int) -> StudentVariates:
        scores = self._normal[0]
        rows = np.zeros_like(self._normal[: series + 1])
        tails = np.sign(_FINE) * stats.t.isf(ndtr(-np.abs(_FINE)), degrees)
        rows[0] = along = np.interp(scores, _FINE, tails)
        if series > 1:
            # The mixing variable of the t, given one of its coordinates.
            squares = np.interp(self._normal[1], _FINE, stats.chi2.ppf(ndtr(_FINE), degrees + 1))
            rows[1:] = self._normal[2:] * np.sqrt((degrees + along**2) / squares).astype(np.float32)
        edges = np.linspace(-1, 1 + 2 / CELLS, CELLS + 2).clip(-1 + 1e-9, 1 - 1e-9)
        scores = ndtri(stdtr(degrees, BEND * edges / (1 - np.abs(edges))))
        positions = np.interp(scores, SCORES, np.arange(len(SCORES))).clip(0, len(SCORES) - 1.001)
        return StudentVariates(rows, positions)
