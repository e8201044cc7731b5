"""The Kalman filter in square-root form, for [x_t; y_t] = c + A x_{t-1} + B e with e ~ N(0, I).

Given the data so far, x_{t-1} = m + L u with u ~ N(0, I). So the next row is a known mean plus
F [u; e], where F = [A L, B]. Reflections from the right make F lower triangular, with the observed
series first (Morf and Kailath, 1975). Each of those then has one variable of its own, which the
data fix, and what is left of F is the next L. Nothing is inverted or subtracted, so a vague start,
a series with no noise and correlated noises are all handled alike.
"""

from typing import NamedTuple

import numpy as np

from gsa.compiled.jit import entry_point, helper, inlined
from gsa.tracing.graph import SharedValues

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_NO_VARIANCE = 1e-13  # Of a series' size. A smaller sd is rounding, and the series is determined.
_NO_ERROR = 1e-9  # Likewise: a determined series that is further off is impossible.


class KalmanHistory(NamedTuple):
    """What the smoother needs of each row. It has no rows if only the likelihood is wanted.

    The entries are x_t, y_t and then u_{t-1}. Given the data to t they are `means` plus `roots`
    times standard normals, of which the first are u_t.
    """

    predicted: np.ndarray  # (T, 2, entries): the means and variances before the row is seen.
    means: np.ndarray
    roots: np.ndarray


@helper
def _reflect(root: np.ndarray, row: int, column: int, done: int) -> float:
    """Zero the row past `column`, and return what is left there. Rows before `done` are zero."""
    own = root[row, column:]
    norm = 0.0
    for value in own[1:]:
        norm += value * value
    if norm == 0:
        return own[0]
    size = np.sqrt(norm + own[0] * own[0]) * (-1.0 if own[0] > 0 else 1.0)
    own[0] -= size
    factor = 2 / (norm + own[0] * own[0])
    for i in range(done, len(root)):
        other = root[i, column:]
        product = 0.0
        for j in range(len(own)):
            product += own[j] * other[j]
        if i != row and product != 0:
            for j in range(len(own)):
                other[j] -= factor * product * own[j]
    own[:] = 0.0
    own[0] = size
    return size


@inlined
def _squares(values: np.ndarray) -> float:
    total = 0.0
    for value in values:
        total += value * value
    return total


class _Moments(NamedTuple):
    """A Gaussian vector: `mean` plus `root` times standard normals."""

    mean: np.ndarray
    root: np.ndarray


@inlined
def _load_row(values: np.ndarray, shared: SharedValues, t: int) -> None:
    for i in range(len(shared.moving)):
        values[shared.moving[i]] = shared.columns[i, t]


@inlined
def _predict(now: _Moments, last: _Moments, listed: np.ndarray, values: np.ndarray) -> None:
    """Set the mean to c + A m, and the root to F = [A L, B]."""
    mean, root = now
    mean.fill(0.0)
    root.fill(0.0)
    for entry in range(len(listed)):
        row = listed[entry, 0]
        column = listed[entry, 1] - 1
        value = values[listed[entry, 2]]
        if column < 0:
            mean[row] += value
        elif column < len(last.mean):
            mean[row] += value * last.mean[column]
            for j in range(column + 1):
                root[row, j] += value * last.root[column, j]
        else:
            root[row, column] += value


@inlined
def _keep_state(last: _Moments, now: _Moments, used: int) -> None:
    """What is left of F past its `used` columns, made triangular, is the next L."""
    for i in range(len(last.mean)):
        _reflect(now.root, i, used + i, i)
        last.mean[i] = now.mean[i]
        for j in range(i + 1):
            last.root[i, j] = now.root[i, used + j]


@inlined
def _keep_prediction(history: KalmanHistory, t: int, now: _Moments, states: int) -> None:
    """Add u_{t-1} as the last entries, which the smoother needs, and store the moments."""
    mean, root = now
    for i in range(states):
        root[len(mean) - states + i, i] = 1.0
    for i in range(len(mean)):
        history.predicted[t, 0, i] = mean[i]
        history.predicted[t, 1, i] = _squares(root[i])


@inlined
def _keep_filtered(history: KalmanHistory, t: int, now: _Moments, used: int) -> None:
    for i in range(len(now.mean)):
        history.means[t, i] = now.mean[i]
        for j in range(used, now.root.shape[1]):
            history.roots[t, i, j - used] = now.root[i, j]


@entry_point
def kalman(
    first: np.ndarray,
    later: np.ndarray,
    shared: SharedValues,
    y: np.ndarray,
    states: int,
    history: KalmanHistory,
) -> tuple[float, int]:
    """The log-likelihood, and the row at which it stopped being finite if it did.

    `first` and `later` list the entries of [c, A, B]: each one's row, column and slot in `shared`.
    """
    keeps_history = len(history.means) > 0
    entries = states + y.shape[1] + (states if keeps_history else 0)
    width = history.roots.shape[2]
    mean = np.zeros(entries)
    root = np.zeros((entries, width))
    now = _Moments(mean, root)
    last = _Moments(np.zeros(states), np.zeros((states, states)))
    values = shared.values.copy()
    loglik = 0.0
    for t in range(len(y)):
        _load_row(values, shared, t)
        _predict(now, last, later if t else first, values)
        if keeps_history:
            _keep_prediction(history, t, now, states)

        # Condition on each series in turn.
        used = 0  # The columns of F that the data have fixed.
        for j in range(y.shape[1]):
            seen = y[t, j]
            if np.isnan(seen):
                continue
            row = states + j
            error = seen - mean[row]
            size = np.sqrt(_squares(root[row])) + abs(seen)
            if used < width and not _squares(root[row, used:]) <= (_NO_VARIANCE * size) ** 2:
                # For a literal 0, Numba would compile another copy of the function.
                sd = _reflect(root, row, used, np.intp(0))
                loglik -= 0.5 * (error / sd) ** 2 + np.log(abs(sd)) + _LOG_ROOT_TWO_PI
                for i in range(entries):
                    mean[i] += root[i, used] * (error / sd)
                used += 1
            elif not abs(error) <= _NO_ERROR * size:
                loglik -= np.inf * abs(error)

        _keep_state(last, now, used)
        if keeps_history:
            _keep_filtered(history, t, now, used)
        if not loglik > -np.inf:
            return loglik, t
    return loglik, len(y)
