"""Each row's place in time, and the columns that tell it.

It starts from the dates that `date_columns` finds. A time of day may complete them, in text or, as
`time_of_day` reads it, in numbers. With no dates, the rows have plain numbers.
"""

import numpy as np
import pandas as pd

from gsa.core.errors import InputError
from gsa.data import dates
from gsa.data.dates import TIME, Dates
from gsa.data.reader.date_columns import DateCells, date_cells
from gsa.data.reader.layout import CellTable
from gsa.data.reader.numbers import parse_numbers
from gsa.data.reader.options import ReadOptions
from gsa.data.reader.time_columns import TimeIndex, whole_columns
from gsa.data.reader.time_of_day import with_numeric_times


def _named_cells(table: CellTable, index: int) -> DateCells:
    """Those of the column that --time names."""
    cells = table.column(index)
    if index in table.numeric:
        return DateCells(dates.compact_dates(cells, is_named=True), [index])
    return DateCells(cells, [index])


def _are_plain_numbers(table: CellTable, cells: DateCells) -> bool:
    """Whether the time is in years, or in other numbers that aren't dates."""
    if not cells.columns:
        return False
    if cells.dates is None or cells.are_decimal:
        return True
    return cells.dates[0] == f"{table.rows[0][cells.columns[0]]}-12-31"


def _numeric_index(
    table: CellTable, taken: list[int], options: ReadOptions, *, is_required: bool
) -> TimeIndex | None:
    """The first of the `taken` columns as it is, if its numbers rise."""
    name = " ".join(table.labels(taken[0]))
    times, fault = parse_numbers(table.column(taken[0]), table.lines, name, options.decimal, ".")
    late = np.flatnonzero(~(np.diff(times) > 0))
    if not (len(late) or fault):
        index = pd.Index(times.astype(int) if (times % 1 == 0).all() else times, name=name or None)
        return TimeIndex(Dates(index, index, ""), taken)
    if not is_required:
        return None
    raise fault or InputError(
        f"The times are out of order: line {table.lines[late[0] + 1]} has "
        f"{times[late[0] + 1]:g} after {times[late[0]]:g}. Sort the rows, and keep one "
        "for each time."
    )


def _with_text_times(
    table: CellTable, whole: dict[int, np.ndarray], cells: list[str], taken: list[int]
) -> tuple[list[str], list[int]]:
    """The dates with the first column of times like 09:30, if there is one; and their columns."""
    for i in range(table.width):
        if i not in (*taken, *whole) and TIME.fullmatch(table.rows[0][i]):
            days = (day.removesuffix("T00:00:00") for day in cells)
            timed = [f"{day} {time}" for day, time in zip(days, table.column(i), strict=True)]
            return timed, [*taken, i]
    return cells, taken


def find_time_index(table: CellTable, options: ReadOptions) -> TimeIndex:
    """For levels, and for --time, a column of years or other plain numbers stays as it is."""
    named = None if options.time is None else table.index_of(options.time, "--time column")
    whole = whole_columns(table)
    if named is None or named == table.date_column:
        cells = date_cells(table, whole)
    else:
        cells = _named_cells(table, named)
    is_required = named is not None and cells.dates is None
    if is_required or (options.kind == "levels" and _are_plain_numbers(table, cells)):
        found = _numeric_index(table, cells.columns, options, is_required=is_required)
        if found:
            return found
    if cells.dates is None:
        rows = pd.RangeIndex(1, len(table.rows) + 1)
        return TimeIndex(Dates(rows, rows, ""), cells.columns)
    texts, taken = _with_text_times(table, whole, cells.dates, cells.columns)
    parsed = dates.parse_dates(texts, table.lines, options.date_order)
    if cells.are_decimal and isinstance(parsed.days, pd.DatetimeIndex):
        guess = "holds decimal years, so a date may be a day off. Write dates like 2024-01-31."
        parsed = parsed._replace(warnings=(f"{table.name(taken[0])!r} {guess}",))
    return with_numeric_times(table, whole, parsed, taken)
