"""From a book to its forecast. Each stage is a property, worked out when it is first needed:

    book → market → gains → weighted_scenarios.

`figures.fields` reads the result off them.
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
from gsa.risk.cache import Memo
from gsa.risk.data.book import Book, is_riskless
from gsa.risk.data.calendar import TimesOfDay, times_of_day
from gsa.risk.data.holdings import Holdings
from gsa.risk.margins.specification import Choice
from gsa.risk.market import History, Market
from gsa.risk.quantiles import SCORES
from gsa.risk.scenarios.gains import Gains, book_gains, bounded
from gsa.risk.scenarios.joint import Scenarios, joint
from gsa.risk.scenarios.pool import Pool
from gsa.risk.scenarios.variates import Variates, path_count
from gsa.risk.schedule import Schedule
from gsa.risk.state import State

_MORE_PATHS = 16  # An asset's share of the tail is noisier than the tail, and is needed only once.
_BATCH_CELLS = 10_000_000  # Of paths at once, so that a long horizon doesn't run out of memory.


@dataclass(frozen=True)
class Pipeline:
    book: Book
    choice: Choice
    earlier: dict[str, Any]
    """The entries of an earlier run's memo."""
    jobs: int = 1
    progress: Progress = field(default_factory=Progress)

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(self.book.train, self.book.request.refit, self.book.request.seed)

    @cached_property
    def _memo(self) -> Memo:
        return Memo(self.earlier)

    @cached_property
    def _work(self) -> Memo:
        """Work is taken over only from the same model, fitted the same way by the same gsa."""
        made_by = {"version": __version__, "model": self.choice.fingerprint} | vars(self.schedule)
        return self._memo.part(storage.fingerprint(made_by)[:16])

    @cached_property
    def times_of_day(self) -> TimesOfDay:
        return times_of_day(self.book.table.index, self.book.train)

    def _market(self, assets: pd.Index, memo: Memo) -> Market:
        returns = self.book.traded(assets).to_numpy()
        ranges = self.book.ranges(assets).to_numpy() if self.choice.is_auto else returns * np.nan
        history = History(list(assets), returns, ranges, self.times_of_day.places)
        self.progress.stage("Fitting the assets", len(assets))
        model, horizon = self.choice.margins, self.book.request.horizon
        return Market(history, model, self.schedule, horizon, memo, self.jobs, self.progress.count)

    @cached_property
    def market(self) -> Market:
        return self._market(self.book.risky.columns, self._work.part("assets"))

    @cached_property
    def held(self) -> Holdings:
        """In the risky assets."""
        return self.book.held_in(self.book.risky.columns)

    @cached_property
    def gains(self) -> Gains:
        request, rows = self.book.request, len(self.book.table) + 1 - self.book.train
        if self.book.risky.empty:
            none = Pool(np.zeros((rows, 2, len(SCORES))), np.ones(rows), np.ones(rows))
            return Gains(none, none, [])
        market, steps = self.market, count(len(self.market.margins))
        memo = self._work.part(f"{request.draws} draws at {self.held.rate}")
        self.progress.stage("Simulating the book", rows * len({1, request.horizon}))
        return book_gains(
            market,
            self.held,
            self.schedule,
            request.horizon,
            request.draws,
            memo,
            lambda: self.progress.count(next(steps)),
        )

    def tables(self, pool: Pool) -> np.ndarray:
        """The quantiles of the risky assets' gain. Only "auto" pools the two views."""
        tables = pool.tables if self.choice.is_auto else pool.views[:, 0]
        return bounded(tables, self.held.at(slice(self.book.train, None)), self.book.request.level)

    def _joint(self, market: Market, paths: int, equal: bool) -> Scenarios:
        request, assets = self.book.request, pd.Index(market.history.names)
        batches = min(-(-paths * len(assets) * request.horizon // _BATCH_CELLS), paths)
        rng = seeds.generator(request.seed, "scenarios", equal)
        variates = (
            Variates(len(assets), request.horizon, len(batch), rng, equal)
            for batch in np.array_split(np.arange(paths), batches)
        )
        table = self.tables(self.gains.ahead)[-1]
        return joint(market, self.book.held_in(assets).at(-1), table, variates)

    @cached_property
    def weighted_scenarios(self) -> Scenarios:
        """Of the risky assets, crowded into the book's tails."""
        request, assets = self.book.request, self.book.risky.shape[1]
        usual = path_count(request.draws, assets, request.horizon)
        most = limits.DRAW_CELLS // 50 // assets // request.horizon
        return self._joint(self.market, max(usual, min(_MORE_PATHS * request.draws, most)), False)

    def equal_scenarios(self, paths: int) -> pd.DataFrame:
        """Of every asset. One that no book has held is fitted now, if it has any returns."""
        whole, request = self.book.whole, self.book.request
        limits.require_count("count", paths, 1, limits.DRAW_CELLS // 10 // whole.shape[1])
        found = np.tile(request.horizon * whole.max().to_numpy(), (paths, 1))
        if len(risky := whole.columns[~is_riskless(whole) & (whole.count() > 1)]):
            is_fitted = risky.equals(self.book.risky.columns)
            work = Memo(self._work.earlier).part("assets")
            market = self.market if is_fitted else self._market(risky, work)
            order = seeds.generator(request.seed, "order").permutation(paths)
            returns = self._joint(market, paths, True).returns
            found[:, whole.columns.get_indexer(risky)] = returns[order]
        return pd.DataFrame(found, pd.RangeIndex(paths, name="scenario"), whole.columns)

    @property
    def state(self) -> State:
        request = replace(self.book.request, train=self.book.train)
        return State(request, self.choice, self._memo.entries)
