"""Dates as people write them, in text or as plain numbers.

Each cell is split into three fields and a time of day. The whole column is then read under each
order of day, month and year that its spelling allows. An order must make every cell a date, and
one that keeps the rows sorted is preferred. If two still differ, the user is asked. pandas alone
would guess the order from the first cell.
"""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from gsa.core.errors import InputError
from gsa.data.encodings import fold

TIME = re.compile(
    r"(?:^|[T\s,]+)(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*([AaPp]\.?[Mm]\.?)?"
    r"\s*(?:[A-Z]{1,4})?\s*(?:([+-])(\d\d):?(\d\d)?)?"
)
YEAR = re.compile(r"(?:1[6-9]|2[01])\d\d")
_NUMERIC = re.compile(r"(\d{1,4})\s*([-/.年년]|\s)\s*(\d{1,2})\s*(?:\2|[月월])\s*(\d{1,4})[.日일]?")
_YEAR_MONTH = re.compile(r"([12]\d{3})(?:[-/年]|-?[Mm])(\d\d?)月?|(\d\d?)[-/]([12]\d{3})")
_QUARTER = re.compile(r"(\d{4})[- ]?Q([1-4])|Q([1-4])[- /]?(\d{4})")
_COMPACT = re.compile(r"([12]\d{3})(\d\d)(\d\d)?")
_COMPACT_TIME = re.compile(r"^([12]\d{7})[T ]*([0-2]\d)([0-5]\d)([0-5]\d)?(?!\d)")
_DAY = r"(0[1-9]|[12]\d|3[01])"
_MONTH = "(0[1-9]|1[0-2])"
_YEAR_FIRST = re.compile(rf"{YEAR.pattern}{_MONTH}{_DAY}(([01]\d|2[0-3])([0-5]\d){{1,2}})?")
_YEAR_LAST = re.compile(rf"({_DAY}{_MONTH}|{_MONTH}{_DAY}){YEAR.pattern}")
SIX_DIGITS = re.compile(rf"\d\d{_MONTH}{_DAY}|{_DAY}{_MONTH}\d\d")
"""May be a date, but leaves the order of its parts open."""
_GROUPED = re.compile(r"(19|20)\D\d{3}\D\d{3}")  # A spreadsheet may group a date's digits.
_EXCEL_EPOCHS = {1900: pd.Timestamp("1899-12-30"), 1904: pd.Timestamp("1904-01-01")}
_STRAY_YEARS = 50  # A mistyped century would otherwise make its row the latest.
_LAST_YEAR = 2261  # pandas 2 overflows on a later one.
_CALENDARS = {
    range(1600, 2200): ("", 0),  # Beside such a year, any other is a slip of the pen.
    range(100, 200): ("Minguo (Taiwan)", 1911),
    range(2400, 2700): ("Buddhist (Thai)", -543),
    range(1300, 1500): ("Gregorian", 0),  # Though the Hijri calendars have such years now.
}
"""For the years that identify a calendar: its name, and the offset to Gregorian years."""
_MONTH_STARTS = (
    "jan,ene,gen,янв,sty,oca",
    "feb,fev,фев,lut,sub",
    "mar,maa,mrz,mrt,mae,мар",
    "apr,avr,abr,апр,kwi,nis",
    "may,mai,mei,mag,maj,май,мая",
    "jun,juin,giu,июн,cze,haz",
    "jul,juil,lug,июл,lip,tem",
    "aug,aou,ago,авг,sie,agu",
    "sep,set,сен,wrz,eyl",
    "oct,okt,ott,out,окт,paz,eki",
    "nov,ноя,lis,kas",
    "dec,dez,dic,des,дек,gru,ara",
)


@lru_cache(maxsize=1024)
def _month_number(word: str) -> int | None:
    for number, starts in enumerate(_MONTH_STARTS, 1):
        if fold(word).startswith(tuple(map(fold, starts.split(",")))):
            return number
    return None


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
    if not 0 < len(names) < 3:
        return None
    # A weekday comes first, and may begin like a month: mardi, martes.
    month = _month_number(names[-1]) or _month_number(names[0])
    if month is None or not 0 < len(numbers) < 3 or max(map(len, numbers)) > 4:
        return None
    if len(numbers) == 1:
        return _Written((numbers[0], str(month), "1"), ("ymd",), monthly=True)
    order = "ymd" if len(numbers[0]) == 4 else "dmy"
    return _Written((numbers[0], str(month), numbers[1]), (order,))


def _all_numeric(first: str, separator: str, second: str, third: str) -> _Written | None:
    if (len(first) == 3 and (first[0] != "1" or len(third) > 2)) or len(third) == 3:
        return None
    fields = (first, second, third)
    if len(first) > 2:
        return _Written(fields, ("ymd",))
    year_last = ("dmy",) if separator == "." else ("dmy", "mdy")
    return _Written(fields, year_last if len(third) == 4 else (*year_last, "ymd"))


