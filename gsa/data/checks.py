"""The one check of a user's data, for every command and call. It warns, and changes nothing.

Each asset is checked for jumps, a change of unit, uneven dates, an early end and stale latest
prices, and then the columns together for any that is constant or made from others, as `derived`
finds them.

A real crash must pass as often as it can. So a jump is judged against the moves around it, the ones
after it too: a market stays volatile after a crash, and not after a split or a wrong price.
"""

import re

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from gsa.core.scale import typical, typical_size
from gsa.data.columns import statistics
from gsa.data.columns.derived import find_derived
from gsa.data.columns.pairs import PricePath
from gsa.data.series import is_dated, label, latest_zeros

_NEIGHBOURS = 30  # On each side. With fewer, a calm week makes a usual move look like a jump.
_NEXT = 5  # Rows. Without them, the first day of a crash is judged by the calm before it.
_LARGE = 8.0  # Local standard deviations. With fewer, real crashes are called splits.
_SPLITS = {1.25: 1.0, 4 / 3: 1.0, 1.5: 2.0, 2: 3.0}
"""Each ratio's tolerance, in local standard deviations. With more, crashes match the small ones."""
_WIDEST_SD = 0.04  # Beyond it, every large move would be near some ratio.
_ANY_SPLIT = np.log(2.3)  # Or a rare ratio, such as 7 for 1, passes in silence.
_REVERSED = 0.15  # What may be left of a wrong price's jump. With more, a real rebound is one.
_TICK_ROWS = 3  # That a wrong price lasts. Over more, real moves are undone by chance.
_TINY = 1 / 15  # Of the usual size. Decimals among percent are under it, up to 4.5 sd.
_OTHER_UNIT = 30  # Between two medians. With less, a market that calms down has changed its unit.
_UNIT_ADVICE = "as if percent and decimals were mixed. If they are, give all the rows in one unit."
_LONGEST_HOLIDAY = 12  # Days. With fewer, the Chinese New Year is a gap.
LATE_ROWS = 5  # With fewer, an asset whose market is on holiday has ended.
_OTHER_SPACING = 2.5  # Times the usual one. With 3, a change from quarters to months is missed.
_SPACING_ROWS = 9  # With fewer, a run of holidays is a change of spacing.
_MOST_WARNINGS = 5  # Of each kind, or one kind buries the others.
_RATE_NAME = re.compile(
    r"yield|rendite|zins|\b(dgs|dtb|dff|gs|t)\d+|libor|euribor|sofr|sonia|estr|fedfunds|\btnx\b"
    r"|\b\d+ ?-?(y|yr|year|m|mo|month)\b|interest|swap|spread|(policy|bank|funds|bill|short) rate",
    re.IGNORECASE,
)
_DATE_PARTS = ("year", "quarter", "month", "day", "day_of_year", "day_of_week", "hour", "minute")
HIGHEST_RATE = 25  # With more, ordinary shares are taken for yields.
_USUAL_RATE = 10  # For the size alone to raise a warning. With more, many a share would.


def _local_sd(sizes: np.ndarray, at: int, rows: int = 1) -> float:
    """A robust standard deviation of the returns around the `rows` that start at `at`."""
    before, after = sizes[max(at - _NEIGHBOURS, 0) : at], sizes[at + rows :][:_NEIGHBOURS]
    wide = typical_size(np.append(before, after)) / 0.6745
    near = [part.mean() / 0.8 for part in (before[-_NEXT:], after[:_NEXT]) if len(part) > 2]
    return max(wide, *(sd / 1.5 for sd in near), 1e-300)


def _is_split(move: float, sd: float, rate: float | None) -> bool:
    """Whether a move has the size of a split. With no known unit, the usual size of the moves
    suggests one, and they may be simple returns as well as log-returns."""
    unit = rate or (0.01 if sd > 0.12 else 1.0)
    spread = min(unit * sd, _WIDEST_SD)
    changes = [unit * move]
    if not rate and unit * move > -1:
        changes.append(np.log1p(unit * move))
    return any(
        abs(change) > _ANY_SPLIT
        or any(abs(abs(change) - np.log(k)) < most * spread for k, most in _SPLITS.items())
        for change in changes
    )


def _undone_at(y: np.ndarray, sizes: np.ndarray, at: int) -> int | None:
    """The row that takes back the jump at `at`, if one of the next few does."""
    for rows in range(2, min(_TICK_ROWS + 1, len(y) - at) + 1):
        last = at + rows - 1
        sd = _local_sd(sizes, at, rows)
        is_back = abs(y[at] + y[last]) < min(_REVERSED * sizes[at], 4 * sd) + sd
        # With more rows to choose from, a real move is more often undone by chance.
        if is_back and sizes[at] > _LARGE * rows / 2 * sd:
            return last
    return None


