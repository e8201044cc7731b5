"""Which columns give each row's date: one of dates, in text or in numbers, or a year that repeats
with a month, a week or a day beside it."""

import re
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from gsa.core.errors import InputError
from gsa.core.scale import typical
from gsa.data import dates
from gsa.data.dates import YEAR, is_date
from gsa.data.reader.layout import CellTable
from gsa.data.reader.time_columns import column_numbers, is_called_time, jump_ratio, mentions_time

_PERIODS = {
    "day": range(360, 367),
    "week": range(52, 54),
    "month": range(12, 13),
    "quarter": range(4, 5),
}
"""How many of each a year may have."""


class DateCells(NamedTuple):
    dates: list[str] | None
    """As text for `parse_dates`, if there are any."""
    columns: list[int]
    are_decimal: bool = False
    """Whether they are decimal years."""


class _DateParts(NamedTuple):
    """The columns of whole numbers that may be parts of a date."""

    whole: dict[int, np.ndarray]
    year: int
    named: dict[str, int]
    """The column whose header mentions each unit of time."""
    slow: list[int]
    """Those that are unchanged in most rows."""
    small: list[int]
    """Those that may count the periods within a year."""


def _date_parts(table: CellTable, whole: dict[int, np.ndarray]) -> _DateParts | None:
    named = {
        unit: i
        for unit in ("year", *_PERIODS)
        for i in whole
        if mentions_time(table, i, frozenset({unit}))
    }
    slow = [i for i, values in whole.items() if np.mean(np.diff(values) == 0) > 0.6]
    years = (i for i, values in whole.items() if 1600 <= values.min() <= values.max() <= 2200)
    year = next((i for i in years if i in (named.get("year"), *slow)), None)
    if year is None:
        return None
    # Without a name a part must count on, up or down, in most rows in which it changes.
    small = [i for i, values in whole.items() if 1 <= values.min() <= values.max() <= 366]
    small = [i for i in small if i in named.values() or typical(np.diff(whole[i])) in (1, 7)]
    return _DateParts(whole, year, named, slow, small)


def _joined(table: CellTable, columns: list[int]) -> DateCells:
    return DateCells(["-".join(row[i] for i in columns) for row in table.rows], columns)


def _year_and_text(table: CellTable, parts: _DateParts) -> DateCells | None:
    """A year, with a month or a quarter in text such as Jan, M01 or Q1, and perhaps a day."""
    day = [parts.named["day"]] if "day" in parts.named else []
    for i in range(table.width):
        texts = (f"{row[parts.year]}-{row[i]}" for row in table.rows)
        if i not in table.numeric and all(map(is_date, texts)):
            return _joined(table, [parts.year, i, *day])
    return None


def _year_month_day(table: CellTable, parts: _DateParts) -> DateCells | None:
    """A year, a month and a day in numbers, known by their names or else by their ranges."""
    whole = parts.whole
    named = parts.named
    for month, day in permutations(parts.small, 2):
        are_named = (named.get("month"), named.get("day")) == (month, day)
        in_range = month in parts.slow and whole[month].max() <= 12 and 28 <= whole[day].max() <= 31
        if are_named or (in_range and "month" not in named):
            return _joined(table, [parts.year, month, day])
    return None


def _period_dates(years: np.ndarray, counts: np.ndarray, unit: str) -> list[str]:
    """Of the quarters, months, weeks or days that are counted within each year."""
    if unit in ("quarter", "month"):
        return [f"{y:.0f}{unit[0].upper()}{n:.0f}" for y, n in zip(years, counts, strict=True)]
    first = (years - 1970).astype(int).astype("datetime64[Y]").astype("datetime64[D]")
    # Week 1 holds January 4, from Monday or from Sunday, or starts the year: whichever is even.
    starts = [first]
    length = 1
    if unit == "week":
        starts = [
            *(np.busday_offset(first + 3, 0, "backward", day) for day in ("Mon", "Sun")),
            first,
        ]
        length = 7
    ways = [start + length * (counts.astype(int) - 1) for start in starts]
    order = np.unique(1000 * years + counts, return_index=True)[1]
    uneven = [np.abs(np.diff(days[order]).astype(int) - length).max(initial=0) for days in ways]
    return list(ways[np.argmin(uneven)].astype(str))


