"""The Kalman filter in square-root form, for [x_t; y_t] = c + A x_{t-1} + B e with e ~ N(0, I).

Given the data so far, x_{t-1} = m + L u with u ~ N(0, I). So the next row is a known mean plus
F [u; e], where F = [A L, B]. Reflections from the right make F lower triangular, with the observed
series first (Morf and Kailath, 1975). Each of those then has one variable of its own, which the
data fix, and what is left of F is the next L. Nothing is inverted or subtracted, so a vague start,
a series with no noise and correlated noises are all handled alike.
"""

from typing import NamedTuple

import numpy as np

from gsa.compiled.jit import entry_point, helper
from gsa.tracing.graph import SharedValues

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_NO_VARIANCE = 1e-13  # Of a series' size. A smaller sd is rounding, and the series is determined.
_NO_ERROR = 1e-9  # Likewise: a determined series that is further off is impossible.


class KalmanHistory(NamedTuple):
    """For each row; or for none, if only the likelihood is wanted.

    The entries are x_t, y_t and then u_{t-1}. Given the data to t they are `means` plus `roots`
    times standard normals, of which the first are u_t.
    """

    predicted: np.ndarray  # (T, 2, entries): the means and variances before the row is seen.
    means: np.ndarray
    roots: np.ndarray


@helper
def _reflect(root: np.ndarray, row: int, column: int, done: int) -> float:
    """Zero the row past `column`, and return what is left there. Rows before `done` are zero."""
    own, norm = root[row, column:], 0.0
    for value in own[1:]:
        norm += value * value
    if norm == 0:
        return own[0]
    size = np.sqrt(norm + own[0] * own[0]) * (-1.0 if own[0] > 0 else 1.0)
    own[0] -= size
    factor = 2 / (norm + own[0] * own[0])
    for i in range(done, len(root)):
        other, product = root[i, column:], 0.0
        for j in range(len(own)):
            product += own[j] * other[j]
        if i != row and product != 0:
            for j in range(len(own)):
                other[j] -= factor * product * own[j]
    own[:] = 0.0
    own[0] = size
    return size


@helper
def _squares(values: np.ndarray) -> float:
    total = 0.0
    for value in values:
        total += value * value
    return total


@entry_point
def kalman(
    first: np.ndarray,
    later: np.ndarray,
    table: SharedValues,
    y: np.ndarray,
    states: int,
    history: KalmanHistory,
) -> tuple[float, int]:
    """The log-likelihood, and the row at which it stopped being finite if it did.

    `first` and `later` list the entries of [c, A, B]: each one's row, column and slot in the table.
    """
    keeps, series, width = len(history.means) > 0, y.shape[1], history.roots.shape[2]
    entries, values, loglik = states + series + states * keeps, table.values.copy(), 0.0
    mean, root = np.zeros(entries), np.zeros((entries, width))
    last_mean, last_root = np.zeros(states), np.zeros((states, states))
    for t in range(len(y)):
        for i in range(len(table.moving)):
            values[table.moving[i]] = table.columns[i, t]
        mean.fill(0.0)
        root.fill(0.0)
        listed = later if t else first
        for entry in range(len(listed)):
            row, column, value = listed[entry, 0], listed[entry, 1] - 1, values[listed[entry, 2]]
            if column < 0:
                mean[row] += value
            elif column < states:
                mean[row] += value * last_mean[column]
                for j in range(column + 1):
                    root[row, j] += value * last_root[column, j]
            else:
                root[row, column] += value
        if keeps:
            for i in range(states):
                root[states + series + i, i] = 1.0
            for i in range(entries):
                history.predicted[t, 0, i], history.predicted[t, 1, i] = mean[i], _squares(root[i])
        used = 0
        for j in range(series):
            seen = y[t, j]
            if np.isnan(seen):
                continue
            row, error = states + j, seen - mean[states + j]
            size = np.sqrt(_squares(root[row])) + abs(seen)
            if used < width and not _squares(root[row, used:]) <= (_NO_VARIANCE * size) ** 2:
                sd = _reflect(root, row, used, 0)
                loglik -= 0.5 * (error / sd) ** 2 + np.log(abs(sd)) + _LOG_ROOT_TWO_PI
                for i in range(entries):
                    mean[i] += root[i, used] * (error / sd)
                used += 1
            elif not abs(error) <= _NO_ERROR * size:
                loglik -= np.inf * abs(error)
        for i in range(states):
            _reflect(root, i, used + i, i)
            last_mean[i] = mean[i]
            for j in range(i + 1):
                last_root[i, j] = root[i, used + j]
        for i in range(entries * keeps):
            history.means[t, i] = mean[i]
            for j in range(used, width):
                history.roots[t, i, j - used] = root[i, j]
        if not loglik > -np.inf:
            return loglik, t
    return loglik, len(y)
