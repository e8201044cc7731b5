"""Which columns tell the time, and each row's place in it.

The time starts from a column of dates, in text or in numbers, or from a year that repeats. Other
columns may complete it: a month, a week or a day after a year, and a time of day after a date. So
may the header, if it runs through a year's months or a day's hours. Numbers that count time are
told from a key by the series, which move little from one to the next but jump from firm to firm.
"""

import re
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from gsa.core.errors import InputError
from gsa.core.scale import typical
from gsa.data import dates
from gsa.data.columns import statistics
from gsa.data.dates import TIME, YEAR, Dates, is_date
from gsa.data.reader import words
from gsa.data.reader.columns import listed
from gsa.data.reader.layout import Table
from gsa.data.reader.numbers import is_missing, parse_numbers
from gsa.data.reader.options import ReadOptions

_PERIODS = {
    "day": range(360, 367),
    "week": range(52, 54),
    "month": range(12, 13),
    "quarter": range(4, 5),
}
"""How many of each a year may have."""
_SECONDS = {"days": 86_400, "hours": 3600, "min": 60, "s": 1, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}
_CLOCKS = {1e4: 24, 100: 2400, 1: 240_000}  # What makes 9.30 and 930 into 93000, up to midnight.
_NIGHT = 1.5  # Times a whole day's move. With less, a few wild nights make the hours a key.
_HOURS = 23  # In the shortest day. Fewer labels like A1 and A2 are more likely assets.
_COUNT = re.compile(r"([A-Za-z]* ?)([0-9]+(?::[0-9]{2})?)( ?[-–] ?[0-9]{1,2}(?::[0-9]{2})?)?")


class Clock(NamedTuple):
    dates: Dates
    """Row numbers or plain numbers, if there are no dates."""
    columns: list[int]
    """Those that it and any row numbers take up."""
    cautions: tuple[tuple[int, str], ...] = ()
    """A warning for a column, which holds if it is used as the time or as a key."""


class _Cells(NamedTuple):
    dates: list[str] | None
    """As text for `parse_dates`, if there are any."""
    columns: list[int]
    are_decimal: bool = False
    """Whether they are decimal years."""


def _is_named(table: Table, index: int, names: frozenset[str] = words.DATE) -> bool:
    return any(words.mentions(label, names) for label in table.labels(index))


def _is_titled(table: Table, index: int) -> bool:
    return any(words.fold(label) in words.DATE - {"data"} for label in table.labels(index))


def _numbers(table: Table, index: int) -> np.ndarray:
    return parse_numbers(table.column(index), table.lines, "", None, ".").values


def _whole_columns(table: Table) -> dict[int, np.ndarray]:
    """A band such as 09-10 counts as its start. Under a name of time, or if there are enough for
    a day's hours, the counts may follow a word, as the week W07 does."""
    found = {}
    for index in range(table.width):
        if not all(_COUNT.fullmatch(row[index]) for row in table.rows):
            continue
        parts = np.array([_COUNT.findall(cell)[0] for cell in table.column(index)])
        prefixes, starts, ends = (set(part) for part in parts.T)
        may_count = len(prefixes) == 1 and (_is_named(table, index) or len(starts) >= _HOURS)
        is_clock = ":" in parts[0, 1] and len(ends) <= 2  # What follows it is then its time zone.
        if (prefixes == {""} or may_count) and not is_clock:
            found[index] = np.char.replace(parts[:, 1], ":", "").astype(float)
    return found