def _counts_periods(table: CellTable, parts: _DateParts, index: int, unit: str) -> bool:
    """Whether a column counts this unit within each year, by its name or by its numbers."""
    years = parts.whole[parts.year]
    counts = parts.whole[index]
    named = parts.named
    if counts.max() >= _PERIODS[unit].stop:
        return False
    if named.get(unit) == index and (unit != "day" or "month" not in named):
        return True
    fills_year = counts.max() in _PERIODS[unit] and index not in named.values() and np.ptp(years)
    return bool(fills_year) and not jump_ratio(table, years, counts) > 1.5


def _year_and_count(table: CellTable, parts: _DateParts) -> DateCells | None:
    """A year, with the number of a day, a week, a month or a quarter in it."""
    for unit in _PERIODS:
        for i in parts.small:
            if _counts_periods(table, parts, i, unit):
                cells = _period_dates(parts.whole[parts.year], parts.whole[i], unit)
                return DateCells(cells, [parts.year, i])
    return None


def _completed_years(table: CellTable, whole: dict[int, np.ndarray]) -> DateCells | None:
    """A year that repeats, in the first layout that completes it."""
    parts = _date_parts(table, whole)
    if parts is None:
        return None
    return (
        _year_and_text(table, parts)
        or _year_month_day(table, parts)
        or _year_and_count(table, parts)
    )


def _compact_column(table: CellTable, numeric: list[int]) -> DateCells | None:
    """Numbers like 20240131. Of several such columns, the one with the most distinct dates."""
    compact = {
        i: dates.compact_dates(table.column(i), is_named=mentions_time(table, i)) for i in numeric
    }
    if not any(compact.values()):
        return None
    index = max(compact, key=lambda i: len(set(compact[i] or ())))
    return DateCells(compact[index], [index])


def _is_meant_as_date(table: CellTable, index: int) -> bool:
    """Whether a column of numbers is called a date, or has many like 240131."""
    cells = table.column(index)
    is_short = all(len(c) > 4 and dates.SIX_DIGITS.fullmatch(c.zfill(6)) for c in cells)
    return is_called_time(table, index) or (is_short and len(set(cells)) > 20)


def _counted_column(table: CellTable, numeric: list[int], leading: int) -> DateCells | None:
    """Decimal years, Excel's serials and the like. Only the `leading` columns need no header."""
    for place, index in enumerate(numeric):
        cells = table.column(index)
        found = dates.decimal_years(column_numbers(table, index)) if YEAR.match(cells[0]) else None
        if found:
            return DateCells(found, [index], are_decimal=True)
        is_meant = _is_meant_as_date(table, index)
        if not is_meant and place >= leading:
            continue
        found = dates.counted_dates(cells, table.sheet.epoch, is_named=mentions_time(table, index))
        if found:
            return DateCells(found, [index])
        # Any other numbers that rise are a time index of some kind, and only their order matters.
        if is_meant and pd.to_numeric(pd.Series(cells), "coerce").is_monotonic_increasing:
            return DateCells(None, [index])
    return None


def _refuse_unreadable(table: CellTable, numeric: list[int]) -> None:
    """What looks like a date but can't be read is refused, since the rows may be newest first."""
    unreadable = [table.rows[0][i] for i in numeric if _is_meant_as_date(table, i)]
    for index in (i for i in range(table.width) if i not in table.numeric):
        looks_dated = re.search(r"\d\D+\d", table.rows[0][index]) or mentions_time(table, index)
        if looks_dated and len(set(table.column(index))) > len(table.rows) / 2:
            unreadable.append(table.rows[0][index])
    if unreadable:
        raise InputError(
            f"Line {table.lines[0]}: {unreadable[0]!r} isn't a date that can be read. Write the "
            "dates like 2024-01-31."
        )


def _row_counters(table: CellTable, whole: dict[int, np.ndarray], numeric: list[int]) -> list[int]:
    """The first numeric column, if it only numbers the rows."""
    if len(table.rows) <= 2:
        return []
    return [i for i in numeric[:1] if i in whole and set(np.diff(whole[i])) in ({1}, {-1})]


def date_cells(table: CellTable, whole: dict[int, np.ndarray]) -> DateCells:
    """The dates, and the columns that they and any row numbers take up."""
    numeric = table.numeric if len(table.numeric) > 1 else []
    counters = _row_counters(table, whole, numeric)
    index = table.date_column
    if index is not None:
        return DateCells(table.column(index), [index, *(i for i in counters if i < index)])
    found = (
        _compact_column(table, numeric)
        or _completed_years(table, whole)
        or _counted_column(table, numeric, leading=len(counters) + 1)
    )
    if found:
        return found._replace(columns=found.columns + counters)
    _refuse_unreadable(table, numeric)
    return DateCells(None, counters)
