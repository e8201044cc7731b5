"""One calendar for assets that trade on different days, and the time of day within it.

A period is a row on which any asset trades. One that doesn't is NaN there, and its next return
spans the gap. But where an asset is shut as a rule, as a share is beside bitcoin or a weekly fund
beside a share, the book follows that asset's calendar. The others' returns are summed to match.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gsa.data.series import label

_AS_A_RULE = 0.12  # Of an asset's returns follow a gap. Holidays give up to 0.07, weekends 0.2.
_FEWEST_GAPS = 5  # To tell a rule from chance.
_FEWEST_DAYS = 5  # To tell the time of day from chance.


class Calendar(NamedTuple):
    ends: np.ndarray
    """The last row of each period."""
    notes: list[str]

    def summed(self, table: pd.DataFrame) -> pd.DataFrame:
        if len(self.ends) == len(table):
            return table
        rows = table.iloc[: self.ends[-1] + 1]
        sums = rows.groupby(np.searchsorted(self.ends, np.arange(len(rows)))).sum(min_count=1)
        return sums.set_axis(table.index[self.ends])


def _times(index: pd.Index) -> pd.DatetimeIndex | None:
    times = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    return times if isinstance(times, pd.DatetimeIndex) else None


def _steps(column: np.ndarray) -> np.ndarray:
    return np.diff(np.flatnonzero(column))


def _on_calendar_of(seen: np.ndarray) -> np.ndarray:
    """The rows that end one asset's periods. Before it lists, and in a long halt, they go on at
    its usual step. The last row ends one too, so that the latest move is never left out."""
    rows = np.arange(len(seen))
    step = int(np.median(_steps(seen)))
    since = rows - np.maximum.accumulate(np.where(seen, rows, np.argmax(seen)))
    ends = (since % step == 0) & ((since <= 0) | (since > 2 * step + 4))
    return ends | (rows == rows[-1])


def common_calendar(table: pd.DataFrame) -> Calendar:
    seen = table.notna().to_numpy()
    notes = []
    ends = np.flatnonzero(seen.any(axis=1))
    gaps = [_steps(column) > 1 for column in seen[ends].T]
    shares = [gap.mean() if gap.sum() >= _FEWEST_GAPS else 0 for gap in gaps]
    rarest = int(np.argmax(shares))
    if shares[rarest] > _AS_A_RULE:
        ends = ends[_on_calendar_of(seen[ends, rarest])]
        notes.append(
            f"{table.columns[rarest]} trades less often than other assets, so a period is one of "
            f"its own. That leaves {len(ends):,} of {len(table):,} rows, and loses no move."
        )
    return Calendar(ends, notes)


def gap_warnings(table: pd.DataFrame) -> list[str]:
    """Warn of returns that were made by differencing prices with holes, which loses the return
    after each hole too."""
    found = []
    for name, column in table.items():
        steps = _steps(column.notna().to_numpy())
        gaps = steps[steps > 1] - 1
        if _FEWEST_GAPS <= len(gaps) < _AS_A_RULE * len(steps) and gaps.min() == 2:
            found.append(str(name))
    if not found:
        return []
    return [
        f"{', '.join(found[:8])} never lacks one return alone, as if the move over each holiday "
        "were lost too. Take each asset's returns between its own prices, as "
        "gsa.read_returns(all_dates=True) does."
    ]


def skip_warnings(index: pd.Index, old: int) -> list[str]:
    """An update's first row, after the `old` ones, mustn't come later than any row has before."""
    times = _times(index)
    if times is None or len(times) <= old:
        return []
    days = times[: old + 1].tz_localize(None).to_numpy().astype("datetime64[D]")
    has_weekends = not np.is_busday(days[:-1]).all()
    steps = np.busday_count(days[:-1], days[1:], "1111111" if has_weekends else "1111100")
    if steps[-1] <= steps[:-1].max():
        return []
    return [
        f"The new rows start at {label(index[old])}, and the earlier ones end at "
        f"{label(index[old - 1])}: the longest gap so far. If rows are missing, the forecast "
        "doesn't know their moves."
    ]


def calendar_notes(table: pd.DataFrame) -> list[str]:
    """Which assets list late, and which are shut at the end."""
    starts, ends = (table.notna().to_numpy()[::way].argmax(axis=0) for way in (1, -1))
    late = [
        f"{name} at {label(table.index[at])}"
        for name, at in zip(table, starts, strict=True)
        if at > 1
    ]
    shut = [str(name) for name, rows in zip(table, ends, strict=True) if rows]
    notes = []
    if late:
        notes.append(f"Some assets start late, and gain nothing until then: {', '.join(late[:8])}.")
    if shut:
        notes.append(
            f"{', '.join(shut[:8])} didn't trade at {label(table.index[-1])}. The move that was "
            "missed is forecast from the other assets, and counts in the next period."
        )
    return notes


class TimesOfDay(NamedTuple):
    places: np.ndarray | None
    """A number for each row's time of day, if there are several rows a day."""
    warnings: list[str]


def times_of_day(index: pd.Index, train: int) -> TimesOfDay:
    times = _times(index)
    if times is None:
        return TimesOfDay(None, [])
    times = times.tz_localize(None)
    days = pd.Series(times.normalize())
    bars = days[:train].value_counts()
    if bars.median() < 2:
        return TimesOfDay(None, [])
    if len(bars) < _FEWEST_DAYS:
        warning = (
            f"The training bars span {len(bars)} days, too few to learn the time of day from, so "
            "it is ignored. The VaR is too low for a bar that opens a day. Use a longer series."
        )
        return TimesOfDay(None, [warning])
    since_midnight = times - times.normalize()
    # Summer time, or irregular bars, give more distinct times than a day has bars.
    if since_midnight[:train].nunique() > bars.max():
        return TimesOfDay(days.groupby(days).cumcount().to_numpy(), [])
    return TimesOfDay(pd.factorize(since_midnight)[0], [])


def is_daily(index: pd.Index) -> bool:
    """Rows with no dates are taken as days."""
    times = _times(index)
    if times is None:
        return True
    return bool(0.5 < (times[1:] - times[:-1]).median() / pd.Timedelta(days=1) < 2)