def _jumps(name: str, returns: pd.Series, rate: float | None, *, splits: bool) -> list[str]:
    y = returns.to_numpy()
    if len(y) <= 10:
        return []
    sizes = np.abs(y)
    usual = pd.Series(sizes).where(sizes > 0).rolling(2 * _NEIGHBOURS + 1, 1, center=True).median()
    found = []
    explained = -1
    for at in np.flatnonzero(sizes > _LARGE * usual.to_numpy()).tolist():
        if at <= explained:
            continue
        when = label(returns.index[at])
        back = _undone_at(y, sizes, at)
        if back is not None:
            explained = back
            found.append(
                f"{name} jumps at {when} and is back at {label(returns.index[back])}, "
                "as a wrong price would. Check it, and empty the cell if it is wrong."
            )
            continue
        sd = _local_sd(sizes, at)
        if splits and sizes[at] > _LARGE * sd and _is_split(y[at], sd, rate):
            found.append(
                f"{name} {'falls' if y[at] < 0 else 'rises'} at {when} as it would in a split "
                "or a change of unit. If it was no real move, use adjusted prices."
            )
    return found


def _days(index: pd.Index) -> np.ndarray:
    """The days from each date to the next."""
    if isinstance(index, pd.PeriodIndex):  # In pandas 2, one before 1678 has no timestamp.
        return np.diff(index.asfreq("s", "start").asi8) / 86_400
    return ((index[1:] - index[:-1]) / pd.Timedelta(days=1)).to_numpy()


def _duration(days: float) -> str:
    units = (("day", 1), ("hour", 24), ("minute", 1440), ("second", 86400))
    unit, count = next(((u, float(days) * n) for u, n in units if days * n >= 0.99), ("day", days))
    plural = "s" if abs(count - 1) > 0.01 else ""
    return f"{count:.3g} {unit}{plural}"


def _spacing(index: pd.Index, table_step: float) -> list[str]:
    """What is odd about one asset's dates: a stretch with another spacing, and single gaps."""
    if len(index) < 3:
        return []
    days = _days(index)
    usual = float(np.quantile(days, 0.5, method="lower"))
    local = pd.Series(days).rolling(_SPACING_ROWS, 1, center=True).median().to_numpy()
    odd = (local > _OTHER_SPACING * usual) | (local < usual / _OTHER_SPACING)
    found = []
    expected = np.full(len(days), np.median(days))
    for start, end in np.flatnonzero(np.diff(odd, prepend=False, append=False)).reshape(-1, 2):
        if end - start > _SPACING_ROWS / 2:
            step = np.median(days[start:end])
            expected[max(start - 1, 0) : end + 1] = step
            own = start + np.flatnonzero(np.abs(days[start:end] / step - 1) < 0.5)
            first, last = own[[0, -1]] if len(own) else (start, end - 1)  # Weekends blur the ends.
            before, after, at = (usual, step, first) if start else (step, usual, last + 1)
            found.append(
                f"changes its spacing at {label(index[at])}, from {_duration(before)} to "
                f"{_duration(after)}, and every row counts as one period. Keep one spacing, in a "
                "file with --start or --end."
            )
    if usual > _OTHER_SPACING * table_step and len(days) > _SPACING_ROWS:
        found.append(
            f"has a value every {_duration(usual)}, and others every {_duration(table_step)}. "
            "Give all the assets one spacing."
        )
    return found + [
        f"has a gap of {days[i]:.0f} days, from {label(index[i])} to {label(index[i + 1])}. "
        "The move across it counts as one period's. Start after it, or fill it in."
        for i in np.flatnonzero(days > np.maximum(_LONGEST_HOLIDAY, 3.5 * expected))
    ]


def _subject(names: list[str]) -> str:
    """The start of a sentence that holds for each of these assets."""
    if len(names) == 1:
        return names[0]
    more = ", ..." if len(names) > 3 else ""
    return f"Each of {', '.join(names[:3])}{more}"


