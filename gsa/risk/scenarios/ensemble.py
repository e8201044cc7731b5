"""Two forecasts of what a book gains over the horizon, as quantile tables: the ensemble's members.

The first revalues the book along the assets' joint paths. The second simulates the book's own
return, which shows what a copula misses, such as the small residual of a close hedge. That return
is of a book that is rebalanced every period, so the second member's gain on a path is

    own gain + (held gain - rebalanced gain),

with the bracket from the first member's path. Both run on the same random numbers.

While one leg of a hedge is closed, the book shows the whole move of the other, and takes it back
the next day. That is no risk of a period in which all trade. So both members learn from, and are
scored on, the gains with a closed market's move imputed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gsa.risk.cache import Cache
from gsa.risk.data.holdings import Holdings, sums_ahead
from gsa.risk.margins.fit import MarginModel
from gsa.risk.market import Market, MarketData
from gsa.risk.quantiles import of_sample, stretched
from gsa.risk.scenarios.holding_periods import HoldingPeriod
from gsa.risk.scenarios.paths import simulate
from gsa.risk.scenarios.variates import Variates
from gsa.risk.schedule import Schedule

_ENOUGH_ROWS = 250  # Since a late listing. On fewer, the own return hides what the assets show.
_CANCELS = 1e-12  # Of the legs' gains. What is left of a perfect hedge is rounding.
_MOSTLY_UNSEEN = 0.5  # Of a period's variance. What is left would pass for a period of calm.


def own_returns(returns: np.ndarray, book: Holdings) -> np.ndarray:
    """The returns of a book that never changes. It has none until all its assets are listed."""
    filled = np.nan_to_num(returns)
    is_seen = np.isfinite(returns[:, book.amounts != 0])
    own = book.own_returns(filled)
    own[np.abs(own) < _CANCELS * np.abs(book.gains(filled)).sum(axis=1)] = 0
    return np.where(np.maximum.accumulate(is_seen, axis=0).all(axis=1), own, np.nan)


@dataclass(frozen=True)
class Ensemble:
    """The two members in one holding period. For the rows before it they forecast its first book,
    so that they can be scored there."""

    assets: Market
    held: Holdings
    """By row."""
    holding_period: HoldingPeriod
    schedule: Schedule
    """It trains on the rows before the holding period."""
    cache: Cache

    def book(self, t: int) -> Holdings:
        return self.held.at(max(t, self.holding_period.start))

    @cached_property
    def first_book(self) -> Holdings:
        return self.book(self.holding_period.start)

    @cached_property
    def _unseen(self) -> np.ndarray:
        """Before each row, the variance of what closed markets hide of its gain, in periods."""
        return self.assets.means.unseen_of(self.first_book.amounts, self.holding_period.stop)

    @cached_property
    def own(self) -> Market:
        history = self.assets.history
        rows = slice(self.holding_period.stop - 1)
        returns = own_returns(self.assets.means.moves[rows], self.first_book)
        returns[self._unseen[1:] > _MOSTLY_UNSEEN] = np.nan
        held = self.first_book.amounts != 0
        ranges = history.ranges[rows, held] if held.sum() == 1 else np.nan * returns[:, None]
        places = None if history.places is None else history.places[rows]
        own = MarketData(["The book's own return"], returns[:, None], ranges, places)
        return Market(own, MarginModel(), self.schedule, 1, self.cache)

    def has_both(self, rows: np.ndarray) -> np.ndarray:
        """Where the second member is of this book, and fitted."""
        later = (rows - self.holding_period.start).clip(0)
        is_held = self.holding_period.alike[later] & (self.holding_period.sizes[later] > 0)
        listed = np.maximum.accumulate(np.isfinite(self.own.history.returns[:, 0]))
        is_long = np.cumsum(np.append(0, listed))[rows] >= np.minimum(_ENOUGH_ROWS, rows / 2)
        return is_held & is_long & np.isfinite(self.own.margins[0].scales[rows])

    def outcomes(self, rows: np.ndarray, horizon: int) -> np.ndarray:
        """The gains over the horizon from these rows. 0 where closed markets hide most of one."""
        sums = sums_ahead(self.assets.history.returns, horizon)[rows]
        books = self.held.at(rows.clip(self.holding_period.start))
        gains = books.gains(sums + self.assets.means.carried[rows + horizon]).sum(axis=1)
        return np.where(self._unseen[rows + horizon] > _MOSTLY_UNSEEN, 0, gains)

    def _with_missed(self, table: np.ndarray, t: int, horizon: int) -> np.ndarray:
        """Add a closed market's imputed move, and the variance about it, to the second member."""
        if not self._unseen[t]:
            return table
        widening = np.sqrt((horizon + self._unseen[t]) / (horizon + self.own.means.unseen[t, 0]))
        return stretched(table, widening) + self.book(t).total(self.assets.means.carried[t])

    def tables(self, t: int, variates: Variates) -> np.ndarray:
        """Both members' quantiles at row t, as (members, scores)."""
        book = self.book(t)
        horizon = variates.horizon
        size = self.holding_period.sizes[max(t - self.holding_period.start, 0)]
        if horizon == 1 and np.count_nonzero(book.amounts) <= 1:  # No draws are needed.
            first = np.sort(book.gains(self.assets.alone(t).T).sum(axis=1))
        else:
            paths = simulate(self.assets, t, variates, book.amounts)
            gains = book.total(paths.sum(axis=1).T)
            first = of_sample(gains, variates.weights)
        if horizon == 1:
            second = size * self.first_book.own_gains(self.own.alone(t)[0])
        else:
            own = simulate(self.own, t, variates, np.ones(1))[0].sum(axis=0)
            own = size * self.first_book.own_gains(own)
            if book.rate:
                own += gains - book.own_gains(book.own_returns(paths.T).sum(axis=1))
            second = of_sample(own, variates.weights)
        return np.array([first, self._with_missed(second, t, horizon)])