def stacked(table: Table, options: ReadOptions) -> Table:
    """If the header completes each row's date, as months across do a year, a row for each cell.

    With a warning, if other columns are lost, or the labels are numbered as portfolios may be.
    """
    labels = table.header[-1] if table.header else [""] * table.width
    key, joint = table.date_column, " "
    parts = [re.sub(r"^(\d\d?)(?=-\d\d?$)", r"\1:00", label).split("-")[0] for label in labels]
    across = [i for i in table.numeric if TIME.fullmatch(parts[i])]
    # A few fixings are series of their own, and a few bands like 1-3 are maturities.
    is_whole = len(across) >= (6 if across and ":" in labels[across[0]] else _HOURS)
    if key is None:
        years = (i for i in table.numeric if all(YEAR.fullmatch(row[i]) for row in table.rows))
        key, joint, parts = next(years, None), "-", labels
        across = [i for i in table.numeric if i != key and is_date(f"2001-{labels[i]}")]
        is_whole = len(across) == (4 if across and labels[across[0]][0] == "Q" else 12)
        is_whole &= "Q5" not in labels  # Those are quintiles.
    is_named = {*labels} & {*options.columns} or {labels[i] for i in across} & {*options.exclude}
    if key is None or not is_whole or is_named:
        return table
    texts = [i for i in range(table.width) if i not in (key, *table.numeric)]
    rows, lines = [], []
    for row, line in zip(table.rows, table.lines, strict=True):
        start = row[key].removesuffix("T00:00:00") + joint
        rows += [[start + parts[i], row[i], *(row[j] for j in texts)] for i in across]
        lines += [line] * len(across)
    filled = [i for i, row in enumerate(rows) if not is_missing(row[1])] or [0]
    kept = slice(filled[0], filled[-1] + 1)  # The latest year is seldom complete.
    name = f"{labels[across[0]]} to {labels[across[-1]]}"
    header = [[labels[key], name, *(labels[j] for j in texts)]]
    others = (table.name(i) for i in table.numeric if i not in (key, *across))
    lost = listed([other for other in others if other not in options.exclude])
    warning = (
        f"The columns {name} are read as one series in time{f', without {lost}' * bool(lost)}. "
        "If they are several, name each with --column."
    )
    warns = bool(lost or (joint == "-" and name[-1].isdigit()))
    sheet = replace(table.sheet, warnings=table.sheet.warnings + (warning,) * warns)
    return Table(sheet, rows[kept], lines[kept], header, [1], 0, table.ignored, table.title)


def _jump_ratio(table: Table, times: np.ndarray, part: np.ndarray, night: float = _NIGHT) -> float:
    """How far the series move from one `part` to the next, over how far from one time to the next.

    It is below 1 for hours within days, and large for firms. Strikes lie close together too, but
    jump back from one day's last to the next day's first, by over `night` times a day's move.
    Returns can't tell, and give NaN.
    """
    within = np.unique(np.rec.fromarrays([times, part]), return_index=True)[1]  # One row of each.
    across, ratios = within[np.argsort(part[within], kind="stable")], []
    is_same = np.diff(times[within]) == 0
    for values in (_numbers(table, index) for index in table.numeric[:40]):
        near, back = (typical(np.diff(values[within])[at]) for at in (is_same, ~is_same))
        far = typical(np.diff(values[across])[np.diff(part[across]) == 0])
        least = min(near, far, typical(np.diff(values)))  # A minute may follow an hour.
        if near and far and least < 0.4 * typical(values - np.nanmedian(values)):
            ratios.append([near / far, back / far / night * (np.sum(~is_same) > 3)])
    return float(max(np.median(ratios, 0)[0], np.min(ratios, 0)[1])) if ratios else np.nan


def _period_dates(years: np.ndarray, counts: np.ndarray, unit: str) -> list[str]:
    """Of the quarters, months, weeks or days that are counted within each year."""
    if unit in ("quarter", "month"):
        return [f"{y:.0f}{unit[0].upper()}{n:.0f}" for y, n in zip(years, counts, strict=True)]
    first = (years - 1970).astype(int).astype("datetime64[Y]").astype("datetime64[D]")
    # Week 1 holds January 4, from Monday or from Sunday, or starts the year: whichever is even.
    starts = [np.busday_offset(first + 3, 0, "backward", day) for day in ("Mon", "Sun")]
    length = 7 if unit == "week" else 1
    ways = [start + length * (counts.astype(int) - 1) for start in [*starts * (length > 1), first]]
    order = np.unique(1000 * years + counts, return_index=True)[1]
    uneven = [np.abs(np.diff(days[order]).astype(int) - length).max(initial=0) for days in ways]
    return list(ways[np.argmin(uneven)].astype(str))


def _completed_years(table: Table, whole: dict[int, np.ndarray]) -> _Cells | None:
    """A year that repeats, with a month and a day, or with a count of periods."""
    named = {
        u: i for u in ("year", *_PERIODS) for i in whole if _is_named(table, i, frozenset({u}))
    }
    slow = [i for i, values in whole.items() if np.mean(np.diff(values) == 0) > 0.6]
    years = (i for i, values in whole.items() if 1600 <= values.min() <= values.max() <= 2200)
    if (year := next((i for i in years if i in (named.get("year"), *slow)), None)) is None:
        return None
    # Without a name a part must count on, up or down, in most rows in which it changes.
    small = [i for i, values in whole.items() if 1 <= values.min() <= values.max() <= 366]
    small = [i for i in small if i in named.values() or typical(np.diff(whole[i])) in (1, 7)]
    ways = [
        [year, i, *([named["day"]] if "day" in named else [])]  # Jan, M01 or Q1.
        for i in range(table.width)
        if i not in table.numeric and all(is_date(f"{row[year]}-{row[i]}") for row in table.rows)
    ]
    for month, day in permutations(small, 2):
        runs = month in slow and whole[month].max() <= 12 and 28 <= whole[day].max() <= 31
        if (named.get("month"), named.get("day")) == (month, day) or (
            runs and "month" not in named
        ):
            ways.append([year, month, day])
    if ways:
        return _Cells(["-".join(row[i] for i in ways[0]) for row in table.rows], ways[0])
    for unit, counts in _PERIODS.items():
        for i in (i for i in small if whole[i].max() < counts.stop):
            counts_on = whole[i].max() in counts and i not in named.values() and np.ptp(whole[year])
            is_called = named.get(unit) == i and (unit != "day" or "month" not in named)
            if is_called or (counts_on and not _jump_ratio(table, whole[year], whole[i]) > 1.5):
                return _Cells(_period_dates(whole[year], whole[i], unit), [year, i])
    return None


