"""The law of a sum of gains, from each one's quantiles and their copula.

Nearly all of the sum's variation lies along one direction of the copula's variates. That coordinate
is stratified, and spread into its tails; the others are quasi-random. One set of draws serves every
period, so the forecasts carry no Monte Carlo jitter from one period to the next.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri, stdtr

from gsa.core.jit import kernel
from gsa.risk.dependence import Copula
from gsa.risk.paths import widened
from gsa.risk.quantiles import SCORES
from gsa.risk.sobol import sobol_normal

_CELLS, _BEND = 512, 3.0  # A variate x is looked up at x / (_BEND + |x|).
_SLOPE_KNOTS = np.searchsorted(SCORES, [-2.01, 1.99])


class _Variates(NamedTuple):
    along: np.ndarray
    others: np.ndarray
    positions: np.ndarray  # In `SCORES`, of each cell's edge.


@kernel
def _add_gains(variates: np.ndarray, tables: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Replace each variate (assets, draws) by its asset's gain. Returns their sums."""
    totals, row = np.zeros(variates.shape[1]), np.empty(positions.size, np.float32)
    for asset in range(len(tables)):
        for cell in range(row.size):
            knot = int(positions[cell])
            low, high = tables[asset, knot], tables[asset, knot + 1]
            row[cell] = low + (positions[cell] - knot) * (high - low)
        x = variates[asset]
        for i in range(x.size):
            x[i] = np.float32(_CELLS / 2) * (np.float32(1) + x[i] / (np.float32(_BEND) + abs(x[i])))
        for i in range(x.size):
            at = np.uint32(x[i])
            x[i] = row[at] + (x[i] - np.float32(at)) * (row[at + np.uint32(1)] - row[at])
            totals[i] += x[i]
    return totals


class Joiner:
    """`tables` hold each asset's gain at the quantiles of its return, a row per asset."""

    def __init__(self, assets: int, draws: int, rng: np.random.Generator) -> None:
        self._points = sobol_normal(draws, assets + 2, rng).T
        self._scores, self._weights = widened(self._points[0])
        self._variates = lru_cache(1)(self._new_variates)

    def _new_variates(self, degrees: float) -> _Variates:
        along = np.sign(self._scores) * stats.t.isf(ndtr(-np.abs(self._scores)), degrees)
        # The mixing variable of the t, given one of its coordinates.
        mixing = stats.chi2.ppf(ndtr(self._points[1]), degrees + 1) / (degrees + along**2)
        edges = np.linspace(-1, 1 + 2 / _CELLS, _CELLS + 2).clip(-1 + 1e-9, 1 - 1e-9)
        scores = ndtri(stdtr(degrees, _BEND * edges / (1 - np.abs(edges))))
        positions = np.interp(scores, SCORES, np.arange(len(SCORES))).clip(0, len(SCORES) - 1.001)
        others = self._points[2:] / np.sqrt(mixing)
        return _Variates(along.astype(np.float32), others.astype(np.float32), positions)

    def _sample(self, tables: np.ndarray, copula: Copula) -> tuple[np.ndarray, ...]:
        """The assets' gains, their sums, and the order of those sums."""
        along, others, positions = self._variates(copula.degrees)
        root = np.linalg.cholesky(copula.correlation)
        direction = np.diff(tables[:, _SLOPE_KNOTS])[:, 0] @ root
        unit = (direction / max(np.linalg.norm(direction), 1e-300)).astype(np.float32)
        gains = root.astype(np.float32) @ (others + np.outer(unit, along - unit @ others))
        totals = _add_gains(gains, tables, positions)
        return gains, totals, np.argsort(totals)

    def quantiles(self, tables: np.ndarray, copula: Copula) -> np.ndarray:
        _, totals, order = self._sample(tables, copula)
        weights = self._weights[order]
        return np.interp(ndtr(SCORES), np.cumsum(weights) - weights / 2, totals[order])

    def shortfalls(self, tables: np.ndarray, copula: Copula, level: float) -> np.ndarray:
        """Each asset's mean loss when the sum is beyond its VaR."""
        gains, _, order = self._sample(tables, copula)
        weights = np.diff(np.minimum(np.cumsum(self._weights[order]), 1 - level), prepend=0)
        return -gains[:, order] @ weights / weights.sum()
