"""Which columns hold the dates and the series, and whether a series is prices or returns."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from gsa.core.errors import InputError, require_choice
from gsa.io.reader import words
from gsa.io.reader.dates import TIME, numbers_as_dates
from gsa.io.reader.layout import Table


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    labels: list[str]
    role: str | None
    field: str
    """The label that gives the role."""

    @property
    def asset(self) -> str:
        """Under a header of field and ticker, the ticker."""
        return " ".join(label for label in self.labels if label != self.field) or self.name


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


def date_cells(table: Table) -> tuple[list[str] | None, list[int]]:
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
        if not (is_titled or place <= len(counters)):
            continue
        if dates := numbers_as_dates(cells, _is_named(table, index, words.DATE)):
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


def describe_columns(table: Table, taken: list[int]) -> list[Column]:
    indices = [index for index in table.numeric if index not in taken]
    header = [row.copy() for row in table.header]
    for row in header[:-1]:  # A merged cell names the columns to its right too.
        for left, right in pairwise(indices):
            row[right] = row[right] or row[left]
    full = [row for row in header if all(row[i] for i in indices)] or header
    dated = [row for row in full if any(words.fold(cell) in words.DATE for cell in row)]
    fielded = [row for row in full if any(words.role(row[i]) for i in indices)]
    names = [f"column {i + 1}" for i in indices]
    if full:
        main = (dated or fielded or full)[-1]
        names = [main[i] or name for i, name in zip(indices, names, strict=True)]
        if len(set(names)) < len(names):
            names = [" ".join(row[i] for row in full if row[i]) for i in indices]
    names = [
        f"{name} ({i + 1})" if names.count(name) > 1 else name
        for i, name in zip(indices, names, strict=True)
    ]
    columns = []
    for index, name in zip(indices, names, strict=True):
        labels = [row[index] for row in header if row[index]]
        field = next(
            (label for label in [name, *labels] if label in labels and words.role(label)), ""
        )
        columns.append(Column(index, name, labels, words.role(field), field))
    return columns


def unreadable_columns(table: Table, columns: list[Column]) -> list[str]:
    """The named columns that hold no numbers. One that should hold the prices is refused."""
    others = set(range(len(table.rows[0]))) - {*table.numeric, table.date_column}
    names = {i: " ".join(table.labels(i)) for i in sorted(others) if table.labels(i)}
    if all(column.role in ("other", "volume") for column in columns):
        for index, name in names.items():
            if words.role(name) in words.PRICE_ROLES:
                raise InputError(
                    f"{name!r} holds {table.rows[0][index]!r}, where a number is expected. "
                    "Export the prices as plain numbers."
                )
    return list(names.values())


def _preferred(columns: list[Column]) -> list[Column]:
    """Among a quote's fields, the best price. Among assets, all: LOW and OPEN are tickers too."""
    roles = {column.role for column in columns}
    bare = {c.role for c in columns if c.role and words.fold(c.field) in words.ROLES[c.role]}
    for role in words.PRICE_ROLES:
        is_quote = (
            role in bare
            or "adjusted" in roles
            or (roles & {"other", "volume"} and None not in roles)
        )
        if role in roles and (is_quote or (role == "close" and "other" in roles)):
            best = [column for column in columns if column.role == role]
            if role == "adjusted":
                best = [c for c in best if words.mentions(c.field, words.ROLES["close"])] or best
            return best
    return [
        c for c in columns if not (c.role == "volume" and words.fold(c.field).startswith("volum"))
    ] or columns


def choose_columns(
    columns: list[Column], wanted: tuple[str, ...], kind: str | None
) -> list[Column]:
    if not columns:
        raise InputError("It has dates but no column of numbers. Give a file of prices or returns.")
    if not wanted:
        returns = [column for column in columns if column.role == "return"]
        has_prices = any(column.role in words.PRICE_ROLES for column in columns)
        return returns if kind == "returns" and returns and has_prices else _preferred(columns)
    chosen: list[Column] = []
    for name in wanted:
        matches = [c for c in columns if c.name == name.strip()]
        matches = matches or [
            c
            for c in columns
            if words.fold(name) in map(words.fold, [c.name, *c.labels]) and words.fold(name)
        ]
        matches = matches or [c for c in columns if name == str(c.index + 1)]
        if not matches:
            require_choice("column", name, [column.name for column in columns])
        chosen += [column for column in _preferred(matches) if column not in chosen]
    return chosen


def range_columns(column: Column, columns: list[Column]) -> list[Column]:
    """The high, the low and the plain close that belong to a price, or nothing."""
    if column.role not in words.PRICE_ROLES:
        return []
    stem = words.without_fields(" ".join(column.labels))
    own = [c for c in columns if words.without_fields(" ".join(c.labels)) == stem]
    found = [[c for c in own if words.mentions(c.field, side)] for side in (words.HIGH, words.LOW)]
    closes = [c for c in own if c.role in words.PRICE_ROLES and c.role != "adjusted"]
    return [found[0][0], found[1][0], (closes or [column])[0]] if all(found) else []


def _kind_by_values(values: np.ndarray) -> str | None:
    moving = values[values != 0]
    if not moving.size:
        return "returns"
    negative = float(np.mean(moving < 0))
    if np.ptp(moving) == 0:
        return None if negative else "prices"
    if len(values) < 20:
        if negative == 0:
            return "prices" if moving.max() < 1.5 * moving.min() else None
        return "returns" if negative >= 0.25 and abs(np.median(values)) < values.std() / 2 else None
    ranks = pd.Series(values).rank()
    persistence = 1 - float((ranks.diff() ** 2).mean() / (2 * ranks.var()))
    if negative < 0.1:
        return "prices" if persistence > 0.5 else None
    return "returns" if negative < 0.9 and persistence < 0.7 else None


def detect_kind(column: Column, values: np.ndarray, has_percent: bool) -> str:
    """Prices are positive and persistent; returns are neither. The header must not disagree."""
    by_values = _kind_by_values(values[np.isfinite(values)])
    by_name = "prices" if column.role in words.PRICE_ROLES else None
    if has_percent or (
        column.role == "return" and not words.mentions(column.field, frozenset({"index", "total"}))
    ):
        by_name = "returns"
    found = {by_values, by_name} - {None}
    if len(found) != 1:
        raise InputError(
            f"{column.name!r} could be prices or returns. Give --kind prices or --kind returns."
        )
    return str(found.pop())