def _date_cells(table: Table, whole: dict[int, np.ndarray]) -> _Cells:
    """With any row numbers. What looks like a date but can't be read is refused, since the rows may
    be newest first."""
    numeric = table.numeric if len(table.numeric) > 1 else []
    counters = [i for i in numeric[:1] if i in whole and set(np.diff(whole[i])) in ({1}, {-1})]
    counters *= len(table.rows) > 2
    if (index := table.date_column) is not None:
        return _Cells(table.column(index), [index, *(i for i in counters if i < index)])
    compact = {i: dates.compact_dates(table.column(i), _is_named(table, i)) for i in numeric}
    if any(compact.values()):
        index = max(compact, key=lambda i: len(set(compact[i] or ())))
        return _Cells(compact[index], [index, *counters])
    if parts := _completed_years(table, whole):
        return _Cells(parts.dates, parts.columns + counters)
    unreadable = []
    for place, index in enumerate(numeric):
        cells = table.column(index)
        if YEAR.match(cells[0]) and (found := dates.decimal_years(_numbers(table, index))):
            return _Cells(found, [index, *counters], are_decimal=True)
        is_short = all(len(c) > 4 and dates.SIX_DIGITS.fullmatch(c.zfill(6)) for c in cells)
        is_titled = _is_titled(table, index) or (is_short and len(set(cells)) > 20)
        if not (is_titled or place <= len(counters)):
            continue
        found = dates.counted_dates(cells, _is_named(table, index), table.sheet.epoch)
        # Any other numbers that rise are a clock of some kind, and only their order matters.
        if found or (
            is_titled and pd.to_numeric(pd.Series(cells), "coerce").is_monotonic_increasing
        ):
            return _Cells(found, [index, *counters])
        unreadable += [cells[0]] * is_titled
    for index in (i for i in range(table.width) if i not in table.numeric):
        looks_dated = re.search(r"\d\D+\d", table.rows[0][index]) or _is_named(table, index)
        if looks_dated and len(set(table.column(index))) > len(table.rows) / 2:
            unreadable.append(table.rows[0][index])
    if unreadable:
        raise InputError(
            f"Line {table.lines[0]}: {unreadable[0]!r} isn't a date that can be read. Write the "
            "dates like 2024-01-31."
        )
    return _Cells(None, counters)


def _as_seconds(values: np.ndarray) -> tuple[np.ndarray, str | None]:
    """Since midnight, and the unit if it is a guess. Of the units that keep them within a day, the
    first that gives the roundest times."""
    distinct, ranks = np.unique(values, return_inverse=True)
    is_count = distinct[0] in (0, 1) and set(np.diff(distinct)) == {1}
    ways = {unit: np.round(values * s, 0 if s > 60 else 6) for unit, s in _SECONDS.items()}
    if values.max() > 24 or not statistics.is_whole(values):
        scale = next((s for s, most in _CLOCKS.items() if values.max() <= most), 1e-3)
        digits = np.round(values * scale, 3)
        hours, minutes, seconds = digits // 10_000, digits // 100 % 100, digits % 100
        if max(minutes.max(), seconds.max()) < 60 and (scale < 1e4 or not seconds.any()):
            ways = {"a clock's digits": 3600 * hours + 60 * minutes + seconds} | ways
    ways = {unit: s for unit, s in ways.items() if 0 <= s.min() < s.max() <= 86_400}
    if not ways or (is_count and len(distinct) > 24):
        step = 86_400 // len(distinct) or 86_400 / len(distinct)
        return ranks * step, "equal parts of the day" if 3600 % step or not is_count else None
    grains = {unit: np.gcd.reduce(s.astype(int), initial=3600) for unit, s in ways.items()}
    unit = max(ways, key=lambda unit: (np.ptp(ways[unit]) >= 60) * grains[unit])
    is_clear = len(distinct) >= _HOURS if is_count else grains[unit] >= 60
    return ways[unit], None if is_clear else unit


