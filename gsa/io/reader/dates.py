"""Dates as people write them. A column is read under one order of day, month and year."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from gsa.core.errors import InputError
from gsa.io.reader.words import month_number

TIME = re.compile(
    r"(?:^|[T\s,]+)(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*([AaPp]\.?[Mm]\.?)?"
    r"\s*(?:[A-Z]{1,4})?\s*(?:([+-])(\d\d):?(\d\d)?)?"
)
_NUMERIC = re.compile(r"(\d{1,4})\s*([-/.年년]|\s)\s*(\d{1,2})\s*(?:\2|[月월])\s*(\d{1,4})[.日일]?")
_YEAR_MONTH = re.compile(r"([12]\d{3})(?:[-/年]|-?[Mm])(\d\d?)月?|(\d\d?)[-/]([12]\d{3})")
_QUARTER = re.compile(r"(\d{4})[- ]?Q([1-4])|Q([1-4])[- /]?(\d{4})")
_COMPACT = re.compile(r"([12]\d{3})(\d\d)(\d\d)?")
_EXCEL_EPOCHS = {1900: pd.Timestamp("1899-12-30"), 1904: pd.Timestamp("1904-01-01")}


class _Written(NamedTuple):
    fields: tuple[str, str, str]
    orders: tuple[str, ...]  # Those that the spelling allows.
    seconds: float = 0.0
    zone_seconds: int = 0
    monthly: bool = False


def _with_month_name(text: str) -> _Written | None:
    numbers = re.findall(r"\d+", text)
    names = [
        word
        for word in re.findall(r"[^\W\d_]+", text)
        if word not in ("st", "nd", "rd", "th", "de", "г")
    ]
    # A weekday comes first, and may begin like a month: mardi, martes.
    month = month_number(names[-1]) if 0 < len(names) < 3 else None
    month = month or (month_number(names[0]) if len(names) == 2 else None)
    if month is None or not 0 < len(numbers) < 3 or max(map(len, numbers)) > 4:
        return None
    if len(numbers) == 1:
        return _Written((numbers[0], str(month), "1"), ("ymd",), monthly=True)
    return _Written(
        (numbers[0], str(month), numbers[1]), ("ymd",) if len(numbers[0]) == 4 else ("dmy",)
    )


def _calendar_part(text: str, compact: bool) -> _Written | None:
    if found := _NUMERIC.fullmatch(re.sub(r"^[^\W\d]+\.?,?\s+(?=\d+[-/.])", "", text)):
        first, separator, second, third = found.groups()
        if len(first) == 3 or len(third) == 3:
            return None
        orders: tuple[str, ...] = ("dmy",) if separator == "." else ("dmy", "mdy")
        orders = ("ymd",) if len(first) == 4 else orders if len(third) == 4 else (*orders, "ymd")
        return _Written((first, second, third), orders)
    if found := _YEAR_MONTH.fullmatch(text):
        return _Written((found[1] or found[4], found[2] or found[3], "1"), ("ymd",), monthly=True)
    if found := _QUARTER.fullmatch(text):
        month = 3 * int(found[2] or found[3])
        return _Written((found[1] or found[4], str(month), "1"), ("ymd",), monthly=True)
    if compact and (found := _COMPACT.fullmatch(text)):
        return _Written((found[1], found[2], found[3] or "1"), ("ymd",), monthly=not found[3])
    return _with_month_name(text)


def _written(cell: str, compact: bool = False) -> _Written | None:
    if len(cell) > 90:
        return None
    text = unicodedata.normalize("NFKC", cell).replace("–", "-").strip("='\" ")
    text = text.partition(" (")[0]  # A time zone's or a weekday's name.
    clock = TIME.search(text)
    if not clock:
        return _calendar_part(text, compact)
    written = _calendar_part((text[: clock.start()] + text[clock.end() :]).strip(), True)
    hours = int(clock[1]) % 12 + 12 * (clock[4][0] in "Pp") if clock[4] else int(clock[1])
    zone = (3600 * int(clock[6] or 0) + 60 * int(clock[7] or 0)) * (-1 if clock[5] == "-" else 1)
    seconds = 3600 * hours + 60 * int(clock[2]) + float(clock[3] or 0)
    return written._replace(seconds=seconds, zone_seconds=zone) if written else None


def is_date(cell: str) -> bool:
    """Dates that are plain numbers don't count: only a whole column shows what those are."""
    return _written(cell) is not None


def _day(written: _Written, order: str) -> datetime.date:
    order = written.orders[0] if order not in written.orders else order
    year, month, day = (written.fields[order.index(part)] for part in "ymd")
    full_year = int(year)
    if len(year) <= 2:  # The latest such year that isn't in the future.
        latest = datetime.date.today().year + 1
        full_year = latest - (latest - full_year) % 100
    return datetime.date(full_year, int(month), int(day))


