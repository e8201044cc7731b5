"""Which column tells the time, and each row's place in it."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from gsa.core.errors import InputError, require_choice
from gsa.io.reader import words
from gsa.io.reader.dates import TIME, Dates, numbers_as_dates, parse_dates
from gsa.io.reader.layout import Table
from gsa.io.reader.numbers import parse_numbers
from gsa.io.reader.options import ReadOptions

_COMPACT_DATE = re.compile(r"(19|20)\D?\d{3}\D?\d{3}")  # A spreadsheet may group its digits.


class Clock(NamedTuple):
    dates: Dates
    """Row numbers or plain numbers, if there are no dates."""
    columns: list[int]
    """Those that it and any row numbers take up."""


def _is_named(table: Table, index: int, names: frozenset[str]) -> bool:
    return any(words.mentions(label, names) for label in table.labels(index))


def _is_counter(cells: list[str]) -> bool:
    if len(cells) < 3 or not all(cell.isdecimal() for cell in cells):
        return False
    return set(np.diff([int(cell) for cell in cells]).tolist()) in ({1}, {-1})


def _unreadable_dates(table: Table, first: str) -> InputError:
    return InputError(
        f"Line {table.lines[0]}: {first!r} isn't a date that can be read. "
        "Write the dates like 2024-01-31."
    )


def _date_cells(table: Table) -> tuple[list[str] | None, list[int]]:
    """The dates as text, if there are any, and the columns that they and row numbers take up."""
    width = len(table.rows[0])
    counters = [
        i for i in table.numeric[:1] if len(table.numeric) > 1 and _is_counter(table.column(i))
    ]
    if table.date_column is not None:
        cells, after = table.column(table.date_column), table.date_column + 1
        if after < width and TIME.fullmatch(table.rows[0][after]):
            cells = [
                f"{day.removesuffix('T00:00:00')} {time}"
                for day, time in zip(cells, table.column(after), strict=True)
            ]
        return cells, [i for i in counters if i < table.date_column]
    exact = {words.fold(label): i for i in table.numeric for label in table.labels(i)}
    if {"year", "month"} <= exact.keys():
        parts = [exact[part] for part in ("year", "month", "day") if part in exact]
        return ["-".join(row[i] for i in parts) for row in table.rows], parts + counters
    for place, index in enumerate(table.numeric if len(table.numeric) > 1 else []):
        cells = table.column(index)
        is_titled = any(words.fold(text) in words.DATE - {"data"} for text in table.labels(index))
        is_named = _is_named(table, index, words.DATE)
        if is_compact := is_named and all(map(_COMPACT_DATE.fullmatch, cells)):
            cells = [re.sub(r"\D", "", cell) for cell in cells]
        if not (is_titled or is_compact or place <= len(counters)):
            continue
        if dates := numbers_as_dates(cells, is_named, table.sheet.epoch):
            return dates, [index, *counters]
        if is_titled and pd.to_numeric(pd.Series(cells), "coerce").is_monotonic_increasing:
            return None, [index, *counters]  # A clock of some kind: the order is all that matters.
        if is_titled:
            raise _unreadable_dates(table, cells[0])
    for index in range(width):
        first = table.rows[0][index]
        looks_dated = re.search(r"\d\D+\d", first) or _is_named(table, index, words.DATE)
        if (
            index not in table.numeric
            and looks_dated
            and len(set(table.column(index))) > len(table.rows) / 2
        ):
            raise _unreadable_dates(table, first)
    return None, counters


def column_index(table: Table, name: str, what: str) -> int:
    labels = {text: i for i in reversed(range(len(table.rows[0]))) for text in table.labels(i)}
    folded = {words.fold(text): i for text, i in labels.items()}
    numbered = {str(i + 1): i for i in range(len(table.rows[0]))}
    for known, key in ((labels, name), (folded, words.fold(name)), (numbered, name)):
        if key in known:
            return known[key]
    require_choice(what, name, reversed(labels))
    return labels[name]


def _numeric_clock(table: Table, index: int, options: ReadOptions, strict: bool) -> Dates | None:
    name = " ".join(table.labels(index))
    values, fault = parse_numbers(table.column(index), table.lines, name, options.decimal, ".")
    if len(late := np.flatnonzero(~(np.diff(values) > 0))) or fault:
        if not strict:
            return None
        raise fault or InputError(
            f"The times are out of order: line {table.lines[late[0] + 1]} has "
            f"{values[late[0] + 1]:g} after {values[late[0]]:g}. Sort the rows, and keep one for "
            "each time."
        )
    times = pd.Index(values.astype(int) if (values % 1 == 0).all() else values, name=name or None)
    return Dates(times, times, "")


def find_clock(table: Table, options: ReadOptions) -> Clock:
    """For levels, and for --time, a column of years or other plain numbers stays as it is."""
    named = None if options.time is None else column_index(table, options.time, "--time column")
    if named is not None and named in table.numeric:
        cells = table.column(named)
        if not (len(cells[0]) == 8 and numbers_as_dates(cells, False, table.sheet.epoch)):
            times = _numeric_clock(table, named, options, strict=True)
            return Clock(times or parse_dates(cells, table.lines, None), [named])
    if named is not None and named != table.date_column:
        return Clock(parse_dates(table.column(named), table.lines, options.date_order), [named])
    found, taken = _date_cells(table)
    years = (
        found is not None
        and len(taken)
        and len(table.rows[0][taken[0]]) == 4
        and found[0].endswith("-12-31")
    )
    may_be_numeric = options.kind == "levels" and taken and (found is None or years)
    if may_be_numeric and (times := _numeric_clock(table, taken[0], options, strict=False)):
        return Clock(times, taken)
    if found is None:
        rows = pd.RangeIndex(1, len(table.rows) + 1)
        return Clock(Dates(rows, rows, ""), taken)
    return Clock(parse_dates(found, table.lines, options.date_order), taken)