def _uneven(returns: pd.DataFrame) -> list[str]:
    """Each asset is judged on its own dates, and those with the same fault are named together."""
    if not is_dated(returns.index):
        return []
    alike: dict[bytes, list[int]] = {}
    for i, known in enumerate(returns.notna().to_numpy().T):
        alike.setdefault(known.tobytes(), []).append(i)
    dates = [returns.index[np.frombuffer(known, bool)] for known in alike]
    step = min((float(np.median(_days(index))) for index in dates if len(index) > 2), default=0)
    faults: dict[str, list[str]] = {}
    for index, columns in zip(dates, alike.values(), strict=True):
        for text in _spacing(index, step):
            faults.setdefault(text, []).extend(map(_named, returns.columns[columns]))
    found = [f"{_subject(names)} {text}" for text, names in faults.items()]
    gaps = [text for text in found if " has a gap of " in text]
    return _few([text for text in found if text not in gaps]) + _few(gaps)


def _stale_end(name: str, returns: pd.Series) -> list[str]:
    """Zeros at the end, unless the asset has so many zero returns that they are no surprise."""
    y = returns.to_numpy()
    run = latest_zeros(y)
    if not 2 < run < len(y) or np.mean(y[:-run] == 0) ** run > 1e-3:
        return []
    return [
        f"{name} hasn't moved in its latest {run:,} rows, after {label(returns.index[-run - 1])}. "
        "If those prices are stale, so is any forecast: bring them up to date, or end before them."
    ]


def _shrinks_at(sizes: np.ndarray) -> int | None:
    """The first place from which the sizes are far smaller than before."""
    if len(sizes) < 3 * _NEXT:
        return None
    largest = sliding_window_view(sizes, _NEXT).max(axis=1)
    for at in np.flatnonzero(largest[2 * _NEXT :] < _TINY * largest[_NEXT:-_NEXT]) + 2 * _NEXT:
        before = np.median(sizes[:at][-_NEIGHBOURS:])
        after = np.median(sizes[at:][:_NEIGHBOURS])
        if largest[at] < _TINY * before and before > _OTHER_UNIT * after:
            return int(at)
    return None


def _rescaled(name: str, returns: pd.Series) -> list[str]:
    moves = np.flatnonzero(returns.abs() > 0)
    sizes = np.abs(returns.to_numpy()[moves])
    if at := _shrinks_at(sizes):
        how = "smaller"
    elif at := _shrinks_at(sizes[::-1]):
        how = "larger"
        at = len(sizes) - at
    else:
        return []
    when = label(returns.index[moves[at]])
    return [f"{name} has far {how} returns from {when} on, {_UNIT_ADVICE}"]


def _tiny_end(returns: pd.DataFrame) -> list[str]:
    """A change of unit in the latest rows. They may be too few for any one asset to show it."""
    sizes = returns.iloc[-250:].abs()
    sizes = sizes.where(sizes > 0).dropna(how="all")
    is_tiny = ((sizes / sizes.median()).max(axis=1) < _TINY).to_numpy()
    run = latest_zeros(1.0 - is_tiny)
    if not run or len(sizes) < run + 100 or is_tiny[:-run].mean() ** run > 1e-4:
        return []
    return [f"All the returns are tiny from {label(sizes.index[-run])} on, {_UNIT_ADVICE}"]


