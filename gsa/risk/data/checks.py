"""What is wrong with a book, or calls for a warning, before any model has seen it."""

from functools import partial

import numpy as np
import pandas as pd

from gsa.core.errors import InputError
from gsa.data.checks import LATE_ROWS, early_ends, return_warnings, tells_time
from gsa.data.columns import statistics
from gsa.data.dates import compact_dates
from gsa.data.series import label
from gsa.risk.data.amounts import like_money, unit_warnings
from gsa.risk.data.book import Book
from gsa.risk.data.calendar import calendar_notes, gap_warnings
from gsa.risk.data.stale import FEW_ZEROS, LONGEST_PAUSE, stale_assets

_HORIZONS_IN_DATA = 10  # With fewer, no backtest can show that the horizon's figure is wrong.


def _refuse_dates(book: Book) -> None:
    """A date or a part of one, left among the assets, would pass for prices or for stale quotes."""
    table = book.request.returns[book.request.modelled]
    for name in table.columns[(table.min() >= 0) & (table.shape[1] > 1)]:
        column = table[name].dropna()
        values = column.to_numpy()
        is_whole = statistics.is_whole(values)
        is_weekday = is_whole and values.max() <= 7 and np.mean(np.diff(values) == 1) > 0.7
        is_date = is_whole and compact_dates(list(map(str, values)), is_named=False)
        if is_weekday or is_date or tells_time(values, column.index):
            raise InputError(
                f"{name!r} holds a date, a part of one or a count of the rows, and no returns. "
                "Drop the column, or make the dates the index."
            )


def refuse_prices(book: Book) -> None:
    """Refuse prices that are given as returns. A money-market fund's returns are all positive too,
    but are far smaller than the moves of the assets beside it."""
    _refuse_dates(book)
    whole = book.whole
    risky = book.risky
    movement = np.nan_to_num(whole.loc[:, whole.min() < 0].std().max())
    for name in risky.columns[(risky.min() > 0) & (risky.mean() > movement)]:
        raise InputError(
            f"Every value of {name} is positive, so these look like prices, not returns. Pass "
            "100 * np.log(prices).diff(), or read the file as prices."
        )


def _horizon_warnings(horizon: int, rows: int) -> list[str]:
    if horizon > rows / 2:
        raise InputError(
            f"A horizon of {horizon} periods is over half of the {rows} returns, which can't "
            "tell what happens over so long. Shorten it, or use a longer series."
        )
    if horizon <= rows / _HORIZONS_IN_DATA:
        return []
    return [f"The data span only {rows // horizon} horizons, so the figure rests on the model."]


def _weight_warnings(book: Book) -> list[str]:
    """A rate's weight is money per point, so its sum says nothing."""
    weights = book.next_amounts
    request = book.request
    is_usual = abs(weights.sum() - 1) <= 0.001 and not like_money(weights)
    if request.in_money or request.kind == "rates" or is_usual:
        return []
    warning = f"The weights sum to {weights.sum():,.10g}. They are used as given."
    if like_money(weights):
        warning += " If they are amounts of money, give them as --positions to get losses in money."
    return [warning]


def _zero_return_warnings(
    name: str, returns: pd.Series, *, is_stale: bool, turns_stale: bool
) -> list[str]:
    """`is_stale` is judged by the training rows, and `turns_stale` by all the rows."""
    moves = np.flatnonzero(returns != 0)
    pauses = np.diff(np.r_[-1, moves, len(returns)]) - 1
    found = []
    breaks = np.flatnonzero(pauses[:-1] > LONGEST_PAUSE)
    if len(breaks):
        found.append(
            f"{name} stood still for {pauses[breaks[-1]]:,} rows, as in a peg or a halt, and broke "
            f"loose at {label(returns.index[moves[breaks[-1]]])}. No forecast foresaw that, and "
            "the rows before it say little of its risk now."
        )
    zeros = pauses[pauses <= LONGEST_PAUSE].sum()
    if is_stale:
        found.append(
            f"{name}: {zeros:,} returns are exactly zero, and the next one makes up the move that "
            "other assets had. So they are taken as stale quotes, and count as periods in which "
            "it didn't trade. The forecast is of its true price."
        )
    elif turns_stale or zeros > FEW_ZEROS * len(returns):
        found.append(
            f"{name}: {zeros:,} returns are exactly zero, as from stale prices. The forecast has "
            "periods with no move too, as often as they have lately come. If its true price did "
            "move then, empty those cells or give NaN, or a hedge of it will look far too risky."
        )
    return found


def _series_warnings(book: Book) -> list[str]:
    """An asset that was sold before it ended cuts no other's rows, so it is checked by itself."""
    table = book.table
    splits = book.request.kind != "rates"
    is_sold = table.iloc[-LATE_ROWS - 1 :].isna().all()
    parts = [table.loc[:, ~is_sold], *(table[[name]] for name in table.columns[is_sold])]
    check = partial(return_warnings, splits=splits, from_file=book.request.chosen_by_gsa)
    return [text for part in parts for text in check(part, book.rate or None)]


def book_warnings(book: Book) -> list[str]:
    _refuse_dates(book)
    request = book.request
    table = book.table
    found = _series_warnings(book)
    given = request.returns[request.modelled]
    is_held = book.next_amounts[table.columns] != 0
    traded = given.dropna(how="all")
    if table.index[-1] != traded.index[-1]:
        found += early_ends(given.loc[:, is_held | traded.iloc[-1].notna()])
    empty = given.index[given.isna().all(axis=1)]
    if len(empty):
        found.append(
            f"Dropped {len(empty)} rows in which no asset has a return, from {label(empty[0])} on."
        )
    found += gap_warnings(table) + _weight_warnings(book) + book.unit.warnings
    if request.in_money and request.unit and request.kind != "prices":
        found += unit_warnings(table, request.unit)
    stale = stale_assets(book.risky)
    for name, returns in book.risky.items():
        found += _zero_return_warnings(
            str(name), returns.dropna(), is_stale=name in book.stale, turns_stale=name in stale
        )
    return found + _horizon_warnings(request.horizon, len(table))


def book_notes(book: Book) -> list[str]:
    found = list(book.calendar.notes)
    amounts = book.held.amounts
    names = book.table.columns
    found += calendar_notes(book.traded(names[book.next_amounts[names] != 0]))
    absent = book.whole.columns[~amounts.any(axis=0)]
    if book.request.in_money and len(absent):
        found.append(f"There is no position in {', '.join(absent[:8])}, so none is counted.")
    if isinstance(book.request.amounts, pd.DataFrame):
        books = 1 + int(np.diff(amounts[book.train :], axis=0).any(axis=1).sum())
        plural = "s" if books > 1 else ""
        found.append(
            f"The holdings after training are {books:,} book{plural}. Each forecast is "
            "of the book of its first period, held unchanged over the horizon."
        )
    return found
