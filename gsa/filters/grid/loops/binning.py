"""The loops of the table filter: weighted samples to densities, and the dense recursions."""

import numpy as np
from numpy import float32 as f32

from gsa.compiled import fastmath
from gsa.compiled.jit import entry_point, helper

RANGE = (
    512 * 0.06
)  # The bins' whole width. On the asinh scale they reach 2 million spreads either way.
_FLOOR = 1e-40  # A density here means that no sample was near. It falls on with the distance.


@helper
def _deposit(out: np.ndarray, positions: np.ndarray, weights: np.ndarray) -> None:
    """Spread each weight over four cells by a cubic B-spline, which adds 1/3 to the variance."""
    for i in range(positions.size):
        if 1 <= positions[i] < out.size - 2:
            cell = np.uint32(positions[i])
            u = positions[i] - cell
            w = weights[i] * (1 / 6)
            v = 1 - u
            out[cell - 1] += w * v * v * v
            out[cell] += w * (4 - 3 * u * u * (1 + v))
            out[cell + 1] += w * (4 - 3 * v * v * (1 + u))
            out[cell + 2] += w * u * u * u


@entry_point
def state_rows(samples: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """Each row's samples, given in nodes from the first, as probabilities of `count` nodes.

    The samples are first drawn towards their mean, by as much as the spline will spread them. If
    they are too close together for that, three nodes take their mean and variance.
    """
    padded = np.zeros((len(samples), count + 6))
    positions = np.empty(samples.shape[1])
    for j in range(len(samples)):
        mean, variance = 0.0, 1e-300
        for i in range(positions.size):
            positions[i] = min(max(samples[j, i], -10.0 * count), 10.0 * count)
            mean += weights[j, i] * positions[i]
        for i in range(positions.size):
            variance += weights[j, i] * (positions[i] - mean) ** 2
        if variance < 1 / 3:
            if -2 < mean < count + 1:
                cell = int(np.floor(mean + 3.5))
                lag = mean + 3 - cell
                spread = max(variance + lag * lag, abs(lag))
                padded[j, cell - 1] = (spread - lag) / 2
                padded[j, cell + 1] = (spread + lag) / 2
                padded[j, cell] = 1 - spread
            continue
        shrink = np.sqrt(1 - 1 / (3 * variance))
        for i in range(positions.size):
            positions[i] = 3 + mean + shrink * (positions[i] - mean)
        _deposit(padded[j], positions, weights[j])
    return padded[:, 3:-3].copy()


@helper
def _positions(
    out: np.ndarray, values: np.ndarray, centre: float, spread: float, count: int
) -> None:
    for i in range(values.size):
        standard = min(max((values[i] - centre) * (1 / spread), -1e18), 1e18)
        out[i] = fastmath.arcsinh(f32(standard)) * f32(count / RANGE) + f32(count / 2)


@entry_point
def observation_bins(
    samples: np.ndarray, weights: np.ndarray, centres: np.ndarray, spreads: np.ndarray, count: int
) -> np.ndarray:
    bins = np.zeros((len(samples), count))
    positions = np.empty(samples.shape[1], f32)
    for j in range(len(samples)):
        _positions(positions, samples[j], centres[j], spreads[j], count)
        _deposit(bins[j], positions, weights[j])
    return bins


@entry_point
def densities(
    y: np.ndarray, bins: np.ndarray, centres: np.ndarray, spreads: np.ndarray
) -> np.ndarray:
    """The density of each observation at each node, with shape (nodes, rows). A missing one gets
    1."""
    out = np.empty((len(bins), y.size))
    positions = np.empty(y.size, f32)
    count = bins.shape[1]
    for j in range(len(bins)):
        _positions(positions, y, centres[j], spreads[j], count)
        for t in range(y.size):
            mass = 0.0
            stretch = np.sqrt(spreads[j] ** 2 + (y[t] - centres[j]) ** 2)
            if y[t] == y[t] and 0 <= positions[t] < count - 1:
                cell = np.uint32(positions[t])
                mass = bins[j, cell] + (positions[t] - cell) * (bins[j, cell + 1] - bins[j, cell])
            floor = _FLOOR * (spreads[j] / stretch) ** 8
            out[j, t] = (mass + floor) / (RANGE / count * stretch) if y[t] == y[t] else 1.0
    return out


@entry_point
def forward(state: np.ndarray, rows: np.ndarray, given: np.ndarray, history: np.ndarray) -> float:
    """`history` gets the predicted and the filtered probabilities. Returns the log-likelihood."""
    loglik = 0.0
    for t in range(given.shape[1]):
        total = 1e-300
        filtered = history[1, t]
        if not state.sum() > _FLOOR:  # It has left the grid, which a search will then widen.
            state[0] = state[-1] = _FLOOR
        for j in range(state.size):
            history[0, t, j] = state[j]
            filtered[j] = state[j] * given[j, t]
            total += filtered[j]
        loglik += np.log(total)
        state[:] = 0
        for j in range(state.size):
            filtered[j] /= total
            if filtered[j] > 1e-14:
                for i in range(state.size):
                    state[i] += filtered[j] * rows[j, i]
    return loglik


@entry_point
def backward(ratio: np.ndarray, rows: np.ndarray, history: np.ndarray) -> np.ndarray:
    """`ratio`, smoothed over predicted, steps back in place."""
    smoothed = np.zeros(history.shape[1:])
    for t in range(len(smoothed) - 1, -1, -1):
        total = 1e-300
        for j in range(ratio.size):
            if history[1, t, j] > 1e-14:
                ahead = 0.0
                for i in range(ratio.size):
                    ahead += (rows[j, i] + 1e-200) * ratio[i]
                smoothed[t, j] = history[1, t, j] * ahead
                total += smoothed[t, j]
        for j in range(ratio.size):
            smoothed[t, j] /= total
            ratio[j] = smoothed[t, j] / max(history[0, t, j], 1e-300)
    return smoothed