def _calendar_part(text: str, *, compact: bool) -> _Written | None:
    without_weekday = re.sub(r"^[^\W\d]+\.?,?\s+(?=\d+[-/.])", "", text)
    if found := _NUMERIC.fullmatch(without_weekday):
        return _all_numeric(*found.groups())
    if found := _YEAR_MONTH.fullmatch(text):
        return _Written((found[1] or found[4], found[2] or found[3], "1"), ("ymd",), monthly=True)
    if found := _QUARTER.fullmatch(text):
        month = 3 * int(found[2] or found[3])
        return _Written((found[1] or found[4], str(month), "1"), ("ymd",), monthly=True)
    found = _COMPACT.fullmatch(text)
    if compact and found:
        return _Written((found[1], found[2], found[3] or "1"), ("ymd",), monthly=not found[3])
    return _with_month_name(text)


@lru_cache(maxsize=4096)  # The first cells are looked at several times.
def _written(cell: str, *, compact: bool = False) -> _Written | None:
    if len(cell) > 90:
        return None
    text = unicodedata.normalize("NFKC", cell).replace("–", "-").strip("='\" ")
    text = text.partition(" (")[0]  # A time zone's or a weekday's name.
    text = _COMPACT_TIME.sub(lambda at: f"{at[1]} {at[2]}:{at[3]}:{at[4] or '00'}", text)
    time = TIME.search(text)
    if not time:
        return _calendar_part(text, compact=compact)
    written = _calendar_part((text[: time.start()] + text[time.end() :]).strip(), compact=True)
    if written is None:
        return None
    hour, minute, second, am_or_pm, zone_sign, zone_hours, zone_minutes = time.groups()
    hours = int(hour)
    if am_or_pm:
        hours = hours % 12 + (12 if am_or_pm[0] in "Pp" else 0)
    seconds = 3600 * hours + 60 * int(minute) + float(second or 0)
    zone = 3600 * int(zone_hours or 0) + 60 * int(zone_minutes or 0)
    return written._replace(seconds=seconds, zone_seconds=-zone if zone_sign == "-" else zone)


def is_date(cell: str) -> bool:
    """Dates that are plain numbers don't count: only a whole column shows what those are."""
    return not cell.replace(".", "", 1).isdecimal() and _written(cell) is not None


def _day(written: _Written, order: str, offset: int) -> datetime.date:
    order = written.orders[0] if order not in written.orders else order
    year, month, day = (written.fields[order.index(part)] for part in "ymd")
    full_year = int(year) + offset
    if len(year) <= 2 and not offset:  # The latest such year that isn't in the future.
        latest = datetime.date.today().year + 1
        full_year = latest - (latest - full_year) % 100
    return datetime.date(full_year, int(month), int(day))


def _is_ordered(values: np.ndarray) -> bool:
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


