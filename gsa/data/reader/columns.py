"""A table's numeric columns: what each is called, and which asset and field its name suggests.

Of several header rows, one may name fields and another assets. A single label is split into both,
where every asset has the same fields or else by `words`. `fields` tests the suggestion.
"""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gsa.core.errors import InputError
from gsa.data.dates import is_date
from gsa.data.reader import words
from gsa.data.reader.cells import UNCALCULATED, Rows
from gsa.data.reader.layout import CellTable, uncalculated
from gsa.data.reader.numbers import decimal_mark, parse_numbers
from gsa.data.reader.options import ReadOptions

_CRSP = frozenset({"permno", "permco", "prc", "shrout", "retx"})
_CRSP_MISSING = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)
_ABOUT = frozenset({"unit", "units", "einheit", "currency", "währung", "dimension", "frequency"})


@dataclass(frozen=True, eq=False)
class Column:
    number: int
    place: int
    """Among the columns that are judged together, of which several may share a number."""
    name: str
    labels: tuple[str, ...]
    stem: str
    """What is left of its name for an asset. It is empty for a bare field."""
    role: str | None
    """Only a suggestion, until the table's structure bears it out."""
    values: np.ndarray
    ticker: str = ""
    """The asset's name, where that stands apart from the field's."""
    has_percent: bool = False
    has_decimals: bool = False
    fault: InputError | None = None

    def rows(self, chosen: np.ndarray) -> "Column":
        return replace(self, values=self.values[chosen])


class Name(NamedTuple):
    name: str
    stem: str
    role: str | None
    ticker: str


def _is_about_the_data(row: list[str], indices: list[int]) -> bool:
    return words.fold(row[0]) in _ABOUT or any(
        is_date(row[i].removesuffix(" Uhr")) for i in indices
    )


def _name_row(rows: Rows, indices: list[int]) -> list[str]:
    """Of several header rows, the one that a person would take the names from."""
    plain = [row for row in rows if not _is_about_the_data(row, indices)] or rows
    others = [i for i in range(len(rows[0])) if i not in indices]
    for corner in (words.DATE, words.NAMES):
        if marked := [row for row in plain if any(words.fold(row[i]) in corner for i in others)]:
            return marked[-1]
    # Under a block of keys and values the names come first.
    return plain[-1] if plain[-1] is rows[-1] else plain[0]


def _field_row(rows: Rows, indices: list[int]) -> list[str] | None:
    def score(row: list[str]) -> tuple[bool, float, bool]:
        roles = [words.bare_role(row[i]) for i in indices]
        priced = any(role in (*words.PRICE_ROLES, "return") for role in roles)
        return (
            priced and words.fold(row[0]) not in words.NAMES,
            sum(role is not None for role in roles) / len(roles),
            "close" in roles,
        )

    best = max(reversed(rows), key=score)
    return best if score(best)[0] and score(best)[1] > 0.5 else None


def _factored(labels: list[list[str]], way: int) -> list[words.Label] | None:
    """Stems and roles, if every asset has the same fields: first if `way` is 1, and last if -1."""
    sides = [tuple(tokens[::way]) for tokens in labels]
    counts = Counter(side[:size] for side in sides for size in range(1, min(len(side), 4)))
    roles = {end: words.bare_role(" ".join(end[::way])) for end, n in counts.items() if n > 1}
    found = []
    fields = set()
    for side in sides:
        ends = [side[:size] for size in range(len(side)) if roles.get(side[:size])]
        if not ends:
            return None
        fields.add(ends[-1])
        found.append(words.Label(" ".join(side[len(ends[-1]) :][::way]), roles[ends[-1]]))
    is_whole = len({stem for stem, _ in found}) * len(fields) == len(labels)
    return found if is_whole and len(fields) > 1 else None


def _split_alike(labels: list[str]) -> list[words.Label]:
    """A table of assets × fields shows where each label splits, whatever the assets are called."""
    tokens = [words.fold(label).split() for label in labels]
    ways = filter(None, (_factored(tokens, way) for way in (-1, 1)))
    alone = list(map(words.split_label, labels))
    return max(ways, key=lambda found: len({role for _, role in found}), default=alone)


def _full_rows(header: Rows, indices: list[int]) -> Rows:
    """The header's rows that name every one of these columns, or else all its rows."""
    header = [row.copy() for row in header]
    for row in header[:-1]:  # A merged cell names the columns to its right too.
        for left, right in pairwise(indices):
            row[right] = row[right] or row[left]
    return [row for row in header if all(row[i] for i in indices)] or header


