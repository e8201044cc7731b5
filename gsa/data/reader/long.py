"""Long tables, which have a row for each date and asset.

A table is pivoted only if its dates repeat, and only on a key under which they no longer do. Codes
and names are tried first, then other text, then whole numbers, singly and then in pairs.
"""

from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd

from gsa.core import limits
from gsa.data.dates import Dates
from gsa.data.reader.cells import too_large
from gsa.data.reader.columns import Column, name_columns
from gsa.data.reader.layout import CellTable, tidy

_MOST_CANDIDATES = 8  # Every pair is tried, so more would make a wide table slow to read.
Groups = dict[tuple[str, ...], np.ndarray]


def _candidate_keys(
    table: CellTable, taken: list[int], numbers: list[Column]
) -> dict[int, np.ndarray]:
    """The columns that may be keys, the likeliest first, with their values as integer codes."""
    whole = {
        c.number - 1 for c in numbers if c.role in (None, "code") and not np.nansum(c.values % 1)
    }
    free = set(range(table.width)) - {*table.numeric, *taken} | whole
    ranked = sorted(
        free, key=lambda i: (not table.is_code(i), not table.is_titled(i), i in whole, i)
    )
    codes = {
        i: pd.factorize(np.array(table.column(i), dtype=object))[0]
        for i in ranked[:_MOST_CANDIDATES]
    }
    return {i: key for i, key in codes.items() if 0 < key.max() < len(key) / 3}


def key_columns(
    table: CellTable, dates: Dates, taken: list[int], numbers: list[Column]
) -> list[int]:
    """The one or two columns that tell apart the rows of one date, if the dates repeat."""
    if not dates.days.has_duplicates:
        return []
    codes = _candidate_keys(table, taken, numbers)
    for times in (dates.days, dates.stamps):
        repeats = times.duplicated().sum()
        for keys in (*combinations(codes, 1), *combinations(codes, 2)):
            left = pd.MultiIndex.from_arrays([times, *(codes[i] for i in keys)]).duplicated().sum()
            titled = all(table.is_key(i) for i in keys)
            if left < 0.05 * repeats and (titled or repeats > 0.1 * len(times)):
                return list(keys)
    return []


def groups(table: CellTable, keys: list[int]) -> Groups:
    """Each key's rows, in the order of first appearance. A code goes by its last ticker."""
    frame = pd.DataFrame({i: table.column(i) for i in keys}, dtype=object).map(cache(tidy))
    found = sorted(frame.groupby(keys).indices.values(), key=lambda rows: rows[0])
    if len(found) > limits.COLUMNS:
        raise too_large()
    titled = [i for i in range(table.width) if table.is_titled(i) and i not in keys]
    shown = [
        titled[0] if titled and table.is_code(i) and not table.is_titled(i) else i for i in keys
    ]
    names = [tuple(tidy(table.rows[rows[-1]][i]) for i in shown) for rows in found]
    if len(set(names)) < len(names) or not all(map(all, names)):
        names = [tuple(frame.iloc[rows[0]]) for rows in found]
    return dict(zip(names, found, strict=True))


def widened(keyed: Groups, value: Column, places: np.ndarray) -> list[Column]:
    """A table with one column of values, as a column for each key. Each row goes to its place."""
    if (places.max() + 1) * len(keyed) > limits.CELLS:
        raise too_large()
    header = [["", *labels] for labels in zip(*keyed, strict=True)]
    columns = []
    names = name_columns(header, list(range(1, len(keyed) + 1)))
    for place, (name, (key, rows)) in enumerate(zip(names, keyed.items(), strict=True)):
        values = np.full(places.max() + 1, np.nan)
        values[places[rows]] = value.values[rows]
        columns.append(replace(value, place=place, labels=key, values=values, **name._asdict()))
    return columns


def changing_name(table: CellTable) -> str | None:
    """A warning, if one series runs on under another name."""
    width = range(table.width)
    if any(table.is_code(i) and len(set(table.column(i))) == 1 for i in width):
        return None
    texts = [i for i in width if i not in (*table.numeric, table.date_column)]
    for index in (i for i in texts if table.is_titled(i)):
        names = list(dict.fromkeys(filter(None, table.column(index))))
        if len(names) > 1:
            return (
                f"The rows name {names[0]!r} and {names[1]!r}, but never on one date, so they are "
                "read as one series. If they are two assets, keep only one."
            )
    return None
