"""One file as dated columns of prices or of returns, with an account of how it was read."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gsa.core.errors import InputError
from gsa.core.series import label
from gsa.io.reader.cells import read_sheets
from gsa.io.reader.columns import (
    choose_columns,
    date_cells,
    describe_columns,
    detect_kind,
    range_columns,
    unreadable_columns,
)
from gsa.io.reader.dates import parse_dates
from gsa.io.reader.layout import choose_table
from gsa.io.reader.numbers import decimal_mark, parse_numbers
from gsa.io.reader.options import ReadOptions


@dataclass(frozen=True)
class FileContent:
    values: pd.DataFrame
    """In time order, with NaN where a value is missing."""
    kind: str
    repeated: int
    """Rows dropped as exact repeats."""
    notes: list[str]
    highs: pd.DataFrame
    lows: pd.DataFrame

    @property
    def dated(self) -> bool:
        return not isinstance(self.values.index, pd.RangeIndex)


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:8])) + (
        f" and {len(names) - 8} more" if len(names) > 8 else ""
    )


def _without_repeats(values: pd.DataFrame) -> pd.DataFrame:
    """A repeated date is harmless only if its rows agree."""
    if values.index.is_unique:
        return values
    by_date = values.groupby(level=0)
    clashes = by_date.nunique().max(axis=1) > 1
    if clashes.any():
        raise InputError(
            f"The date {label(clashes.idxmax())} is duplicated, with different values. "
            "Keep one row per date, with one column or file per asset."
        )
    return by_date.first()


def _window(values: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    for flag, bound in (("--start", options.start), ("--end", options.end)):
        if bound is None:
            continue
        if isinstance(values.index, pd.RangeIndex):
            raise InputError(f"It has no dates, so {flag} can't apply. Drop the flag.")
        try:
            if not re.fullmatch(r"\d{4}(-\d\d){0,2}", str(bound)):
                raise ValueError(bound)
            span = pd.Period(str(bound))
        except ValueError as error:
            raise InputError(f"{flag} {bound} isn't a date. Write it like 2024-01-31.") from error
        index = values.index
        if isinstance(index, pd.PeriodIndex):
            index = index.end_time if flag == "--start" else index.start_time
        values = values[index >= span.start_time if flag == "--start" else index <= span.end_time]
        if values.empty:
            raise InputError(f"{flag} {bound} leaves no rows. Widen the range.")
    return values


def _require_positive(prices: pd.DataFrame) -> None:
    for name, column in prices.items():
        if len(bad := column[column <= 0]):
            dated = not isinstance(prices.index, pd.RangeIndex)
            raise InputError(
                f"{name!r} has the price {bad.iloc[0]:g} at {label(bad.index[0])}, and a "
                "log-return needs "
                "positive prices. Empty that "
                f"cell{', or leave it out with --start or --end' if dated else ''}."
            )


def read_file(path: Path, options: ReadOptions, all_columns: bool) -> FileContent:
    table = choose_table(read_sheets(path, options))
    dates, taken = date_cells(table)
    columns = describe_columns(table, taken)
    unreadable = [] if options.columns else unreadable_columns(table, columns)
    chosen = choose_columns(columns, options.columns, options.kind)
    if len(chosen) > 1 and not all_columns:
        raise InputError(
            f"Which column? It has {_listed([c.name for c in chosen])}. Give one --column NAME."
        )

    hint = decimal_mark(row[c.index] for row in table.rows[:100] for c in columns[:20])
    series, kinds = {}, {}
    by_ticker = len({c.field for c in chosen}) == 1 < len(chosen) == len({c.asset for c in chosen})
    for column in chosen:
        cells, name = table.column(column.index), column.asset if by_ticker else column.name
        series[name] = parse_numbers(cells, table.lines, column.name, options.decimal, hint)
    index, how = (
        parse_dates(dates, table.lines, options.date_order)
        if dates
        else (pd.RangeIndex(1, len(table.rows) + 1), "")
    )
    values = pd.DataFrame(series, index)
    order = (
        "oldest first"
        if index.is_monotonic_increasing
        else "newest first"
        if index.is_monotonic_decreasing
        else "out of order, now sorted"
    )
    unique = _without_repeats(values).sort_index()
    for column, (name, numbers) in zip(chosen, unique.items(), strict=True):
        if not np.isfinite(numbers).any():
            raise InputError(f"{name!r} holds no values. Give another --column.")
        has_percent = any("%" in cell for cell in table.column(column.index)[:100])
        kinds[options.kind or detect_kind(column, numbers.to_numpy(), has_percent)] = name
    if len(kinds) > 1:
        raise InputError(
            f"{kinds['prices']!r} looks like prices and {kinds['returns']!r} like returns. Give "
            "--column or --kind."
        )
    kind, windowed = next(iter(kinds)), _window(unique, options)
    if kind == "prices":
        _require_positive(windowed)

    notes = [
        f"{path.name}: {table.sheet.description}; lines {table.lines[0]} to {table.lines[-1]}; "
        f"{kind} in {_listed(list(series))}; "
        + (
            f"dates {', '.join(filter(None, [how, order]))}."
            if dates
            else "no dates, so taken as oldest first."
        )
    ]
    if (unused := [c.name for c in columns if c not in chosen]) and not options.columns:
        notes.append(f"Not taken as series: {_listed(unused)}.")
    if unreadable:
        notes.append(f"Not used, for want of numbers: {_listed(unreadable)}.")
    if table.ignored:
        notes.append(f"Ignored {table.ignored:,} lines of notes or of later tables.")
    if repeated := len(values) - len(unique):
        notes.append(f"Dropped {repeated:,} rows that repeat an earlier one.")
    highs, lows = {}, {}
    for column, name in zip(chosen, series if kind == "prices" else (), strict=False):
        with suppress(InputError):
            if fields := range_columns(column, columns):
                high, low, close = (
                    parse_numbers(table.column(c.index), table.lines, c.name, options.decimal, hint)
                    for c in fields
                )
                possible = (low <= close * 1.001) & (close <= high * 1.001)
                highs[name], lows[name] = np.where(possible, [high, low], np.nan)
    extremes = (pd.DataFrame(side, index)[~index.duplicated()] for side in (highs, lows))
    return FileContent(windowed, kind, repeated, notes, *extremes)
