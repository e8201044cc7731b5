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
_DAY, _MONTH = r"(0[1-9]|[12]\d|3[01])", "(0[1-9]|1[0-2])"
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
"""The years that tell a calendar, its name, and what makes them Gregorian."""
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
    # A weekday comes first, and may begin like a month: mardi, martes.
    month = _month_number(names[-1]) if 0 < len(names) < 3 else None
    month = month or (_month_number(names[0]) if len(names) == 2 else None)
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
        if (len(first) == 3 and (first[0] != "1" or len(third) > 2)) or len(third) == 3:
            return None
        orders: tuple[str, ...] = ("dmy",) if separator == "." else ("dmy", "mdy")
        orders = ("ymd",) if len(first) > 2 else orders if len(third) == 4 else (*orders, "ymd")
        return _Written((first, second, third), orders)
    if found := _YEAR_MONTH.fullmatch(text):
        return _Written((found[1] or found[4], found[2] or found[3], "1"), ("ymd",), monthly=True)
    if found := _QUARTER.fullmatch(text):
        month = 3 * int(found[2] or found[3])
        return _Written((found[1] or found[4], str(month), "1"), ("ymd",), monthly=True)
    if compact and (found := _COMPACT.fullmatch(text)):
        return _Written((found[1], found[2], found[3] or "1"), ("ymd",), monthly=not found[3])
    return _with_month_name(text)


@lru_cache(maxsize=4096)  # The first cells are looked at several times.
def _written(cell: str, compact: bool = False) -> _Written | None:
    if len(cell) > 90:
        return None
    text = unicodedata.normalize("NFKC", cell).replace("–", "-").strip("='\" ")
    text = text.partition(" (")[0]  # A time zone's or a weekday's name.
    text = _COMPACT_TIME.sub(lambda at: f"{at[1]} {at[2]}:{at[3]}:{at[4] or '00'}", text)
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


def _days(
    written: list[_Written],
    cells: Sequence[str],
    lines: Sequence[int],
    given: str | None,
    offset: int,
) -> tuple[np.ndarray, str]:
    open_orders = {order for each in written if len(each.orders) > 1 for order in each.orders}
    readings, failures = {}, []
    for order in [given] if given and open_orders else sorted(open_orders) or ["ymd"]:
        days: list[datetime.date] = []
        try:
            days.extend(_day(each, order, offset) for each in written)
            readings[order] = np.array(days, dtype="datetime64[D]")
        except ValueError:
            failures.append(len(days))
    if not readings:
        at = max(failures)
        way_out = (
            f"{given}. Correct it, or the order"
            if given
            else "of the others. Correct it, or give --date-order"
        )
        raise InputError(f"Line {lines[at]}: {cells[at]!r} isn't a date in the order {way_out}.")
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
                f"come first. Give --date-order {' or '.join(readings)}."
            )
    told = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
    return chosen, told[order] if open_orders else ""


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
    years = {int(field) for each in written for field in each.fields[::2]}
    telling = next((span for span in _CALENDARS if years.intersection(span)), range(1600, 2200))
    (calendar, offset), year = _CALENDARS[telling], min(years.intersection(telling), default=0)
    guess = (
        f"The year {year} is taken to be of the {calendar} calendar"
        + f", and so to be {year + offset}" * bool(offset)
        + ". If it is of another, write the dates like 2024-01-31."
    )
    warnings = (guess,) if calendar else ()
    days, how = _days(
        written, distinct, first_lines.tolist(), order or "ymd" * (offset > 0), offset
    )
    if (at := _stray(days)) is not None:
        raise InputError(
            f"Line {first_lines[at]}: {distinct[at]!r} has an unlikely year. Correct it."
        )
    index = pd.DatetimeIndex(days.astype("datetime64[us]"))
    if all(each.monthly for each in written):
        months = index.to_period("M")[codes]
        return Dates(months, months, "monthly", warnings)
    seconds = pd.to_timedelta([each.seconds - each.zone_seconds for each in written], unit="s")
    return Dates(index[codes], (index + seconds.as_unit("us"))[codes], how, warnings)


def compact_dates(cells: list[str], is_named: bool) -> list[str] | None:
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


def counted_dates(cells: list[str], is_named: bool, epoch: int) -> list[str] | None:
    """Months like 202401, years, Excel's serials and Unix times, as text for `parse_dates`."""
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        return None
    whole, low, high = bool((values % 1 == 0).all()), values.min(), values.max()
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
