"""What a series must be before any model sees it: floats, in the order of their dates.

An index of dates in any form is read as a file's dates are. What no model could use is refused
here, and `checks` warns of what is merely suspect.
"""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from gsa.core import limits
from gsa.core.errors import GsaWarning, InputError
from gsa.data.dates import compact_dates, counted_dates, is_date, parse_dates

_STALE_SHARE = 0.05  # Of the returns. More zeros drag the fitted volatility towards nothing.
_STALE_RUN = 5  # Zeros in a row, which do so even where they are rare overall.


def label(position: Any) -> str:
    """A date or a row, as messages show it."""
    if isinstance(position, pd.Timestamp):
        return position.isoformat().removesuffix("T00:00:00")
    return str(position) if isinstance(position, pd.Period | str) else f"row {position}"


def is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def last_date(index: pd.Index) -> str | None:
    return label(index[-1]) if is_dated(index) else None


def as_dates(index: pd.Index) -> pd.Index:
    """An index of dates as text, as objects or as numbers like 20240131, read as a file's are.
    Any other index stays as it is."""
    if is_dated(index) or isinstance(index, pd.RangeIndex) or index.nlevels > 1 or index.empty:
        return index
    text = list(map(str, index))
    if pd.api.types.is_numeric_dtype(index):
        # Other numbers that rise may be a model's own times, and with no name they label rows.
        falls = index[0] > index[-1] and index.name is not None
        counted = counted_dates(text, 1900, is_named=index[0] < 2200) if falls else None
        cells = compact_dates(text, is_named=False) or counted
    else:
        is_written = 2 * sum(map(is_date, text[:100])) > len(text[:100])
        cells = text if is_written else compact_dates(text, is_named=False)
    if not cells:
        return index
    try:
        dates = parse_dates(cells, range(1, len(cells) + 1), None)
    except InputError as error:
        cause = re.sub(r"^Line \d+: |\. (Give|Write|Correct) .*", "", str(error))
        raise InputError(
            f"The index holds dates that can't be read: {cause}. Convert it with pd.to_datetime "
            "and a format."
        ) from error
    for guess in dates.warnings:
        warnings.warn(guess, GsaWarning, stacklevel=2)
    return (dates.days if dates.days.is_unique else dates.stamps).rename(index.name)


def in_time_order(data: Any) -> Any:
    """A Series or DataFrame sorted by its dates, if it has dates in any form."""
    index = as_dates(data.index)
    if not is_dated(index):
        return data
    data = data.set_axis(index)
    if data.index.has_duplicates or data.index.hasnans:
        first = data.index[data.index.duplicated() | data.index.isna()][0]
        raise InputError(f"The date {label(first)} is repeated or missing. Keep one row per date.")
    return data.sort_index()


def as_series(data: Any, least: int = limits.MIN_OBSERVATIONS) -> pd.Series:
    """One series of floats in time order, in which NaN marks a missing value."""
    if isinstance(data, pd.DataFrame) and data.shape[1] == 1:
        data = data.iloc[:, 0]
    if np.ndim(data) != 1:
        raise InputError(
            f"Expected one series, got {type(data).__name__} of shape {np.shape(data)}. "
            "Pass one column; gsa.read_returns reads a file."
        )
    limits.require_count("The number of rows", len(data), 0, limits.ROWS)
    try:
        series = in_time_order(pd.Series(data)).astype(float)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"The series must hold numbers only: {error}.") from error
    name = "The series" if series.name is None else f"The series {series.name!r}"
    huge = series[series.abs() > 1e100]
    if len(huge):
        raise InputError(
            f"{name} has the value {huge.iloc[0]} at {label(huge.index[0])}. "
            "Correct it, or mark it as missing."
        )
    if series.count() < least:
        raise InputError(
            f"{name} has {series.count()} observations, and at least {least} are needed. "
            "Use a longer series."
        )
    if least >= limits.MIN_OBSERVATIONS and np.ptp(series.dropna()) <= 1e-9 * series.abs().max():
        raise InputError(f"{name} is constant, so there is nothing to fit. Check the column.")
    return series


def check_returns(series: pd.Series) -> list[str]:
    """Refuse what can't be returns, and warn of a drift that a zero-mean model would misread."""
    values = series.dropna()
    if (values > 0).all():
        raise InputError(
            "Every value is positive, so these look like prices, not returns. Pass "
            "100 * np.log(prices).diff(), or read the file as prices."
        )
    if abs(values.mean()) > values.std() * (0.3 + 3 / np.sqrt(len(values))):
        return [
            f"The mean return, {values.mean():.3g}, is large beside the standard deviation, "
            f"{values.std():.3g}, and the model's mean is zero. Subtract the mean first."
        ]
    return []


def latest_zeros(y: np.ndarray) -> int:
    """How many returns are zero since the last one that isn't."""
    return int(np.cumprod(y[np.isfinite(y)][::-1] == 0).sum())


def without_stale_zeros(y: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Mark zeros as missing when there are so many that the SV likelihood would run away.

    The density of a zero return, exp(-x/2) up to a constant, grows without bound as x falls.
    """
    zeros = y == 0
    longest = np.diff(np.flatnonzero(np.r_[True, ~zeros, True])).max() - 1
    if zeros.sum() <= _STALE_SHARE * np.isfinite(y).sum() and longest < _STALE_RUN:
        return y, []
    cleaned = np.where(zeros, np.nan, y)
    if np.isfinite(cleaned).sum() < limits.MIN_OBSERVATIONS:
        raise InputError(
            f"Only {np.isfinite(cleaned).sum()} returns are not zero: the price is nearly "
            "constant. Use a longer series or a lower frequency."
        )
    warning = (
        f"{zeros.sum()} returns are exactly zero (up to {longest} in a row), as from stale prices. "
        "They would make the likelihood unbounded, so they count as missing. "
        "A lower frequency would avoid them."
    )
    latest = latest_zeros(y)
    if latest > 1:
        warning += f" The latest {latest} are among them, so the current volatility is out of date."
    return cleaned, [warning]
