"""Numbers beside a date that give the time of day, such as 935, 9.5833 or 34500."""

import numpy as np
import pandas as pd

from gsa.data.columns import statistics
from gsa.data.dates import Dates
from gsa.data.reader.layout import CellTable
from gsa.data.reader.time_columns import (
    HOURS,
    NIGHT,
    TimeIndex,
    column_numbers,
    is_called_time,
    jump_ratio,
    mentions_time,
)

_SECONDS = {"days": 86_400, "hours": 3600, "min": 60, "s": 1, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}
_DIGIT_SCALES = {1e4: 24, 100: 2400, 1: 240_000}
"""The factors that make 9.30 and 930 into 93000, each with midnight's value before it."""


def _digits_as_seconds(values: np.ndarray) -> np.ndarray | None:
    """Since midnight, if the numbers spell hours, minutes and perhaps seconds."""
    if values.max() <= 24 and statistics.is_whole(values):
        return None
    scale = next((s for s, most in _DIGIT_SCALES.items() if values.max() <= most), 1e-3)
    digits = np.round(values * scale, 3)
    hours = digits // 10_000
    minutes = digits // 100 % 100
    seconds = digits % 100
    if max(minutes.max(), seconds.max()) < 60 and (scale < 1e4 or not seconds.any()):
        return 3600 * hours + 60 * minutes + seconds
    return None


def _possible_units(values: np.ndarray) -> dict[str, np.ndarray]:
    """The seconds since midnight, under each unit that keeps the numbers within a day."""
    ways = {unit: np.round(values * s, 0 if s > 60 else 6) for unit, s in _SECONDS.items()}
    spelt = _digits_as_seconds(values)
    if spelt is not None:
        ways = {"a clock's digits": spelt} | ways
    return {unit: s for unit, s in ways.items() if 0 <= s.min() < s.max() <= 86_400}


def _as_seconds(values: np.ndarray) -> tuple[np.ndarray, str | None]:
    """The seconds since midnight, and the unit if it is a guess. Of the possible units, the first
    that gives the roundest times is taken."""
    distinct, ranks = np.unique(values, return_inverse=True)
    is_count = distinct[0] in (0, 1) and set(np.diff(distinct)) == {1}
    ways = _possible_units(values)
    if not ways or (is_count and len(distinct) > 24):
        step = 86_400 // len(distinct) or 86_400 / len(distinct)
        return ranks * step, "equal parts of the day" if 3600 % step or not is_count else None
    grains = {unit: np.gcd.reduce(s.astype(int), initial=3600) for unit, s in ways.items()}
    unit = max(ways, key=lambda unit: grains[unit] if np.ptp(ways[unit]) >= 60 else 0)
    is_clear = len(distinct) >= HOURS if is_count else grains[unit] >= 60
    return ways[unit], None if is_clear else unit


def _may_be_time(
    table: CellTable, index: int, values: np.ndarray, stamps: pd.DatetimeIndex, *, is_whole: bool
) -> bool:
    """Times run one way, or at least come back day after day. Prices and volumes do neither."""
    if table.is_key(index) or not np.isfinite(values).all() or not np.ptp(values):
        return False
    distinct = len(np.unique(values))
    steps = np.diff(values)[np.diff(stamps.asi8) == 0]
    runs = abs(np.sign(steps).sum()) > 0.8 * np.count_nonzero(steps)
    recurs = mentions_time(table, index) or distinct < 1.5 * stamps.value_counts().max()
    return bool(distinct <= 0.7 * len(values) and (runs or (recurs and is_whole)))


def _time_or_key(
    table: CellTable,
    index: int,
    values: np.ndarray,
    stamps: pd.DatetimeIndex,
    seconds: np.ndarray,
    guess: str | None,
) -> tuple[bool, str | None]:
    """Whether the column is a time and not a key, and a warning if that or its unit is in doubt."""
    is_called = is_called_time(table, index) or (mentions_time(table, index) and not guess)
    night = NIGHT / 2 if guess else NIGHT  # Or the expiries of a flat curve would be times.
    ratio = 0.0 if is_called else jump_ratio(table, stamps.asi8, values, night)
    is_round = values.max() > 800 and not (seconds % 300).any()
    is_time = bool(ratio < 1 or (is_round and not ratio > 3))
    said = f"{table.name(index)!r} is taken for {'a time of day' if is_time else 'a key'}"
    is_clear = ratio < 1 or ratio > 3 or (guess and np.ptp(np.diff(np.unique(values))))
    if not is_clear:
        either = "but its numbers could be either. Call it 'time' or 'id' in the header."
        return is_time, f"{said}, {either}"
    if is_time and guess:
        way_out = "Write times like 09:30, or call it 'id' in the header if it names assets."
        return is_time, f"{said}, but its unit ({guess}) is a guess. {way_out}"
    return is_time, None


def with_numeric_times(
    table: CellTable, whole: dict[int, np.ndarray], days: Dates, taken: list[int]
) -> TimeIndex:
    """Numbers under which the dates no longer repeat are a time, unless the series jump by them."""
    warnings = []
    for index in sorted({*whole, *table.numeric[:40]} - {*taken}):
        stamps = days.stamps
        if not isinstance(stamps, pd.DatetimeIndex) or stamps.duplicated().mean() < 0.2:
            break
        is_whole = index in whole
        values = whole[index] if is_whole else column_numbers(table, index)
        if not _may_be_time(table, index, values, stamps, is_whole=is_whole):
            continue
        are_minutes = is_whole and values.max() < 60 and (stamps != days.days).any()
        seconds, guess = (60 * values, None) if are_minutes else _as_seconds(values)
        timed = stamps + pd.to_timedelta(seconds, unit="s")
        if timed.nunique() < 1.5 * stamps.nunique():
            continue
        is_time, warning = _time_or_key(table, index, values, stamps, seconds, guess)
        if is_time:
            days = days._replace(stamps=timed)
            taken = [*taken, index]
        if warning:
            warnings.append((index, warning))
    return TimeIndex(days, taken, tuple(warnings))
