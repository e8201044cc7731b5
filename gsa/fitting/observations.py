"""A user's data as a model sees them: observations, their times and their covariates."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from gsa.core import limits
from gsa.core.errors import InputError
from gsa.data.series import as_dates, as_series, in_time_order, is_dated, label
from gsa.models.checked import CheckedModel
from gsa.models.timeline import Timeline
from gsa.storage.tables import (
    index_from_record,
    index_to_record,
    table_from_record,
    table_to_record,
)

_LONGEST_HOLIDAY = 11  # Days. With fewer, a market's closure counts as uneven spacing.
_HOLIDAY_SHARE = 0.12  # Of the gaps between rows. With less, so do a usual year's holidays.


def as_numbers(times: pd.Index, origin: Any = None) -> np.ndarray | None:
    """Dates count in days, and periods in periods, from `origin` or from the first."""
    if isinstance(times, pd.PeriodIndex):
        return (times.asi8 - (times[0] if origin is None else origin).ordinal).astype(float)
    if isinstance(times, pd.DatetimeIndex):
        local = times.tz_localize(None) if (times == times.normalize()).all() else times
        start = local[0] if origin is None else origin
        if local.tz is None:
            start = start.tz_localize(None)
        return ((local - start) / pd.Timedelta(days=1)).to_numpy(float)
    return times.to_numpy(float) if pd.api.types.is_numeric_dtype(times) else None


def _for_rows(values: Any, what: str, index: pd.Index, *, labelled: bool) -> pd.Series:
    """A Series is matched by its labels if the data have labels too; all else by position."""
    if labelled and isinstance(values, pd.Series) and values.index.is_unique:
        if index.isin(values.index).all():
            return values.reindex(index)
        if not isinstance(values.index, pd.RangeIndex):
            absent = index[~index.isin(values.index)][0]
            raise InputError(f"There is no {what} for {label(absent)}. Give one for each row.")
    if np.ndim(values) != 1 or len(values) != len(index):
        raise InputError(
            f"The {what} has shape {np.shape(values)}, and the data have {len(index)} rows. "
            "Give one value for each row."
        )
    return pd.Series(values).set_axis(index)


def _as_time_index(times: pd.Series) -> pd.Index:
    time_index = pd.Index(times)
    if time_index.inferred_type in ("string", "date"):
        return pd.DatetimeIndex(pd.to_datetime(time_index, format="ISO8601", errors="coerce"))
    return time_index


def checked_times(times: pd.Index, origin: Any = None) -> np.ndarray:
    numbers = as_numbers(times, origin)
    if numbers is None or not np.isfinite(numbers).all():
        row = 0 if numbers is None else int(np.argmin(np.isfinite(numbers)))
        raise InputError(f"The time of row {row} isn't a number or a date. Correct it.")
    late = np.flatnonzero(np.diff(numbers) <= 0)
    if len(late):
        row = late[0] + 1
        raise InputError(
            f"The times are out of order: row {row} is at {times[row]}, which isn't after "
            f"{times[row - 1]}. Sort the rows, and keep one for each time."
        )
    return numbers


def checked_covariates(covariates: Any, index: pd.Index, *, labelled: bool) -> pd.DataFrame:
    if isinstance(covariates, pd.Series) and covariates.name is not None:
        covariates = covariates.to_frame()
    if not isinstance(covariates, Mapping | pd.DataFrame | None):
        raise InputError("Give the covariates as a DataFrame, or as a dict from names to values.")
    found = {}
    for name, values in () if covariates is None else covariates.items():
        column = _for_rows(values, f"covariate {name!r}", index, labelled=labelled)
        numbers = pd.to_numeric(column, errors="coerce").to_numpy(float)
        if not np.isfinite(numbers).all():
            row = int(np.argmin(np.isfinite(numbers)))
            date = f" ({label(index[row])})" if is_dated(index) else ""
            raise InputError(
                f"The covariate {name!r} is missing or isn't a number in row {row}{date}. Fill it "
                "in: only observations may be missing."
            )
        found[str(name)] = numbers
    return pd.DataFrame(found, index)


def timeline_of(times: np.ndarray, covariates: pd.DataFrame) -> Timeline:
    return Timeline(times, {str(name): values.to_numpy() for name, values in covariates.items()})


@dataclass(frozen=True)
class Observations:
    data: pd.Series | pd.DataFrame
    timeline: Timeline
    time_index: pd.Index
    """The times as they were given."""

    @classmethod
    def of(
        cls, y: Any, times: Any = None, covariates: Any = None, least: int = 1
    ) -> "Observations":
        """Without `times`, an index of dates or of rising numbers gives them."""
        labelled = isinstance(y, pd.Series | pd.DataFrame)
        given = y.index if labelled else pd.RangeIndex(len(y) if np.ndim(y) else 0)
        if np.ndim(y) == 2 and np.shape(y)[1] > 1:
            table = in_time_order(pd.DataFrame(y)).rename(columns=str)
            columns = [as_series(column, least=1) for _, column in table.items()]
            data = pd.concat(columns, axis=1)
            as_series(pd.Series(np.arange(len(data)))[data.notna().any(axis=1).to_numpy()], least)
        else:
            data = as_series(pd.DataFrame(y) if np.ndim(y) == 2 else y, least)
        dates = as_dates(given)
        order = dates.argsort() if is_dated(dates) else np.arange(len(given))
        known = checked_covariates(covariates, given, labelled=labelled).iloc[order]
        if times is not None:
            time_index = _as_time_index(
                _for_rows(times, "time", given, labelled=labelled).iloc[order]
            )
            return cls(data, timeline_of(checked_times(time_index), known), time_index)
        numbers = as_numbers(data.index)
        if numbers is None or not (np.diff(numbers) > 0).all():
            rows = np.arange(len(data), dtype=float)
            return cls(data, timeline_of(rows, known), pd.RangeIndex(len(data)))
        return cls(data, timeline_of(numbers, known), data.index)

    @property
    def names(self) -> list[str]:
        return list(self.data.columns) if self.data.ndim > 1 else ["y"]

    def _next_times(self, steps: int) -> pd.Index:
        """At the data's usual gap."""
        times = self.time_index
        if isinstance(times, pd.DatetimeIndex):
            weekdays = (times.day_of_week < 5).all() and np.median(self.timeline.gaps[1:]) == 1
            even = pd.DatetimeIndex(times, freq="infer").freq if len(times) > 2 else None
            gap = even or ("B" if weekdays else times.diff().median())
            return pd.date_range(times[-1], periods=steps + 1, freq=gap)[1:]
        gaps = np.diff(times.asi8 if isinstance(times, pd.PeriodIndex) else times)
        usual = np.sort(gaps)[len(gaps) // 2]
        return pd.Index([times[-1] + k for k in np.arange(1, steps + 1) * usual])

    def following(
        self, steps: int | None, times: Any, covariates: Any
    ) -> tuple[pd.Index, Timeline]:
        """The labels and the timeline of rows after the data."""
        steps = len(times) if steps is None and times is not None else steps or 1
        limits.require_count("The number of steps", steps, 1, limits.HORIZON)
        time_index = self.time_index
        if times is None:
            index = self._next_times(steps)
        else:
            index = _as_time_index(_for_rows(times, "time", pd.RangeIndex(steps), labelled=False))
        if is_dated(index) != is_dated(time_index):
            raise InputError("The coming times must be of the data's kind: dates, or numbers.")
        numbers = checked_times(index, time_index[0])
        known = checked_covariates(covariates, index, labelled=False)
        if numbers[0] <= self.timeline.times[-1]:
            raise InputError(f"The coming times must be after the last row's, {time_index[-1]}.")
        if absent := [name for name in self.timeline.covariates if name not in known]:
            raise InputError(f"Give the coming values of {', '.join(absent)} in `covariates`.")
        return index, timeline_of(numbers, known)

    def to_record(self) -> dict[str, Any]:
        """One series is stored as release 0.1.0 stored it."""
        record = {"timeline": asdict(self.timeline), "clock": index_to_record(self.time_index)}
        if self.data.ndim > 1:
            return record | {"table": table_to_record(self.data)}
        name = None if self.data.name is None else str(self.data.name)
        series = {"name": name, "values": self.data.to_numpy()}
        return record | {"data": series | {"index": index_to_record(self.data.index)}}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Observations | None":
        if "table" in record:
            data = table_from_record(record["table"])
        elif stored := record.get("data"):
            data = pd.Series(
                stored["values"], index_from_record(stored["index"]), name=stored["name"]
            )
        else:
            return None
        if "timeline" not in record:
            return cls.of(data)
        return cls(data, Timeline(**record["timeline"]), index_from_record(record["clock"]))

    def row_name(self, row: int) -> str:
        at = self.time_index[row]
        return f"row {row}" if at == row else f"row {row} ({label(at).removeprefix('row ')})"

    def _uneven_gap(self) -> int | None:
        """The row after the longest gap, if the gaps are uneven. Weekends and holidays aren't."""
        gaps = self.timeline.gaps[1:]
        if not len(gaps):
            return None
        usual = np.median(gaps)
        longest = int(np.argmax(gaps)) + 1
        if gaps.max() <= 1.5 * usual and gaps.min() >= usual / 1.5:
            return None
        if not isinstance(self.time_index, pd.DatetimeIndex) or usual > 1:
            holidays = (
                isinstance(self.time_index, pd.DatetimeIndex)
                and np.abs(gaps - usual).max() < 5 < usual
            )
            return None if holidays else longest
        days = self.time_index.tz_localize(None).to_numpy().astype("datetime64[D]")
        skips = np.busday_count(days[:-1], days[1:]) > 1
        allowed = max(_HOLIDAY_SHARE * len(gaps), 3)
        return longest if gaps.max() > _LONGEST_HOLIDAY or skips.sum() > allowed else None

    def ignored(self, model: CheckedModel) -> list[str]:
        """Warnings of uneven gaps and of covariates that the model makes no use of."""
        if model.read:
            model.simulate(min(len(self.data), 2000), np.random.default_rng(0))
        read = set().union(*model.read.values())
        name = type(model.model).__name__
        notes = []
        row = None if read & {"dt", "time"} else self._uneven_gap()
        if row is not None:
            place = label(self.time_index[row]).removeprefix("row ")
            notes.append(
                f"The rows are unevenly spaced, with a gap of {self.timeline.gaps[row]:g} before "
                f"{place}, and {name} takes them as evenly spaced. Put in missing rows, or use "
                "step.dt in the model."
            )
        if unused := [key for key in self.timeline.covariates if f".{key}" not in read]:
            notes.append(f"{name} doesn't use the covariate {', '.join(unused)}.")
        return notes