def tells_time(values: np.ndarray, stamps: pd.Index) -> bool:
    """Whether a column repeats a part of the date, or counts the rows or the time that passes."""
    if len(values) < 5 or not np.isfinite(values).all() or statistics.is_constant(values):
        return False
    if not statistics.is_whole(values):
        is_year = is_dated(stamps) and abs(values[0] - stamps[0].year) < 2
        return is_year and max(abs(values - stamps.year - stamps.day_of_year / 366)) < 0.1
    parts = [np.arange(len(values)), -np.arange(len(values))]
    if is_dated(stamps):
        parts += [getattr(stamps, part) for part in _DATE_PARTS]
        month = 100 * stamps.year + stamps.month
        parts += [month, 100 * month + stamps.day]
    if isinstance(stamps, pd.DatetimeIndex):
        seconds = stamps.as_unit("s").asi8
        parts += [stamps.isocalendar().week, seconds // 86_400, seconds, 1000 * seconds]
    return any(not np.ptp(values - np.asarray(part)) for part in parts)


def _no_assets(returns: pd.DataFrame, rate: float | None, *, from_file: bool) -> list[str]:
    """Columns that are constant, are made from another, or don't move like an asset."""
    columns = [(str(name), y.to_numpy(float)) for name, y in returns.items() if y.count()]
    if len(columns) < 2:
        return []
    moving = [(name, y) for name, y in columns if not statistics.is_constant(y)]
    unit = rate or (0.01 if typical(returns.to_numpy(float)) > 0.08 else 1.0)
    some = [y for _, y in moving[:20]]
    odd = {
        name: statistics.unlike_moves(unit * y) or statistics.dwarfs(y, some) for name, y in moving
    }
    # The returns no longer show how the prices were rounded, so a hundredth of a move stands in.
    paths = [
        PricePath.of(name, y, "returns", may_be_source=odd[name] is None, tick=0.01 * typical(y))
        for name, y in moving
    ]
    odd |= {path.name: finding.reason for path, finding in find_derived(paths).items()}
    for name, y in columns:  # A fixed rate of interest is no whole number, and a code is.
        if name not in odd and statistics.is_whole(y) and not statistics.is_called_cash(name):
            odd[name] = "never changes, and so counts as cash"
    way_out = "If it is no asset, drop it"
    if from_file:
        way_out += ", or leave it out with --exclude"
    return [f"{_named(name)} {why}. {way_out}." for name, why in odd.items() if why]


def _few(found: list[str]) -> list[str]:
    """Keep only the latest warnings, which matter most to a forecast."""
    if len(found) <= _MOST_WARNINGS:
        return found
    return [*found[-_MOST_WARNINGS:], f"There are {len(found) - _MOST_WARNINGS} more like those."]


def _named(name: object) -> str:
    return "The series" if name is None or name == 0 else repr(str(name))


def early_ends(table: pd.DataFrame) -> list[str]:
    ends = {name: np.flatnonzero(column.notna()) for name, column in table.items()}
    last = max((rows[-1] for rows in ends.values() if len(rows)), default=0)
    return _few(
        [
            f"{_named(name)} ends at {label(table.index[rows[-1]])}, {last - rows[-1]:,} rows "
            "before the others, and all are cut there. Leave it out, or give it a weight of 0."
            for name, rows in ends.items()
            if len(rows) and last - rows[-1] > LATE_ROWS
        ]
    )


def return_warnings(
    returns: pd.DataFrame,
    rate: float | None = None,
    *,
    splits: bool = True,
    from_file: bool = False,
) -> list[str]:
    """The warnings about returns in time order, in which NaN marks a day with no price.

    `rate` is the log-return that a return of 1 stands for, if that is known. Without `splits`, as
    for the changes of a rate, no move is taken for a split. Only a file has --exclude.
    """
    jumps = []
    stale = []
    units = []
    for name, y in returns.items():
        jumps += _jumps(_named(name), y.dropna(), rate, splits=splits)
        stale += _stale_end(_named(name), y.dropna())
        units += _rescaled(_named(name), y)
    found = _few(jumps) + (_few(units) or _tiny_end(returns))
    found += _uneven(returns) + early_ends(returns) + _few(stale)
    if splits:
        found += _few(_no_assets(returns, rate, from_file=from_file))
    return found


def rate_warnings(prices: pd.DataFrame, plain: list[str]) -> list[str]:
    """Warn of prices that look like interest rates. `plain` names those known to be prices.

    A rate is small, and its changes don't grow with its level. Nothing else tells a yield from a
    cheap share, so a small number with few decimals is in doubt too, unless it stands among prices
    that are not much larger.
    """
    found = []
    medians = prices.median()
    larger = medians[medians > _USUAL_RATE]
    for name, column in prices.items():
        values = column.dropna().to_numpy()
        changes = np.abs(np.diff(values))
        levels = (values[1:] + values[:-1]) / 2
        if len(values) < 20 or np.median(values) > HIGHEST_RATE or not changes.any():
            continue
        # The log-likelihood ratio of Laplace changes that are even, to ones that scale.
        ratio = len(changes) * np.log(
            np.mean(changes / levels) * np.exp(np.log(levels).mean()) / changes.mean()
        )
        lively = np.mean(changes / levels) > 0.004
        in_points = np.allclose(values, values.round(3)) and values.max() < HIGHEST_RATE
        by_numbers = name not in plain and in_points and ratio > 2 + 0.004 * len(changes)
        stands_out = medians[name] < _USUAL_RATE and (larger > 30 * medians[name]).all()
        by_size = name not in plain and in_points and stands_out and is_dated(prices.index)
        if lively and (by_numbers or by_size or _RATE_NAME.search(re.sub("[_^]", " ", str(name)))):
            found.append(
                f"{_named(name)} looks like a rate, from {label(column.first_valid_index())} on, "
                "and a rate's log-returns mean little. Give --kind rates for its changes, or "
                "--kind prices if it is a price."
            )
    return _few(found)