def _completed_days(
    table: Table, whole: dict[int, np.ndarray], days: Dates, taken: list[int]
) -> Clock:
    """Numbers under which the dates no longer repeat are a time, unless the series jump by them."""
    cautions = []
    for index in sorted({*whole, *table.numeric[:40]} - {*taken}):
        stamps = days.stamps
        if not isinstance(stamps, pd.DatetimeIndex) or stamps.duplicated().mean() < 0.2:
            break
        values = whole[index] if index in whole else _numbers(table, index)
        if table.is_key(index) or not np.isfinite(values).all() or not np.ptp(values):
            continue
        # Times run one way, or at least come back day after day. Prices and volumes do neither.
        distinct, steps = np.unique(values), np.diff(values)[np.diff(stamps.asi8) == 0]
        runs = abs(np.sign(steps).sum()) > 0.8 * np.count_nonzero(steps)
        recurs = _is_named(table, index) or len(distinct) < 1.5 * stamps.value_counts().max()
        if len(distinct) > 0.7 * len(values) or not (runs or (recurs and index in whole)):
            continue
        are_minutes = index in whole and values.max() < 60 and (stamps != days.days).any()
        seconds, guess = (60 * values, None) if are_minutes else _as_seconds(values)
        timed = stamps + pd.to_timedelta(seconds, unit="s")
        if timed.nunique() < 1.5 * stamps.nunique():
            continue
        is_called = _is_titled(table, index) or (_is_named(table, index) and not guess)
        night = _NIGHT / 2 if guess else _NIGHT  # Or the expiries of a flat curve are times.
        ratio = 0.0 if is_called else _jump_ratio(table, stamps.asi8, values, night)
        is_round = values.max() > 800 and not (seconds % 300).any()
        if is_time := ratio < 1 or (is_round and not ratio > 3):
            days, taken = days._replace(stamps=timed), [*taken, index]
        said = f"{table.name(index)!r} is taken for {'a time of day' if is_time else 'a key'}"
        if not (ratio < 1 or ratio > 3 or (guess and np.ptp(np.diff(distinct)))):
            either = "but its numbers could be either. Call it 'time' or 'id' in the header."
            cautions.append((index, f"{said}, {either}"))
        elif is_time and guess:
            way_out = "Write times like 09:30, or call it 'id' in the header if it names assets."
            cautions.append((index, f"{said}, but its unit ({guess}) is a guess. {way_out}"))
    return Clock(days, taken, tuple(cautions))


def find_clock(table: Table, options: ReadOptions) -> Clock:
    """For levels, and for --time, a column of years or other plain numbers stays as it is."""
    named = None if options.time is None else table.index_of(options.time, "--time column")
    whole = _whole_columns(table)
    if named is None or named == table.date_column:
        found, taken, are_decimal = _date_cells(table, whole)
    else:
        cells, taken, are_decimal = table.column(named), [named], False
        found = dates.compact_dates(cells, True) if named in table.numeric else cells
    are_years = are_decimal or (found and found[0] == f"{table.rows[0][taken[0]]}-12-31")
    is_required = named is not None and found is None
    if is_required or (options.kind == "levels" and taken and (found is None or are_years)):
        name = " ".join(table.labels(taken[0]))
        times, fault = parse_numbers(
            table.column(taken[0]), table.lines, name, options.decimal, "."
        )
        if not (len(late := np.flatnonzero(~(np.diff(times) > 0))) or fault):
            index = pd.Index(
                times.astype(int) if (times % 1 == 0).all() else times, name=name or None
            )
            return Clock(Dates(index, index, ""), taken)
        if is_required:
            raise fault or InputError(
                f"The times are out of order: line {table.lines[late[0] + 1]} has "
                f"{times[late[0] + 1]:g} after {times[late[0]]:g}. Sort the rows, and keep one "
                "for each time."
            )
    if found is None:
        rows = pd.RangeIndex(1, len(table.rows) + 1)
        return Clock(Dates(rows, rows, ""), taken)
    for i in (i for i in range(table.width) if i not in (*taken, *whole)):
        if TIME.fullmatch(table.rows[0][i]):
            days = (day.removesuffix("T00:00:00") for day in found)
            found = [f"{day} {time}" for day, time in zip(days, table.column(i), strict=True)]
            taken.append(i)
            break
    parsed = dates.parse_dates(found, table.lines, options.date_order)
    if are_decimal and isinstance(parsed.days, pd.DatetimeIndex):
        guess = "holds decimal years, so a date may be a day off. Write dates like 2024-01-31."
        parsed = parsed._replace(warnings=(f"{table.name(taken[0])!r} {guess}",))
    return _completed_days(table, whole, parsed, taken)
