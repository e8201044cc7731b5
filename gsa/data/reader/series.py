"""One asset's columns as one series in time: its kind, its adjustment, and its highs and lows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gsa.core.errors import InputError
from gsa.data.columns import statistics
from gsa.data.dates import Dates
from gsa.data.reader import words
from gsa.data.reader.columns import Column, is_crsp
from gsa.data.reader.fields import Asset
from gsa.data.series import label

# Of the days. With less, a few rows that are sent twice would make a file intraday.
_INTRADAY_SHARE = 0.2
_CLEAR_JUMP = 0.15  # In the log of a factor. A smaller step is lost in the price's own moves.


@dataclass(frozen=True)
class AssetSeries:
    name: str
    kind: str
    values: pd.Series
    extremes: pd.DataFrame | None
    """The high and the low, where they bracket the close."""
    repeated: int
    is_plain_price: bool
    notes: list[str]


def kind_of(column: Column) -> str | None:
    """Prices or returns, if the numbers or the header say which and neither disagrees."""
    by_values = statistics.kind_by_values(column.values)
    by_name = None
    if column.role in words.PRICE_ROLES and (not column.stem or by_values != "returns"):
        by_name = "prices"
    is_index = words.mentions(column.name, frozenset({"index", "total"}))
    is_named = (
        column.role == "return" and not is_index and (not column.stem or by_values != "prices")
    )
    if column.has_percent or is_named:
        by_name = "returns"
    found = {by_values, by_name} - {None}
    return found.pop() if len(found) == 1 else None


def _unknown_kind(column: Column) -> InputError:
    known = column.values[np.isfinite(column.values)]
    wanders = len(known) >= statistics.FEW_ROWS and statistics.persistence(known) > 0.7
    if wanders and (column.has_percent or known.min() <= 0):
        return InputError(
            f"{column.name!r} is neither plainly prices nor returns, and looks like a rate. Give "
            "--kind rates, or --kind levels, --kind prices or --kind returns."
        )
    return InputError(
        f"{column.name!r} could be prices or returns. Give --kind prices or --kind returns, or "
        "--kind levels to take it as it is, or choose another with --column."
    )


def _with_factor(prices: np.ndarray, factor: Column) -> np.ndarray:
    """A factor multiplies, unless its name or the price's jumps show that it divides. One that is 1
    but for single rows marks events, and is accumulated."""
    logs = pd.Series(statistics.logs(factor.values)).ffill().bfill().fillna(0).to_numpy()
    if np.mean(logs != 0) < 0.05 and not (logs[1:] * logs[:-1]).any():
        logs = np.cumsum(logs)
    steps = np.diff(logs)
    moves = np.diff(np.log(pd.Series(prices).where(prices > 0).ffill()))
    clear = np.abs(steps) > _CLEAR_JUMP
    agreement = np.nansum(steps[clear] * moves[clear]) / max((steps[clear] ** 2).sum(), 1e-300)
    if clear.any() and abs(agreement) < 0.5:  # The price doesn't jump, so it is adjusted already.
        return prices
    divides = agreement > 0 if clear.any() else words.fold(factor.name).startswith("cfac")
    return prices * np.exp(-logs if divides else logs)


def _adjuster(asset: Asset) -> Column | None:
    """The field that allows for splits and dividends, as CRSP's RET does and its PRC doesn't."""
    returns = asset.field("return")
    if returns and words.fold(returns.name) == "ret" and is_crsp([asset.column.name]):
        return returns
    return asset.field("factor") if asset.column.role != "adjusted" else None


def _with_returns(prices: np.ndarray, returns: Column) -> np.ndarray:
    known = pd.Series(prices).where(prices > 0)
    growth = pd.Series(1 + returns.values).fillna(known / known.ffill().shift()).fillna(1)
    return (growth.cumprod() * known.dropna().iloc[0]).where(known.notna()).to_numpy()


def _times(dates: Dates, seen: np.ndarray) -> pd.Index:
    """Days, unless the series has several values a day. Midnight in a zone east of the stamps'
    falls on the evening before, which shows as Sundays with no Fridays."""
    days, stamps = dates.days[seen], dates.stamps[seen]
    if not isinstance(days, pd.DatetimeIndex):
        return dates.days
    if stamps.nunique() - days.nunique() > _INTRADAY_SHARE * len(days):
        return dates.stamps
    late = (dates.stamps - dates.days) >= pd.Timedelta(hours=12)
    has_sundays = len(days) > 20 and (days.day_of_week == 6).mean() > 0.05
    if has_sundays and late[seen].mean() > 0.3 and not (days.day_of_week[late[seen]] == 4).any():
        return dates.days + pd.to_timedelta(late.astype(int), unit="D")
    return dates.days


def _without_repeats(values: pd.Series, name: str) -> tuple[pd.Series, int]:
    """One row for each date, and the number dropped. The rows of a repeated date must agree."""
    if not values.index.has_duplicates:
        return values, 0
    by_date = values.groupby(level=0)
    clashes = by_date.nunique() > 1
    if clashes.any():
        raise InputError(
            f"The date {label(clashes.idxmax())} is duplicated, with different values in "
            f"{name!r} ({clashes.sum():,} dates are). Keep one row for each date and asset."
        )
    return by_date.first(), int((by_date.count() - 1).clip(lower=0).sum())


def _extremes(asset: Asset, times: pd.Index) -> pd.DataFrame | None:
    high, low = asset.field("high"), asset.field("low")
    if not (high and low):
        return None
    close = asset.column
    if close.role != "close":
        close = asset.field("close", "last", "price") or close
    possible = (low.values <= close.values * 1.001) & (close.values <= high.values * 1.001)
    both = pd.DataFrame({"high": high.values, "low": low.values}, times)
    return both[possible].groupby(level=0).first()


def to_series(name: str, asset: Asset, dates: Dates, kind: str | None) -> AssetSeries:
    """The columns' rows must be in time order."""
    column = asset.column
    if column.fault:
        raise column.fault
    if not np.isfinite(column.values).any():
        raise InputError(f"{name!r} holds no values. Leave it out.")
    kind = kind or kind_of(column)
    if not kind:
        raise _unknown_kind(column)
    numbers = column.values
    notes = []
    by = _adjuster(asset) if kind == "prices" else None
    if by:
        adjust = _with_factor if by.role == "factor" else _with_returns
        numbers = adjust(numbers, by)
        notes.append(f"{column.name!r} is adjusted by {by.name!r}.")
    times = _times(dates, np.isfinite(numbers))
    values, repeated = _without_repeats(pd.Series(numbers, times), name)
    extremes = _extremes(asset, times) if kind == "prices" else None
    plain = column.role in words.PRICE_ROLES or extremes is not None
    return AssetSeries(name, kind, values, extremes, repeated, plain, notes)