def _plausible(by_order: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Of the days under each order, those that are sorted and compact, if any are."""
    by_order = {order: days for order, days in by_order.items() if _is_ordered(days)} or by_order
    if len(by_order) == 1 or "ymd" not in by_order:
        return by_order
    # With two-digit years, taking the day for the year scatters a series over decades.
    spans = {order: np.ptp(days) for order, days in by_order.items()}
    shortest = min(spans.values())
    return {order: days for order, days in by_order.items() if spans[order] <= 100 * shortest}


def _only_order(by_order: dict[str, np.ndarray], cells: Sequence[str]) -> str:
    """The first order, if all the others give the same days. Otherwise the user must choose."""
    (order, chosen), *others = by_order.items()
    for _, other in others:
        differ = np.flatnonzero(other != chosen)
        if differ.size:
            at = differ[0]
            raise InputError(
                f"{cells[at]!r} could be {chosen[at]} or {other[at]}: the day or the month may "
                f"come first. Give --date-order {' or '.join(by_order)}."
            )
    return order


def _days(
    written: list[_Written],
    cells: Sequence[str],
    lines: Sequence[int],
    given: str | None,
    offset: int,
) -> tuple[np.ndarray, str]:
    """The days, and in words the order of their parts if the spelling left that open."""
    open_orders = {order for each in written if len(each.orders) > 1 for order in each.orders}
    orders = [given] if given and open_orders else sorted(open_orders)
    by_order = {}
    failures = []
    for order in orders or ["ymd"]:
        days: list[datetime.date] = []
        try:
            days.extend(_day(each, order, offset) for each in written)
            by_order[order] = np.array(days, dtype="datetime64[D]")
        except ValueError:
            failures.append(len(days))
    if not by_order:
        at = max(failures)
        way_out = (
            f"{given}. Correct it, or the order"
            if given
            else "of the others. Correct it, or give --date-order"
        )
        raise InputError(f"Line {lines[at]}: {cells[at]!r} isn't a date in the order {way_out}.")
    order = _only_order(_plausible(by_order), cells)
    told = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
    return by_order[order], told[order] if open_orders else ""


def _stray(days: np.ndarray) -> int | None:
    """The place of a date whose year is mistyped: too late for pandas, or far from all others."""
    years = days.astype("datetime64[Y]").astype(int) + 1970
    distances = np.abs(years - np.median(years))
    is_alone = distances.max() > _STRAY_YEARS + 2 * np.quantile(distances, 0.98, method="lower")
    return int(distances.argmax()) if is_alone or years.max() > _LAST_YEAR else None


class Dates(NamedTuple):
    days: pd.Index
    stamps: pd.Index
    """With the time of day, where there is one."""
    how: str
    """How they were read, if that wasn't obvious."""
    warnings: tuple[str, ...] = ()


def _calendar_offset(written: list[_Written]) -> tuple[int, tuple[str, ...]]:
    """What makes the years Gregorian, and a warning if their calendar is a guess."""
    years = {int(field) for each in written for field in each.fields[::2]}
    span = next((span for span in _CALENDARS if years.intersection(span)), range(1600, 2200))
    calendar, offset = _CALENDARS[span]
    if not calendar:
        return offset, ()
    year = min(years.intersection(span))
    guess = f"The year {year} is taken to be of the {calendar} calendar"
    if offset:
        guess += f", and so to be {year + offset}"
    return offset, (f"{guess}. If it is of another, write the dates like 2024-01-31.",)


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
    offset, warnings = _calendar_offset(written)
    if offset > 0 and not order:
        order = "ymd"
    days, how = _days(written, distinct, first_lines.tolist(), order, offset)
    at = _stray(days)
    if at is not None:
        raise InputError(
            f"Line {first_lines[at]}: {distinct[at]!r} has an unlikely year. Correct it."
        )
    index = pd.DatetimeIndex(days.astype("datetime64[us]"))
    if all(each.monthly for each in written):
        months = index.to_period("M")[codes]
        return Dates(months, months, "monthly", warnings)
    seconds = pd.to_timedelta([each.seconds - each.zone_seconds for each in written], unit="s")
    return Dates(index[codes], (index + seconds.as_unit("us"))[codes], how, warnings)


def compact_dates(cells: list[str], *, is_named: bool) -> list[str] | None:
    """Numbers like 20240131 or 31012024, as text for `parse_dates`, which points out the few that
    may be wrong. No other column of numbers spells a date in nearly every row."""
    if all(map(_GROUPED.fullmatch, cells)):
        cells = [re.sub(r"\D", "", cell) for cell in cells]
    cells = [cell.removesuffix(".0").zfill(8) for cell in cells]
    if len(set(cells)) < 3 and not is_named:
        return None
    sample = cells[:: len(cells) // 200 + 1]
    if np.mean([bool(_YEAR_FIRST.fullmatch(cell)) for cell in sample]) > 0.95:
        return cells
    is_dated = np.mean([bool(_YEAR_LAST.fullmatch(cell)) for cell in sample]) > 0.95
    return [f"{c[:2]}/{c[2:4]}/{c[4:]}" for c in cells] if is_dated else None


def counted_dates(cells: list[str], epoch: int, *, is_named: bool) -> list[str] | None:
    """Months like 202401, years, Excel's serials and Unix times, as text for `parse_dates`."""
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        return None
    whole = bool((values % 1 == 0).all())
    low, high = values.min(), values.max()
    if not (is_named or (whole and _is_ordered(values) and np.mean(np.diff(values) != 0) > 0.5)):
        return None
    if whole and 1e5 <= low <= high < 3e5 and np.mean((values - 1) % 100 < 12) > 0.9:
        return [f"{value:.0f}" for value in values]
    if whole and is_named and low >= 1600 and high <= 2200:
        return [f"{value:.0f}-12-31" for value in values]
    with suppress(ValueError, OverflowError):
        if low > (3000 if is_named else 15_000) and high < 80_000:
            days = pd.to_timedelta(values, unit="D")
            return list(map(str, (_EXCEL_EPOCHS[epoch] + days).round("s")))
        for unit, per_second in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
            if 1e8 < high / per_second < 5e9:
                return list(map(str, pd.to_datetime(values, unit=unit)))
    return None


def decimal_years(values: np.ndarray) -> list[str] | None:
    """Years like 1987.375, or like 1987.05 for May, as text for `parse_dates`. They are told from
    prices by running one way, a month, a quarter, a week or a day at a time."""
    distinct, places = np.unique(values, return_inverse=True)
    if len(distinct) < 10 or not (_is_ordered(values) and 1600 < distinct[0] < distinct[-1] < 2200):
        return None
    years, parts = np.divmod(distinct, 1)
    for mark, count, scale in (("M", 12, 100), ("Q", 4, 10)):
        for exact in (count * years + scale * parts - 1, count * distinct):
            periods = np.floor(exact + 0.25).astype(int)
            if np.ptp(exact - periods) < 0.2 and np.mean(np.diff(periods) == 1) > 0.95:
                return [f"{n // count}{mark}{n % count + 1}" for n in periods[places]]
    if not 0.9 < 365 * np.median(np.diff(distinct)) < 8:
        return None
    first = (years - 1970).astype(int).astype("datetime64[Y]").astype("datetime64[D]")
    days = first + (parts * (365 + (years % 4 == 0)) + 0.25).astype(int)
    rows = np.arange(len(days))  # A year of another length would put two rows on one day.
    return list((np.maximum.accumulate(days - rows) + rows)[places].astype(str))
