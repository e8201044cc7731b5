"""The model of some series together. It is the same for the assets and for a book's own return:

    r_t = mean_t + size_t · e_t.

The mean comes from `dependence.means`. The size is that of the time of day, from `margins.seasons`,
and grows while a market is closed. Each e has a distribution from `margins.fit`, whose scale moves
along a path as `margins.scale_recursion` says. `dependence.copula` joins them.
"""

from typing import NamedTuple

import numpy as np

from gsa.core.workers import Report
from gsa.risk.cache import Cache
from gsa.risk.dependence.copula import Copula, Dependence
from gsa.risk.dependence.means import Means, filter_means
from gsa.risk.dependence.moments import correlations
from gsa.risk.margins.fit import MarginModel, margins
from gsa.risk.margins.scale_recursion import STEADY, ScaleRecursion
from gsa.risk.margins.seasons import Seasons
from gsa.risk.schedule import Schedule


class MarketData(NamedTuple):
    names: list[str]
    returns: np.ndarray
    """As (rows, series). NaN where a market is closed or not yet listed."""
    ranges: np.ndarray
    """log(high / low), or NaN."""
    places: np.ndarray | None
    """Each row's place in its day, if there are several a day."""


class Market:
    """The fitted model at every row. `horizon` matters only to margins that simulate their own."""

    def __init__(
        self,
        history: MarketData,
        model: MarginModel,
        schedule: Schedule,
        horizon: int,
        cache: Cache,
        jobs: int = 1,
        report: Report = lambda done: None,
    ) -> None:
        self.history = history
        returns = history.returns
        places = history.places
        if model.has_mean:
            self.means = Means.none(returns)
            places = None
        else:
            known = cache.fits("means", returns)
            self.means = filter_means(returns, schedule, known, with_drift=not model.has_drift)
        residuals = self.means.residuals / np.sqrt(1 + self.means.unseen[:-1])
        self.seasons = Seasons(residuals, places, schedule)
        residuals /= self.seasons.sizes
        ranges = history.ranges / Seasons(history.ranges, places, schedule).sizes
        self.margins = list(
            margins(history.names, residuals, ranges, model, schedule, horizon, cache, jobs, report)
        )
        scores = np.column_stack([margin.scores for margin in self.margins])
        self.dependence = Dependence(scores, schedule, cache.fits("copula", scores))
        self._volatilities = [
            ScaleRecursion(margin.scales, e, schedule)
            for margin, e in zip(self.margins, residuals.T, strict=True)
        ]

    def tables(self, t: int) -> np.ndarray:
        """The quantiles of e at row t, by series."""
        return np.array([margin.tables[t] for margin in self.margins])

    def sizes(self, t: int, horizon: int) -> np.ndarray:
        """The factors on e for the periods from row t on, as (series, periods)."""
        found = self.seasons.ahead(t, horizon).copy()
        found[:, 0] *= np.sqrt(1 + self.means.unseen[t])
        return found

    def copula(self, t: int, horizon: int) -> Copula:
        """The copula of the horizon's returns. The move that a closed market has missed is in its
        `sizes` too, but is uncorrelated with what the open markets will do."""
        found = self.dependence.copula(t, horizon)
        if not self.means.unseen[t].any():
            return found
        return Copula(
            correlations(horizon * found.correlation + self.means.missed(t)), found.degrees
        )

    def volatilities(
        self, t: int, tables: np.ndarray, horizon: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """By series, the `PathStart` at row t, and the news that each quantile would bring."""
        if horizon == 1:
            return np.tile(STEADY, (len(tables), 1)), 0 * tables
        starts = [
            each.start(t, table) for each, table in zip(self._volatilities, tables, strict=True)
        ]
        return np.array([start for start, _ in starts], float), np.array([n for _, n in starts])

    def alone(self, t: int) -> np.ndarray:
        """The quantiles of each series' return at row t."""
        returns = (self.sizes(t, 1) * self.tables(t))[:, None]
        self.means.add_to(returns, t)
        return returns[:, 0]