def _names(rows: Rows, indices: list[int], main: list[str], fields: list[str] | None) -> list[str]:
    """From one header row if that tells the columns apart, and otherwise from several."""
    names = [(fields or main)[i] or f"column {i + 1}" for i in indices]
    if len(set(names)) == len(names):
        return names
    used = [row for row in rows if not _is_about_the_data(row, indices)] or rows
    if fields:
        used = [row for row in used if row is fields or row is main]
    return [" ".join(row[i] for row in used if row[i]) for i in indices]


def _numbered(names: list[str], indices: list[int]) -> list[str]:
    """A name that is still repeated gets its column's number."""
    counts = Counter(names)
    return [
        f"{name} ({i + 1})" if counts[name] > 1 else name
        for i, name in zip(indices, names, strict=True)
    ]


def name_columns(header: Rows, indices: list[int]) -> list[Name]:
    full = _full_rows(header, indices)
    if not full:
        return [Name(f"column {i + 1}", f"column {i + 1}", None, "") for i in indices]
    fields = _field_row(full, indices) if len(full) > 1 else None
    main = _name_row([row for row in full if row is not fields], indices)
    names = _names(full, indices, main, fields)
    if fields:
        tickers = [main[i] for i in indices]
        splits = [words.split_label(fields[i]) for i in indices]
    else:
        tickers = [""] * len(indices)
        splits = _split_alike(names)
    has_several = len(set(tickers)) > 1
    return [
        Name(name, f"{ticker} {stem}".strip() if has_several else stem, role, ticker)
        for name, ticker, (stem, role) in zip(
            _numbered(names, indices), tickers, splits, strict=True
        )
    ]


def is_crsp(labels: list[str]) -> bool:
    return not _CRSP.isdisjoint(map(words.fold, labels))


def _without_crsp_marks(values: np.ndarray, role: str | None) -> np.ndarray:
    """CRSP marks a missing return by a code, and a quote with no trade by a minus."""
    if role == "return":
        return np.where(np.isin(values, _CRSP_MISSING), np.nan, values)
    return np.abs(values) if role in ("price", "high", "low", "open") else values


def _without_letters(cells: list[str]) -> list[str]:
    """CRSP also marks a missing value by a letter."""
    return ["" if re.fullmatch(r"\.?[A-Z]", cell) else cell for cell in cells]


def read_columns(table: CellTable, indices: list[int], options: ReadOptions) -> list[Column]:
    if not indices:
        return []
    hint = decimal_mark(row[i] for row in table.rows[:100] for i in indices[:20])
    lines = range(len(options.missing))
    codes = parse_numbers(options.missing, lines, "", options.decimal, hint or ".").values
    crsp = is_crsp([cell for row in table.header for cell in row])
    columns = []
    names = name_columns(table.header, indices)
    for i, (name, stem, role, ticker) in zip(indices, names, strict=True):
        cells = table.column(i)
        if crsp or (words.fold(name) == "ret" and name.isupper()):
            cells = _without_letters(cells)
        values, fault = parse_numbers(cells, table.lines, name, options.decimal, hint)
        values[np.isin(values, codes)] = np.nan
        if crsp:
            values = _without_crsp_marks(values, role)
        if UNCALCULATED in cells:
            line = table.lines[cells.index(UNCALCULATED)]
            fault = uncalculated(f" in {name!r}, from line {line}")
        written = "".join(cells[:100])
        column = Column(
            number=i + 1,
            place=i,
            name=name,
            labels=tuple(table.labels(i)),
            stem=stem,
            role=role,
            values=values,
            ticker=ticker,
            has_percent="%" in written,
            has_decimals="." in written or "," in written,
            fault=fault,
        )
        columns.append(column)
    return columns


def matching(columns: list[Column], name: str) -> list[Column]:
    folded = words.fold(name) or "?"  # Which no label folds to.
    return (
        [c for c in columns if c.name == name.strip()]
        or [c for c in columns if folded in map(words.fold, [c.name, c.ticker, *c.labels])]
        or [c for c in columns if name == str(c.number)]
        or [c for c in columns if folded == words.fold(c.stem)]
    )


def listed(names: list[str]) -> str:
    more = f" and {len(names) - 8} more" if len(names) > 8 else ""
    return ", ".join(map(repr, names[:8])) + more
