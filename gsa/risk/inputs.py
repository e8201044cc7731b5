"""The checks that returns, highs and lows pass before any forecast starts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gsa.core import limits
from gsa.core.doubts import return_doubts
from gsa.core.errors import InputError, require_choice
from gsa.core.series import as_series, in_time_order, label, without_stale_zeros
from gsa.risk.holdings import (
    RETURN_UNITS,
    Amounts,
    Holdings,
    checked_amounts,
    guess_unit,
    like_money,
    weight_doubts,
)

_HORIZONS_IN_DATA = 10
_USUAL_ROWS = 60
_WILD_RANGE = 12  # Times the recent median: more, with no move of the close to match, is a typo.


def _as_table(returns: Any) -> pd.DataFrame:
    table = in_time_order(pd.DataFrame(returns)).rename(columns=str)
    limits.require_count("The number of assets", table.shape[1], 1, limits.COLUMNS)
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()][0]
        raise InputError(f"Two assets are named {repeated!r}. Give each its own name.")
    return table


def _complete_rows(held: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    limits.require_count("Rows times assets", held.size, 0, limits.FORECAST_CELLS)
    table = pd.DataFrame({name: as_series(column, least=1) for name, column in held.items()})
    gaps = table.index[table.isna().any(axis=1)]
    if gaps.empty:
        return table, []
    note = f"Dropped {len(gaps)} rows in which an asset has no return, from {label(gaps[0])} on."
    return table.dropna(), [note]


def _is_riskless(table: pd.DataFrame) -> np.ndarray:
    """Cash, or anything else whose return never changes."""
    return ((table.max() - table.min()) <= 1e-9 * table.abs().max()).to_numpy()


def _refuse_prices(whole: pd.DataFrame, risky: pd.DataFrame) -> None:
    """A money-market fund only rises too, but by far less than the assets beside it move."""
    numbers = whole.select_dtypes("number")
    movement = np.nan_to_num(numbers.loc[:, numbers.min() < 0].std().max())
    for name in risky.columns[(risky.min() > 0) & (risky.mean() > movement)]:
        raise InputError(
            f"Every value of {name} is positive, so these look like prices, not returns. Pass "
            "100 * np.log(prices).diff(), or read the file as prices."
        )


@dataclass(frozen=True)
class Book:
    whole: pd.DataFrame
    """The returns as given."""
    amounts: pd.Series
    table: pd.DataFrame
    """The complete rows of the assets that are held."""
    riskless: np.ndarray
    unit: str | None
    in_money: bool
    notes: list[str]

    @classmethod
    def of(
        cls, returns: Any, weights: Amounts, positions: Amounts, unit: str | None, signed: bool
    ) -> "Book":
        """`signed` says that the model expects returns of both signs."""
        whole = _as_table(returns)
        amounts = checked_amounts(weights, positions, list(whole.columns))
        table, notes = _complete_rows(whole.loc[:, amounts != 0])
        riskless, rate = _is_riskless(table), RETURN_UNITS.get(unit or "")
        notes += return_doubts(whole.loc[:, amounts != 0].astype(float), rate)
        if unit is not None:
            require_choice("unit", unit, RETURN_UNITS)
        elif signed:
            _refuse_prices(whole, table.loc[:, ~riskless])
        if positions is None:
            notes += weight_doubts(amounts)
        elif isinstance(positions, Mapping | pd.Series) and len(positions) < len(amounts):
            absent = amounts.index[amounts == 0]
            notes.append(f"There is no position in {', '.join(absent[:8])}, so none is counted.")
        if positions is not None and unit is None:
            unit, assumed = guess_unit(table)
            notes.append(assumed)
        return cls(whole, amounts, table, riskless, unit, positions is not None, notes)

    @property
    def rate(self) -> float:
        """The log-return that a return of 1 stands for, or 0 if that isn't known."""
        return RETURN_UNITS[self.unit] if self.unit else 0.0

    @property
    def risky(self) -> pd.DataFrame:
        return self.table.loc[:, ~self.riskless]

    @property
    def held(self) -> Holdings:
        return Holdings(self.amounts[self.table.columns].to_numpy(), self.rate * self.in_money)

    @property
    def exposed(self) -> Holdings:
        return self.held.only(~self.riskless)

    @property
    def loss_unit(self) -> str:
        if self.in_money:
            return "money"
        name = {"percent": "percent", "decimal": "decimals"}.get(self.unit or "", "return units")
        return f"{name} × weights" if like_money(self.amounts) else name


def check_horizon(horizon: int, rows: int) -> list[str]:
    limits.require_count("The horizon", horizon, 1, limits.HORIZON)
    if horizon > rows / 2:
        raise InputError(
            f"A horizon of {horizon} periods is over half of the {rows} returns, which can't "
            "tell what happens over so long. Shorten it, or use a longer series."
        )
    if horizon <= rows / _HORIZONS_IN_DATA:
        return []
    return [f"The data span only {rows // horizon} horizons, so the figure rests on the model."]


def check_training(risky: pd.DataFrame, train: int, zeros_are_stale: bool) -> list[str]:
    if len(risky) < limits.MIN_OBSERVATIONS or train <= risky.shape[1]:
        raise InputError(
            f"{min(train, len(risky))} training observations are too few for {risky.shape[1]} "
            f"assets: at least {limits.MIN_OBSERVATIONS}, and more observations than assets, are "
            "needed. Train on more rows, or use fewer assets."
        )
    limits.require_count("train", train, limits.MIN_OBSERVATIONS, len(risky))
    notes = []
    for name, column in risky.items():
        try:
            as_series(column.iloc[:train].rename(None))
            if zeros_are_stale:
                without_stale_zeros(column.to_numpy()[:train])
                notes += [f"{name}: {text}" for text in without_stale_zeros(column.to_numpy())[1]]
        except InputError as error:
            raise InputError(f"In the training rows of {name}: {error}") from error
    return notes


def _aligned(prices: Any, what: str, whole: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame(prices)
    if not isinstance(prices, pd.Series | pd.DataFrame):
        if table.shape != whole.shape:
            raise InputError(
                f"The {what} have shape {table.shape}, and the returns {whole.shape}. Give one "
                "for each return."
            )
        table = table.set_axis(whole.index).set_axis(whole.columns, axis=1)
    table = _as_table(table)
    if table.shape[1] == whole.shape[1] == 1:
        table = table.set_axis(whole.columns, axis=1)
    if not (table.columns.isin(whole.columns).all() and table.index.isin(whole.index).any()):
        raise InputError(f"The {what} must have the returns' names and dates. Label them alike.")
    return table.apply(pd.to_numeric, errors="coerce")


def daily_ranges(highs: Any, lows: Any, book: Book) -> dict[str, np.ndarray]:
    """log(high / low), for each asset that has any. One that is flat or impossible is NaN."""
    if highs is None and lows is None:
        return {}
    if highs is None or lows is None:
        raise InputError("Give both highs and lows, or neither.")
    high, low = (
        _aligned(prices, what, book.whole).reindex_like(book.risky)
        for prices, what in ((highs, "highs"), (lows, "lows"))
    )
    ranges = np.log((high / low).where((low > 0) & (high > low) & (high < np.inf)))
    recent = ranges.rolling(_USUAL_ROWS, min_periods=1).median()
    ranges = ranges.where(ranges < _WILD_RANGE * recent + 2 * book.rate * book.risky.abs())
    return {str(name): span.to_numpy() for name, span in ranges.items() if span.notna().any()}
