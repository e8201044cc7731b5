"""A request made ready for the model: returns and holdings on one calendar, checked."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gsa.core import limits
from gsa.core.errors import InputError
from gsa.data.checks import LATE_ROWS
from gsa.risk.data.amounts import RETURN_UNITS, Unit, by_row, ever_held, guess_unit, like_money
from gsa.risk.data.calendar import Calendar, common_calendar
from gsa.risk.data.holdings import Holdings
from gsa.risk.data.request import Request
from gsa.risk.data.stale import stale_assets

_USUAL_ROWS = 60  # That give the recent median range. Over more, a crisis would pass for typos.
_WILD_RANGE = 12  # Times the recent median: more, with no move of the close to match, is a typo.


def is_riskless(table: pd.DataFrame) -> np.ndarray:
    """Cash, or anything else whose return never changes."""
    return ((table.max() - table.min()) <= 1e-9 * table.abs().max()).to_numpy()


def _calendar(request: Request) -> Calendar:
    """The calendar stops where a held asset's data end: nothing says what its price is now."""
    table = request.returns[request.modelled]
    for name in table.columns[table.count() < 2]:
        raise InputError(
            f"{name} has {table[name].count()} observations, too few for any forecast. Leave it "
            "out of the book, or give its data: a saved forecast has those of held assets alone."
        )
    calendar = common_calendar(table)
    seen = calendar.summed(table).notna().to_numpy()
    held = by_row(request.amounts, table.index[calendar.ends])
    is_held = held[-1, request.returns.columns.isin(request.modelled)] != 0
    missed = seen[::-1].argmax(axis=0)[is_held].max(initial=0)
    return calendar._replace(ends=calendar.ends[:-missed]) if missed > LATE_ROWS else calendar


@dataclass(frozen=True)
class Book:
    request: Request

    @cached_property
    def calendar(self) -> Calendar:
        return _calendar(self.request)

    @cached_property
    def whole(self) -> pd.DataFrame:
        """Every asset's returns, by period."""
        return self.calendar.summed(self.request.returns)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The returns of the assets that are modelled."""
        return self.whole[self.request.modelled]

    @cached_property
    def risky(self) -> pd.DataFrame:
        return self.table.loc[:, ~is_riskless(self.table)]

    @cached_property
    def unit(self) -> Unit:
        if self.request.unit or not self.request.in_money:
            return Unit(self.request.unit, [])
        return guess_unit(self.table)

    @property
    def rate(self) -> float:
        """The log-return that a return of 1 stands for, or 0 if that isn't known."""
        return RETURN_UNITS.get(self.unit.name or "", 0.0)

    @cached_property
    def held(self) -> Holdings:
        """The holdings of every asset, during each period and the next."""
        amounts = by_row(self.request.amounts, self.table.index)
        return Holdings(amounts, self.rate if self.request.in_money else 0.0)

    def held_in(self, assets: pd.Index) -> Holdings:
        return self.held.only(self.whole.columns.get_indexer(assets))

    @property
    def next_amounts(self) -> pd.Series:
        return pd.Series(self.held.amounts[-1], self.whole.columns)

    @cached_property
    def train(self) -> int:
        """By default two thirds of the periods since the assets in the book were all listed."""
        rows, assets = self.risky.shape
        train = self.request.train
        least = limits.MIN_OBSERVATIONS
        if train is None:
            amounts = self.held_in(self.table.columns).amounts
            listings = self.table.notna().to_numpy().argmax(axis=0)
            first = listings[(amounts != 0).argmax(axis=0) < listings].max(initial=0)
            train = min(first + max(2 * (rows - first) // 3, least), rows)
            train = max(train, int(amounts.any(axis=1).argmax()), least)
        if rows < least or train <= assets:
            raise InputError(
                f"{min(train, rows)} training observations are too few for {assets} assets: at "
                f"least {least}, and more observations than assets, are needed. Train on more "
                "rows, or use fewer assets."
            )
        what = "train" if rows == len(self.request.returns) else "On the common calendar, train"
        limits.require_count(what, train, least, rows)
        return int(train)

    @cached_property
    def stale(self) -> list[str]:
        """The assets with stale quotes. Only the training rows count, so that no later row changes
        an earlier forecast."""
        return stale_assets(self.risky.iloc[: self.train])

    def traded(self, assets: pd.Index) -> pd.DataFrame:
        """The returns as the model sees them: a stale quote is a period with no trade."""
        table = self.whole[assets]
        return table.mask((table == 0) & assets.isin(self.stale))

    def ranges(self, assets: pd.Index) -> pd.DataFrame:
        """log(high / low). One that is flat or impossible, or of a part of its period, is NaN."""
        returns = self.whole[assets]
        request = self.request
        if request.highs is None or request.lows is None:
            return returns * np.nan
        high, low = (prices.reindex_like(returns) for prices in (request.highs, request.lows))
        is_one_bar = self.calendar.summed(request.returns[assets].notna()) == 1
        ranges = np.log((high / low).where((low > 0) & (high > low) & is_one_bar))
        recent = ranges.rolling(_USUAL_ROWS, min_periods=1).median()
        return ranges.where(ranges < _WILD_RANGE * recent + 2 * self.rate * returns.abs())

    def income(self, horizon: int) -> np.ndarray:
        """What each riskless asset gains over the horizon from each row, and 0 for the others."""
        names = self.whole.columns
        is_sure = names.isin(ever_held(self.request.amounts)) & ~names.isin(self.risky.columns)
        return self.held.gains(horizon * np.where(is_sure, self.whole.max(), 0))

    @property
    def loss_unit(self) -> str:
        if self.request.in_money:
            return "money"
        other = "points" if self.request.kind == "rates" else "return units"
        name = {"percent": "percent", "decimal": "decimals"}.get(self.unit.name or "", other)
        return f"{name} × weights" if like_money(self.next_amounts) else name
