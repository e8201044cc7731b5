"""Long tables, which have a row for each date and asset."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from gsa.core import limits
from gsa.io.reader import words
from gsa.io.reader.cells import too_large
from gsa.io.reader.columns import Column, name_columns
from gsa.io.reader.dates import Dates
from gsa.io.reader.layout import Table

_MOST_CANDIDATES = 8


def _is_titled(table: Table, index: int) -> bool:
    return any(words.fold(label) in words.NAMES for label in table.labels(index))


def _is_code(table: Table, index: int) -> bool:
    return any(words.bare_role(label) == "code" for label in table.labels(index))


def key_columns(table: Table, dates: Dates, taken: list[int], numbers: list[Column]) -> list[int]:
    """The one or two columns that tell apart the rows of one date, if the dates repeat."""
    if not dates.days.has_duplicates:
        return []
    whole = {
        c.number - 1 for c in numbers if c.role in (None, "code") and not np.nansum(c.values % 1)
    }
    free = set(range(len(table.rows[0]))) - {*table.numeric, *taken, table.date_column} | whole
    ranked = sorted(
        free, key=lambda i: (not _is_code(table, i), not _is_titled(table, i), i in whole, i)
    )
    codes = {
        i: pd.factorize(np.array(table.column(i), dtype=object))[0]
        for i in ranked[:_MOST_CANDIDATES]
    }
    codes = {i: key for i, key in codes.items() if 0 < key.max() < len(key) / 3}
    for times in (dates.days, dates.stamps):
        repeats = times.duplicated().sum()
        for keys in (*combinations(codes, 1), *combinations(codes, 2)):
            left = pd.MultiIndex.from_arrays([times, *(codes[i] for i in keys)]).duplicated().sum()
            titled = all(_is_titled(table, i) or _is_code(table, i) for i in keys)
            if left < 0.05 * repeats and (titled or repeats > 0.1 * len(times)):
                return list(keys)
    return []


def groups(table: Table, keys: list[int]) -> Iterator[tuple[tuple[str, ...], np.ndarray]]:
    """Each key's rows, in the order of first appearance. A code goes by its last ticker."""
    frame = pd.DataFrame({i: table.column(i) for i in keys}, dtype=object)
    found = sorted(frame.groupby(keys).indices.values(), key=lambda rows: rows[0])
    if len(found) > limits.COLUMNS:
        raise too_large()
    titled = [i for i in range(len(table.rows[0])) if _is_titled(table, i) and i not in keys]
    shown = [
        titled[0] if titled and _is_code(table, i) and not _is_titled(table, i) else i for i in keys
    ]
    names = [tuple(table.rows[rows[-1]][i] for i in shown) for rows in found]
    if len(set(names)) < len(names) or not all(map(all, names)):
        names = [tuple(table.rows[rows[0]][i] for i in keys) for rows in found]
    yield from zip(names, found, strict=True)


def widened(
    keyed: list[tuple[tuple[str, ...], np.ndarray]], value: Column, times: pd.Index
) -> tuple[list[Column], pd.Index]:
    """A table with one column of values, as a column for each key."""
    codes, index = pd.factorize(times, sort=True)
    if len(index) * len(keyed) > limits.CELLS:
        raise too_large()
    header = [["", *labels] for labels in zip(*(key for key, _ in keyed), strict=True)]
    columns = []
    for (key, rows), (name, stem, role, ticker) in zip(
        keyed, name_columns(header, list(range(1, len(keyed) + 1))), strict=True
    ):
        values = np.full(len(index), np.nan)
        values[codes[rows]] = value.values[rows]
        columns.append(
            replace(
                value, name=name, labels=key, stem=stem, role=role, ticker=ticker, values=values
            )
        )
    return columns, index


def changing_name(table: Table) -> str | None:
    """A warning, if one series runs on under another name."""
    width = range(len(table.rows[0]))
    if any(_is_code(table, i) and len(set(table.column(i))) == 1 for i in width):
        return None
    texts = [i for i in width if i not in (*table.numeric, table.date_column)]
    for index in (i for i in texts if _is_titled(table, i)):
        if len(names := list(dict.fromkeys(filter(None, table.column(index))))) > 1:
            return (
                f"The rows name {names[0]!r} and {names[1]!r}, but never on one date, so they are "
                "read as one series. If they are two assets, keep only one."
            )
    return None
