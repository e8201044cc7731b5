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
def _readings(cell: str) -> dict[str, float]:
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
    readings = {}
    for mark, pattern in _DIGITS.items():
        if pattern.fullmatch(found["digits"]):
            digits = re.sub(rf"[^\d{mark}]", "", found["digits"]).replace(mark, ".")
            readings[mark] = float(digits + (found["power"] or "")) * (-1 if negative else 1)
    return readings


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell) or _readings(cell))


def _vote(readings: Iterable[dict[str, float]]) -> str | None:
    votes = [next(iter(found)) for found in readings if len(found) == 1]
    return max(".,", key=votes.count) if votes else None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most of the telling cells use, if any cell tells."""
    return _vote(map(_readings, cells))


def _settle_mark(readings: list[dict[str, float]], cells: Sequence[str], name: str) -> str:
    """Every separator has three digits after it: are they decimals or thousands?"""
    ambiguous = [
        cell for cell, found in zip(cells, readings, strict=True) if len(set(found.values())) > 1
    ]
    if not ambiguous:
        return "."
    separator, other = ".," if "." in ambiguous[0] else ",."
    bare = [abs(found["."]) for found in readings if len(set(found.values())) == 1]
    if not any(bare):
        return separator  # The other reading only scales every value by 1,000.
    largest = max(abs(found[separator]) for found in readings if len(set(found.values())) > 1)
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


def parse_numbers(
    cells: Sequence[str], lines: Sequence[int], name: str, given: str | None, hint: str | None
) -> Numbers:
    """`hint` is the other columns' decimal mark."""
    values, fault = _plain(cells) if (given or decimal_mark(cells[:200])) == "." else None, None
    if values is None:
        readings = [{} if is_missing(cell) else _readings(cell) for cell in cells]
        try:
            mark = given or _vote(readings) or hint or _settle_mark(readings, cells, name)
        except InputError as error:
            mark, fault = ".", error
        values = np.array([found.get(mark, np.nan) for found in readings])
        unread = np.flatnonzero(~np.isfinite(values)).tolist()
        if bad := [i for i in unread if not is_missing(cells[i])]:
            i, more = bad[0], f" Of its cells {len(bad):,} are bad." if len(bad) > 1 else ""
            problem = f"isn't a number with the decimal mark {mark!r}"
            fault = InputError(
                f"Line {lines[i]}: {cells[i]!r} in {name!r} "
                f"{'is infinite' if np.isinf(values[i]) else problem}.{more} Correct "
                f"{'them, or leave them' if more else 'it, or leave it'} empty, or name a "
                "code for missing values with --missing."
            )
    values[np.isin(values, _MISSING_CODES) | np.isinf(values)] = np.nan
    return Numbers(values, fault)