def _is_ordered(values: np.ndarray) -> bool:
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


def _days(
    written: list[_Written], cells: Sequence[str], lines: Sequence[int], given: str | None
) -> tuple[np.ndarray, str]:
    open_orders = {order for each in written if len(each.orders) > 1 for order in each.orders}
    readings, failures = {}, []
    for order in [given] if given and open_orders else sorted(open_orders) or ["ymd"]:
        days: list[datetime.date] = []
        try:
            days.extend(_day(each, order) for each in written)
            readings[order] = np.array(days, dtype="datetime64[D]")
        except ValueError:
            failures.append(len(days))
    if not readings:
        at = max(failures)
        raise InputError(
            f"Line {lines[at]}: {cells[at]!r} isn't a date in the order "
            + (
                f"{given}. Correct it, or the order."
                if given
                else "of the others. Correct it, or give --date-order."
            )
        )
    readings = {order: days for order, days in readings.items() if _is_ordered(days)} or readings
    if len(readings) > 1 and "ymd" in readings:
        # With two-digit years, taking the day for the year scatters a series over decades.
        spans = {order: np.ptp(days) for order, days in readings.items()}
        readings = {
            o: days for o, days in readings.items() if spans[o] <= 100 * min(spans.values())
        }
    (order, chosen), *others = readings.items()
    for _, other in others:
        if (differ := np.flatnonzero(other != chosen)).size:
            at = differ[0]
            raise InputError(
                f"{cells[at]!r} could be {chosen[at]} or {other[at]}: the day or the month may "
                "come first. "
                f"Give --date-order {' or '.join(readings)}."
            )
    told = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
    return chosen, told[order] if open_orders else ""


class Dates(NamedTuple):
    days: pd.Index
    stamps: pd.Index
    """With the time of day, where there is one."""
    how: str
    """How they were read, if that wasn't obvious."""


def parse_dates(cells: Sequence[str], lines: Sequence[int], order: str | None) -> Dates:
    codes, distinct = pd.factorize(np.array(cells, dtype=object))  # A long table repeats each.
    first_lines = np.asarray(lines)[np.unique(codes, return_index=True)[1]]
    found = [_written(cell, compact=True) for cell in distinct]
    if bad := [i for i, each in enumerate(found) if each is None]:
        more = f" {np.isin(codes, bad).sum():,} cells are like that." if len(bad) > 1 else ""
        raise InputError(
            f"Line {first_lines[bad[0]]}: {distinct[bad[0]]!r} isn't a date.{more} Write it like "
            "2024-01-31."
        )
    written = [each for each in found if each]
    days, how = _days(written, distinct, first_lines.tolist(), order)
    index = pd.DatetimeIndex(days.astype("datetime64[us]"))
    if all(each.monthly for each in written):
        months = index.to_period("M")[codes]
        return Dates(months, months, "monthly")
    seconds = pd.to_timedelta([each.seconds - each.zone_seconds for each in written], unit="s")
    return Dates(index[codes], (index + seconds)[codes], how)


def numbers_as_dates(cells: Sequence[str], named_as_date: bool, epoch: int) -> list[str] | None:
    """A column of numbers as text that `parse_dates` reads, if the numbers are dates."""
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        return None
    steps = np.abs(np.diff(values))
    whole = bool((values % 1 == 0).all())
    if not (
        named_as_date or (whole and _is_ordered(values) and steps.size and np.median(steps) > 0)
    ):
        return None
    if whole and values.min() >= 1e5:
        compact = [f"{value:.0f}" for value in values]
        matches = [_COMPACT.fullmatch(text) for text in compact]
        if np.mean([bool(found and 0 < int(found[2]) < 13) for found in matches]) > 0.9:
            return compact
        year_last = [re.fullmatch(r"(\d?\d)(\d\d)((?:19|20)\d\d)", text) for text in compact]
        if named_as_date and all(year_last):
            return ["/".join(found.groups()) for found in year_last if found]
    if whole and named_as_date and values.min() >= 1600 and values.max() <= 2200:
        return [f"{value:.0f}-12-31" for value in values]
    with suppress(ValueError, OverflowError):
        if (
            values.min() > 3000
            and values.max() < 80_000
            and (named_as_date or values.min() > 15_000)
        ):
            return list(
                map(str, (_EXCEL_EPOCHS[epoch] + pd.to_timedelta(values, unit="D")).round("s"))
            )
        for unit, per_second in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
            if 1e8 < values.max() / per_second < 5e9:
                return list(map(str, pd.to_datetime(values, unit=unit)))
    return None
