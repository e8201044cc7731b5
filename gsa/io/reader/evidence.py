"""What the numbers say of a column, and of two columns together. Rows are in time order."""

import numpy as np
import pandas as pd

_CLOSE_TOGETHER = 5  # Typical moves.


def persistence(values: np.ndarray) -> float:
    """About the autocorrelation of the ranks."""
    ranks = pd.Series(values).rank()
    return 1 - float((ranks.diff() ** 2).mean() / (2 * ranks.var())) if ranks.var() > 0 else 1.0


def kind_by_values(values: np.ndarray) -> str | None:
    values = values[np.isfinite(values)]
    moving = values[values != 0]
    if not moving.size:
        return "returns"
    negative = float(np.mean(moving < 0))
    if np.ptp(moving) == 0:
        return None if negative else "prices"
    if len(values) < 20:
        if negative == 0:
            return "prices" if moving.max() < 1.5 * moving.min() else None
        return "returns" if negative >= 0.25 and abs(np.median(values)) < values.std() / 2 else None
    if negative < 0.1:
        return "prices" if persistence(moving) > 0.5 else None
    return "returns" if negative < 0.9 and persistence(values) < 0.7 else None


def _logs(*columns: np.ndarray) -> np.ndarray:
    """Of the rows in which all are positive."""
    both = np.array(columns)
    return np.log(both[:, (both > 0).all(axis=0)])


def _typical(values: np.ndarray) -> float:
    return float(np.median(np.abs(values))) if values.size else np.inf


def _move(logs: np.ndarray) -> float:
    steps = np.diff(logs)
    return _typical(steps[steps != 0]) if steps.any() else 0.0


def is_constant(values: np.ndarray) -> bool:
    return len(np.unique(values[np.isfinite(values)])) <= 1


def is_whole(values: np.ndarray) -> bool:
    return not np.nan_to_num(values % 1).any()


def moves_like_a_price(values: np.ndarray) -> bool:
    """A volume jumps about, and a factor or a code hardly ever changes."""
    (logs,) = _logs(values)
    changes = np.count_nonzero(np.diff(logs)) > 0.2 * len(logs)
    return bool(changes and _move(logs) < 0.12 and kind_by_values(values) == "prices")


def stays_near(one: np.ndarray, other: np.ndarray) -> bool:
    """As two prices of one asset do, within a day's moves of each other."""
    a, b = _logs(one, other)
    gaps = np.abs(a - b)
    return len(a) > 2 and bool(np.quantile(gaps, 0.75) <= _CLOSE_TOGETHER * max(_move(a), _move(b)))


def moves_with(one: np.ndarray, other: np.ndarray) -> bool:
    """As two prices of one asset do if only one is adjusted: their ratio doesn't wander."""
    a, b = _logs(one, other)
    lag = min(20, len(a) // 4)
    if lag < 1:
        return False
    drift, own = ((v[lag:] - v[:-lag]) for v in (a - b, a))
    return _typical(drift) < 0.5 * _typical(own) and _typical(drift) < 2 * _typical(
        np.diff(a - b)
    ) + 0.1 * _typical(own)


def is_lagged(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether `one` is `other` a row later."""
    a, b = _logs(one[1:], other[:-1])
    return len(a) > 10 and _move(b) > 0 and bool(np.mean(np.abs(a - b) < 0.02 * _move(b)) > 0.8)


def has_same_moves(one: np.ndarray, other: np.ndarray) -> bool:
    a, b = _logs(one, other)
    return _typical(np.diff(a - b)) < 0.05 * _move(a)


def follows(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether `one` plainly starts where `other` ended, as an open does and a close doesn't."""
    a, b = _logs(one, other)
    return _typical(a[1:] - b[:-1]) < 0.7 * _typical(b[1:] - a[:-1])


def bracket(high: np.ndarray, low: np.ndarray, inner: np.ndarray) -> bool:
    """Assets that merely keep their order don't count: a close lands anywhere in its range."""
    h, bottom, x = _logs(high, low, inner)
    inside = (bottom - 1e-9 <= x) & (x <= h + 1e-9)
    if len(x) < 10 or inside.mean() < 0.97 or not (h > bottom).any() or not stays_near(high, inner):
        return False
    places = ((x - bottom) / np.maximum(h - bottom, 1e-12))[h > bottom]
    return bool(np.diff(places).std() > 0.12 and persistence(places) < 0.7)
