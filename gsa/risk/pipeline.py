"""From a book to its forecast. Each stage is a property, worked out when it is first needed:

    book → market → gains → weighted_scenarios.

`report.fields` reads the result off them.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from gsa import storage
from gsa._version import __version__
from gsa.core import limits, seeds
from gsa.core.progress import Progress
from gsa.risk.cache import Cache
from gsa.risk.data.book import Book, is_riskless
from gsa.risk.data.calendar import TimesOfDay, times_of_day
from gsa.risk.data.holdings import Holdings
from gsa.risk.margins.specification import MarginSpec
from gsa.risk.market import Market, MarketData
from gsa.risk.quantiles import SCORES
from gsa.risk.scenarios.gains import Gains, book_gains, bounded
from gsa.risk.scenarios.joint import Scenarios, joint
from gsa.risk.scenarios.pool import Pool
from gsa.risk.scenarios.variates import Variates, path_count
from gsa.risk.schedule import Schedule
from gsa.risk.state import ForecastState

_MORE_PATHS = 16  # An asset's share of the tail is noisier than the tail, and is needed only once.
_BATCH_CELLS = 10_000_000  # Of paths at once, so that a long horizon doesn't run out of memory.


@dataclass(frozen=True)
class Pipeline:
    book: Book
    spec: MarginSpec
    earlier: dict[str, Any]
    """The entries of an earlier run's cache."""
    jobs: int = 1
    progress: Progress = field(default_factory=Progress)

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(self.book.train, self.book.request.refit, self.book.request.seed)

    @cached_property
    def _cache(self) -> Cache:
        return Cache(self.earlier)

    @cached_property
    def _work(self) -> Cache:
        """Work is taken over only from the same model, fitted the same way by the same gsa."""
        made_by = {"version": __version__, "model": self.spec.fingerprint} | vars(self.schedule)
        return self._cache.part(storage.fingerprint(made_by)[:16])

    @cached_property
    def times_of_day(self) -> TimesOfDay:
        return times_of_day(self.book.table.index, self.book.train)

    def _market(self, assets: pd.Index, cache: Cache) -> Market:
        returns = self.book.traded(assets).to_numpy()
        ranges = self.book.ranges(assets).to_numpy() if self.spec.is_auto else returns * np.nan
        history = MarketData(list(assets), returns, ranges, self.times_of_day.places)
        self.progress.stage("Fitting the assets", len(assets))
        model = self.spec.margins
        horizon = self.book.request.horizon
        return Market(history, model, self.schedule, horizon, cache, self.jobs, self.progress.count)

    @cached_property
    def market(self) -> Market:
        return self._market(self.book.risky.columns, self._work.part("assets"))

    @cached_property
    def held(self) -> Holdings:
        """The holdings of the risky assets."""
        return self.book.held_in(self.book.risky.columns)

    @cached_property
    def gains(self) -> Gains:
        request = self.book.request
        rows = len(self.book.table) + 1 - self.book.train
        if self.book.risky.empty:
            nothing = Pool(np.zeros((rows, 2, len(SCORES))), np.ones(rows), np.ones(rows))
            return Gains(nothing, nothing, [])
        market = self.market
        steps = count(len(self.market.margins))
        cache = self._work.part(f"{request.draws} draws at {self.held.rate}")
        self.progress.stage("Simulating the book", rows * len({1, request.horizon}))
        return book_gains(
            market,
            self.held,
            self.schedule,
            request.horizon,
            request.draws,
            cache,
            lambda: self.progress.count(next(steps)),
        )

    def tables(self, pool: Pool) -> np.ndarray:
        """The quantiles of the risky assets' gain. Only "auto" pools the two members."""
        tables = pool.tables if self.spec.is_auto else pool.members[:, 0]
        return bounded(tables, self.held.at(slice(self.book.train, None)), self.book.request.level)

    def _joint(self, market: Market, paths: int, *, equal: bool) -> Scenarios:
        request = self.book.request
        assets = pd.Index(market.history.names)
        batches = min(-(-paths * len(assets) * request.horizon // _BATCH_CELLS), paths)
        rng = seeds.generator(request.seed, "scenarios", equal)
        variates = (
            Variates(len(assets), request.horizon, len(batch), rng, equal=equal)
            for batch in np.array_split(np.arange(paths), batches)
        )
        table = self.tables(self.gains.ahead)[-1]
        return joint(market, self.book.held_in(assets).at(-1), table, variates)

    @cached_property
    def weighted_scenarios(self) -> Scenarios:
        """Scenarios of the risky assets, importance sampled towards the book's tails."""
        request = self.book.request
        assets = self.book.risky.shape[1]
        usual = path_count(request.draws, assets, request.horizon)
        most = limits.DRAW_CELLS // 50 // assets // request.horizon
        paths = max(usual, min(_MORE_PATHS * request.draws, most))
        return self._joint(self.market, paths, equal=False)

    def equal_scenarios(self, paths: int) -> pd.DataFrame:
        """Equally likely scenarios of every asset. One that no book has held is fitted now, if it
        has any returns."""
        whole = self.book.whole
        request = self.book.request
        limits.require_count("count", paths, 1, limits.DRAW_CELLS // 10 // whole.shape[1])
        found = np.tile(request.horizon * whole.max().to_numpy(), (paths, 1))
        risky = whole.columns[~is_riskless(whole) & (whole.count() > 1)]
        if len(risky):
            is_fitted = risky.equals(self.book.risky.columns)
            work = Cache(self._work.earlier).part("assets")
            market = self.market if is_fitted else self._market(risky, work)
            order = seeds.generator(request.seed, "order").permutation(paths)
            returns = self._joint(market, paths, equal=True).returns
            found[:, whole.columns.get_indexer(risky)] = returns[order]
        return pd.DataFrame(found, pd.RangeIndex(paths, name="scenario"), whole.columns)

    @property
    def state(self) -> ForecastState:
        request = replace(self.book.request, train=self.book.train)
        return ForecastState(request, self.spec, self._cache.entries)
