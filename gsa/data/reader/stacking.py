"""Tables whose header completes each row's date: a year's months across, or a day's hours."""

import re
from dataclasses import replace
from typing import NamedTuple

from gsa.data.dates import TIME, YEAR, is_date
from gsa.data.reader.cells import Sheet
from gsa.data.reader.columns import listed
from gsa.data.reader.layout import CellTable
from gsa.data.reader.numbers import is_missing
from gsa.data.reader.options import ReadOptions
from gsa.data.reader.time_columns import HOURS


class _Across(NamedTuple):
    key: int
    """The column that has each row's day or year."""
    endings: dict[int, str]
    """For each column across, the text that completes that date."""
    are_of_year: bool


def _times_across(table: CellTable, labels: list[str], key: int) -> _Across | None:
    parts = [re.sub(r"^(\d\d?)(?=-\d\d?$)", r"\1:00", label).split("-")[0] for label in labels]
    across = [i for i in table.numeric if TIME.fullmatch(parts[i])]
    # A few fixings are series of their own, and a few bands like 1-3 are maturities.
    least = 6 if across and ":" in labels[across[0]] else HOURS
    if len(across) < least:
        return None
    return _Across(key, {i: f" {parts[i]}" for i in across}, are_of_year=False)


def _months_across(table: CellTable, labels: list[str]) -> _Across | None:
    """Twelve months, or four quarters."""
    years = (i for i in table.numeric if all(YEAR.fullmatch(row[i]) for row in table.rows))
    key = next(years, None)
    if key is None or "Q5" in labels:  # With a Q5 they are quintiles.
        return None
    across = [i for i in table.numeric if i != key and is_date(f"2001-{labels[i]}")]
    expected = 4 if across and labels[across[0]][0] == "Q" else 12
    if len(across) != expected:
        return None
    return _Across(key, {i: f"-{labels[i]}" for i in across}, are_of_year=True)


def _with_warning(table: CellTable, across: _Across, name: str, options: ReadOptions) -> Sheet:
    """Warn if other columns are lost, or if the labels are numbered as portfolios may be."""
    others = (table.name(i) for i in table.numeric if i not in (across.key, *across.endings))
    lost = listed([other for other in others if other not in options.exclude])
    if not (lost or (across.are_of_year and name[-1].isdigit())):
        return table.sheet
    without = f", without {lost}" if lost else ""
    warning = (
        f"The columns {name} are read as one series in time{without}. "
        "If they are several, name each with --column."
    )
    return replace(table.sheet, warnings=(*table.sheet.warnings, warning))


def _stack(table: CellTable, labels: list[str], across: _Across, options: ReadOptions) -> CellTable:
    key = across.key
    endings = across.endings
    texts = [i for i in range(table.width) if i not in (key, *table.numeric)]
    rows = []
    lines = []
    for row, line in zip(table.rows, table.lines, strict=True):
        start = row[key].removesuffix("T00:00:00")
        rest = [row[j] for j in texts]
        rows += [[start + ending, row[i], *rest] for i, ending in endings.items()]
        lines += [line] * len(endings)
    filled = [i for i, row in enumerate(rows) if not is_missing(row[1])] or [0]
    kept = slice(filled[0], filled[-1] + 1)  # The latest year is seldom complete.
    name = f"{labels[min(endings)]} to {labels[max(endings)]}"
    return replace(
        table,
        sheet=_with_warning(table, across, name, options),
        rows=rows[kept],
        lines=lines[kept],
        header=[[labels[key], name, *(labels[j] for j in texts)]],
        numeric=[1],
        date_column=0,
    )


def stacked(table: CellTable, options: ReadOptions) -> CellTable:
    """The table with a row for each cell, if its header completes the dates. A user who names one
    of its columns wants them apart."""
    labels = table.header[-1] if table.header else [""] * table.width
    if table.date_column is None:
        across = _months_across(table, labels)
    else:
        across = _times_across(table, labels, table.date_column)
    if across is None:
        return table
    if {*labels} & {*options.columns} or {labels[i] for i in across.endings} & {*options.exclude}:
        return table
    return _stack(table, labels, across, options)
