"""Numbers as people write them: either decimal mark, grouped digits, currency and percent signs.

Each cell is read under both marks, and those that make sense under only one vote for the column.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gsa.core.errors import InputError

_MISSING = frozenset(
    {"", ".", "..", "...", "-", "--", "---", "–", "—", "?", "*", "na", "n/a", "n.a.", "n.a", "n/d"}
    | {"nd", "n.d.", "k.a.", "nan", "-nan", "null", "none", "nil", "missing", "<na>", "\\n"}
)
_MISSING_CODES = (-99.99, -999.0, -999.99, -9999.0, -99999.0)
_INFINITE = re.compile(r"[+-]?(inf|infinity|∞)", re.IGNORECASE)
_UNIT = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪¢]|[A-Z]{3}|GBp|kr\.?|zł|Kč|Fr\.?|Ft|円|元)"
_WRITTEN = re.compile(
    rf"(?P<open>\()?(?P<sign>[+-])?\s*{_UNIT}?\s*(?P<inner>[-(+])?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?P<power>[eE][+-]?\d+)?"
    rf"\s*(?:%|{_UNIT})?(?P<close>\))?(?P<trailing>-)?\s*(?:%|{_UNIT})?"
)
_DIGITS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{2,3}})*[{group}' ]\d{{3}})(?:[{mark}]\d*)?"
    )
    for mark, group in (".,", ",.")
}
_PLAIN = re.compile(r"-?\d+(?:\.\d+)?")


class Stored(str):
    """A number that a workbook stores as one, so that its decimal mark isn't in doubt."""


class Numbers(NamedTuple):
    values: np.ndarray
    """NaN where a value is missing."""
    fault: InputError | None
    """To raise if the column is used."""


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or bool(re.fullmatch(r"#[A-Z][A-Za-z/0 .]*[!?]?", cell))


@lru_cache(maxsize=4096, typed=True)  # The first cells are looked at several times.
def _values_by_mark(cell: str) -> dict[str, float]:
    """The value under each decimal mark that makes sense of the cell."""
    if isinstance(cell, Stored):
        return dict.fromkeys(".,", float(cell.removesuffix("%")))
    tidy = unicodedata.normalize("NFKC", cell).translate({0x2212: "-", 0x2013: "-", 0x2019: "'"})
    tidy = tidy.strip("='\"\u200b\u200e\u200f ")  # Spreadsheets protect text as ="1" or '1.
    if _INFINITE.fullmatch(tidy):
        return dict.fromkeys(".,", np.inf)
    found = _WRITTEN.fullmatch(tidy)
    if not found or bool(found["close"]) != (bool(found["open"]) or found["inner"] == "("):
        return {}
    negative = found["close"] or "-" in (found["sign"], found["inner"], found["trailing"])
    by_mark = {}
    for mark, pattern in _DIGITS.items():
        if pattern.fullmatch(found["digits"]):
            digits = re.sub(rf"[^\d{mark}]", "", found["digits"]).replace(mark, ".")
            by_mark[mark] = float(digits + (found["power"] or "")) * (-1 if negative else 1)
    return by_mark


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell) or _values_by_mark(cell))


def _vote(by_mark: Iterable[dict[str, float]]) -> str | None:
    votes = [next(iter(found)) for found in by_mark if len(found) == 1]
    return max(".,", key=votes.count) if votes else None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most cells use, of those that make sense under only one."""
    return _vote(map(_values_by_mark, cells))


def _settle_mark(by_mark: list[dict[str, float]], cells: Sequence[str], name: str) -> str:
    """Every separator has three digits after it: are they decimals or thousands?"""
    ambiguous = [
        cell for cell, found in zip(cells, by_mark, strict=True) if len(set(found.values())) > 1
    ]
    if not ambiguous:
        return "."
    separator, other = ".," if "." in ambiguous[0] else ",."
    bare = [abs(found["."]) for found in by_mark if len(set(found.values())) == 1]
    if not any(bare):
        return separator  # The other reading only scales every value by 1,000.
    largest = max(abs(found[separator]) for found in by_mark if len(set(found.values())) > 1)
    if min(bare) >= 100 and largest < 20:
        return other  # As in 998 followed by 1,002.
    raise InputError(
        f"{ambiguous[0]!r} in {name!r} could have decimals or thousands. Give --decimal . or "
        "--decimal ,"
    )


def _plain(cells: Sequence[str]) -> np.ndarray | None:
    """The usual column, quickly: numbers that Python reads as they are."""
    try:
        values = np.array([cell or "nan" for cell in cells], dtype=float)
    except ValueError:
        return None
    return None if np.isinf(values).any() or "_" in "".join(cells) else values


def _fault(
    values: np.ndarray, cells: Sequence[str], lines: Sequence[int], name: str, mark: str
) -> InputError | None:
    """The error for the first cell that is neither missing nor a finite number, if any is."""
    unread = np.flatnonzero(~np.isfinite(values)).tolist()
    bad = [i for i in unread if not is_missing(cells[i])]
    if not bad:
        return None
    i = bad[0]
    problem = (
        "is infinite" if np.isinf(values[i]) else f"isn't a number with the decimal mark {mark!r}"
    )
    way_out = "Correct it, or leave it"
    if len(bad) > 1:
        way_out = f"Of its cells {len(bad):,} are bad. Correct them, or leave them"
    return InputError(
        f"Line {lines[i]}: {cells[i]!r} in {name!r} {problem}. {way_out} empty, or name a "
        "code for missing values with --missing."
    )


def parse_numbers(
    cells: Sequence[str], lines: Sequence[int], name: str, given: str | None, hint: str | None
) -> Numbers:
    """`hint` is the other columns' decimal mark."""
    values = _plain(cells) if (given or decimal_mark(cells[:200])) == "." else None
    fault = None
    if values is None:
        by_mark = [{} if is_missing(cell) else _values_by_mark(cell) for cell in cells]
        try:
            mark = given or _vote(by_mark) or hint or _settle_mark(by_mark, cells, name)
        except InputError as error:
            mark = "."
            fault = error
        values = np.array([found.get(mark, np.nan) for found in by_mark])
        fault = _fault(values, cells, lines, name, mark) or fault
    values[np.isin(values, _MISSING_CODES) | np.isinf(values)] = np.nan
    return Numbers(values, fault)
