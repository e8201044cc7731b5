"""The one check of a user's data, for every command and call. It warns, and changes nothing.

A real crash must pass as often as it can. So a jump is judged against the moves around it, the ones
after it too: a market stays stirred after a crash, and not after a split or a wrong price.
"""

import re

import numpy as np
import pandas as pd

from gsa.core.series import is_dated, label, typical_size

_NEIGHBOURS, _NEXT = 30, 5
_LARGE = 8.0  # In local standard deviations, as are the tolerances.
_SPLITS = {1.25: 1.0, 4 / 3: 1.0, 1.5: 2.0, 2: 3.0}  # Each ratio's tolerance. Small ones are rare.
_WIDEST_SD = 0.04  # Beyond it, every large move would be near some ratio.
_ANY_SPLIT = np.log(2.3)
_REVERSED = 0.15  # What may be left of a tick's jump.
_TICK_ROWS = 3
_LONGEST_HOLIDAY = 12  # Days.
_LATE_ROWS = 5
_MOST_WARNINGS = 5  # Of each kind.
_RATE_NAME = re.compile(
    r"yield|rendite|zins|\b(dgs|dtb|dff|gs|t)\d+|libor|euribor|sofr|sonia|estr|fedfunds|\btnx\b"
    r"|\b\d+ ?-?(y|yr|year|m|mo|month)\b|interest|swap|spread|(policy|bank|funds|bill|short) rate",
    re.IGNORECASE,
)
_HIGHEST_RATE = 25


def _local_sd(sizes: np.ndarray, at: int, rows: int = 1) -> float:
    before, after = sizes[max(at - _NEIGHBOURS, 0) : at], sizes[at + rows :][:_NEIGHBOURS]
    wide = typical_size(np.append(before, after)) / 0.6745
    near = [part.mean() / 0.8 for part in (before[-_NEXT:], after[:_NEXT]) if len(part) > 2]
    return max(wide, *(sd / 1.5 for sd in near), 1e-300)


def _is_split(move: float, sd: float, rate: float | None) -> bool:
    """With no known unit, the usual size of the moves suggests it, and they may be simple."""
    unit = rate or (0.01 if sd > 0.12 else 1.0)
    spread = min(unit * sd, _WIDEST_SD)
    changes = [unit * move] + ([np.log1p(unit * move)] if not rate and unit * move > -1 else [])
    return any(
        abs(change) > _ANY_SPLIT
        or any(abs(abs(change) - np.log(k)) < most * spread for k, most in _SPLITS.items())
        for change in changes
    )


def _jumps(name: str, returns: pd.Series, rate: float | None, splits: bool) -> list[str]:
    y, found, explained = returns.to_numpy(), [], -1
    sizes = np.abs(y)
    usual = pd.Series(sizes).where(sizes > 0).rolling(2 * _NEIGHBOURS + 1, 1, center=True).median()
    for at in np.flatnonzero(sizes > _LARGE * usual.to_numpy()).tolist() if len(y) > 10 else ():
        if at <= explained:
            continue
        when = label(returns.index[at])
        for rows in range(2, min(_TICK_ROWS + 1, len(y) - at) + 1):
            sd, back = _local_sd(sizes, at, rows), y[at + rows - 1]
            is_back = abs(y[at] + back) < min(_REVERSED * sizes[at], 4 * sd) + sd
            # With more rows to choose from, a real move is more often undone by chance.
            if is_back and sizes[at] > _LARGE * rows / 2 * sd:
                explained = at + rows - 1
                found.append(
                    f"{name} jumps at {when} and is back at {label(returns.index[explained])}, "
                    "as a wrong price would. Check it, and empty the cell if it is wrong."
                )
                break
        else:
            sd = _local_sd(sizes, at)
            if splits and sizes[at] > _LARGE * sd and _is_split(y[at], sd, rate):
                found.append(
                    f"{name} {'falls' if y[at] < 0 else 'rises'} at {when} as it would in a split "
                    "or a change of unit. If it was no real move, use adjusted prices."
                )
    return found


def _gaps(name: str, index: pd.Index) -> list[str]:
    if not is_dated(index) or len(index) < 3:
        return []
    times = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    days = np.asarray((times[1:] - times[:-1]) / pd.Timedelta(days=1))
    return [
        f"{name} has a gap of {days[i]:.0f} days, from {label(index[i])} to {label(index[i + 1])}. "
        "The move across it counts as one period's. Start after it, or fill it in."
        for i in np.flatnonzero(days > max(_LONGEST_HOLIDAY, 3.5 * np.median(days)))
    ]


def _few(found: list[str]) -> list[str]:
    """The latest matter most to a forecast."""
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
            if len(rows) and last - rows[-1] > _LATE_ROWS
        ]
    )


def return_doubts(
    returns: pd.DataFrame, rate: float | None = None, splits: bool = True
) -> list[str]:
    """`rate` is the log-return that a return of 1 stands for, if that is known."""
    jumps = []
    for name, y in returns.items():
        jumps += _jumps(_named(name), y.dropna(), rate, splits)
    together = ", ".join(map(_named, returns.columns[:3])) + ", ..." * (returns.shape[1] > 3)
    return _few(jumps) + _few(_gaps(together, returns.dropna().index)) + early_ends(returns)


def rate_doubts(prices: pd.DataFrame, plain: list[str]) -> list[str]:
    """A rate is small, and its changes don't grow with its level. `plain` are known prices."""
    found = []
    for name, column in prices.items():
        values = column.dropna().to_numpy()
        changes, levels = np.abs(np.diff(values)), (values[1:] + values[:-1]) / 2
        if len(values) < 20 or np.median(values) > _HIGHEST_RATE or not changes.any():
            continue
        # The log-likelihood ratio of Laplace changes that are even, to ones that scale.
        ratio = len(changes) * np.log(
            np.mean(changes / levels) * np.exp(np.log(levels).mean()) / changes.mean()
        )
        lively = np.mean(changes / levels) > 0.004
        in_points = np.allclose(values, values.round(3)) and values.max() < _HIGHEST_RATE
        by_numbers = name not in plain and in_points and ratio > 2 + 0.004 * len(changes)
        if lively and (by_numbers or _RATE_NAME.search(re.sub("[_^]", " ", str(name)))):
            found.append(
                f"{_named(name)} looks like a rate, from {label(column.first_valid_index())} on, "
                "and a rate's log-returns mean little. Give --kind rates for its changes, or "
                "--kind prices if it is a price."
            )
    return _few(found)
