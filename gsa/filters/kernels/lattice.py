"""The recursions of the exact filter for volatility models, on a lattice of values of x - μ.

The transition is a band matrix, stored by target: `band[i, k]` is the probability of reaching
node i from node `first[i] + k`. Probabilities are held as they are, which is quick and reaches
some 35 standard deviations, or as logs (`in_logs`), which reaches any distance.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy import uint64 as u64

from gsa.core.fastmath import exp64
from gsa.core.jit import helper, kernel, variant

LOG_ZERO = -1e300
_NEGLIGIBLE = 1e-280  # Denormal numbers are slow.


@helper
def _largest(values: np.ndarray) -> float:
    peak = values[0]
    for value in values:
        peak = value if value > peak else peak
    return peak


@helper
def _log_product(
    out: np.ndarray, band: np.ndarray, first: np.ndarray, source: np.ndarray, terms: np.ndarray
) -> None:
    for i in range(out.size):
        for k in range(terms.size):
            terms[k] = band[i, k] + source[u64(first[i] + k)]
        peak, total = _largest(terms), 0.0
        for k in range(terms.size):
            total += exp64(terms[k] - peak)
        out[i] = max(peak + np.log(total), LOG_ZERO)


@helper
def _product(out: np.ndarray, band: np.ndarray, first: np.ndarray, source: np.ndarray) -> None:
    for i in range(out.size):
        total, start = 0.0, u64(first[i])
        for k in range(band.shape[1]):
            total += band[i, k] * source[start + u64(k)]
        out[i] = total if total > _NEGLIGIBLE else 0.0


@helper
def _moments(probabilities: np.ndarray, nodes: np.ndarray) -> tuple[float, float]:
    total, first, second = _NEGLIGIBLE, 0.0, 0.0
    for i in range(nodes.size):
        total += probabilities[i]
        first += probabilities[i] * nodes[i]
    mean = first / total
    for i in range(nodes.size):
        second += probabilities[i] * (nodes[i] - mean) ** 2
    return mean, second / total


@helper
def _normalised(out: np.ndarray, logs: np.ndarray) -> float:
    peak, total = _largest(logs), 0.0
    for i in range(out.size):
        out[i] = exp64(logs[i] - peak)
        total += out[i]
    for i in range(out.size):
        out[i] *= 1 / total
    return peak + np.log(total)


@cache
def forward_kernel(density: Any) -> Any:
    """The filter for the function of a `NodeDensity`."""

    def forward(
        state: np.ndarray,
        nodes: np.ndarray,
        band: np.ndarray,
        first: np.ndarray,
        in_logs: bool,
        log_sizes: np.ndarray,
        sides: np.ndarray,
        constants: tuple[Any, ...],
        trace: np.ndarray,
        history: np.ndarray,
    ) -> float:
        """Filter a block, and leave in `state` the next prediction. Returns the log-likelihood.

        Each row of `trace` gets the predicted mean and variance, the filtered ones, and the
        filtered mass on the lowest and on the highest node. A `history` of shape (2, T, n) gets
        the predicted and the filtered distributions; pass an empty one to keep none.
        """
        logs, filtered = np.empty(nodes.size), np.empty(nodes.size)
        loglik, terms = 0.0, np.empty(band.shape[1])
        for t in range(log_sizes.size):
            if np.isnan(log_sizes[t]):
                logs[:] = 0.0
            else:
                density(logs, nodes, log_sizes[t], sides[t], constants)
            if in_logs:
                _normalised(filtered, state)
                trace[t, 0], trace[t, 1] = _moments(filtered, nodes)
                for i in range(nodes.size):
                    logs[i] += state[i]
                increment = _normalised(filtered, logs)
                for i in range(nodes.size):
                    logs[i] -= increment
            else:
                trace[t, 0], trace[t, 1] = _moments(state, nodes)
                peak, total = _largest(logs), 0.0
                for i in range(nodes.size):
                    filtered[i] = state[i] * exp64(logs[i] - peak)
                    total += filtered[i]
                if total < _NEGLIGIBLE:
                    return -np.inf
                increment = peak + np.log(total)
                for i in range(nodes.size):
                    filtered[i] *= 1 / total
            loglik += increment
            trace[t, 2], trace[t, 3] = _moments(filtered, nodes)
            trace[t, 4], trace[t, 5] = filtered[0], filtered[-1]
            if history.size:
                for i in range(nodes.size):
                    history[0, t, i] = state[i]
                    history[1, t, i] = logs[i] if in_logs else filtered[i]
            if in_logs:
                _log_product(state, band, first, logs, terms)
            else:
                _product(state, band, first, filtered)
        return loglik

    return variant(forward, density)


@kernel
def backward(
    log_ratio: np.ndarray, log_band: np.ndarray, first: np.ndarray, history: np.ndarray
) -> np.ndarray:
    """Smooth a block from its log `history`. The band is stored by source here.

    `log_ratio` is log(smoothed / predicted) of the step after the block, and becomes that of the
    block's first step.
    """
    smoothed, logs = np.empty(history.shape[1:]), np.empty(log_ratio.size)
    terms = np.empty(log_band.shape[1])
    for t in range(history.shape[1] - 1, -1, -1):
        _log_product(logs, log_band, first, log_ratio, terms)
        for i in range(logs.size):
            logs[i] += history[1, t, i]
        normaliser = _normalised(smoothed[t], logs)
        for i in range(logs.size):
            reachable = history[0, t, i] > LOG_ZERO / 2
            log_ratio[i] = logs[i] - normaliser - history[0, t, i] if reachable else LOG_ZERO
    return smoothed


@kernel
def smoothed_pulls(trace: np.ndarray, phi: float, sigma: float) -> np.ndarray:
    """The Kalman disturbance smoother's r_t, from the filter's moments.

    The smoothed state is about the predicted mean + r_t · its variance, and v_t about σ_v r_t.
    """
    pulls, pull = np.empty(len(trace)), 0.0
    for t in range(len(trace) - 1, -1, -1):
        variance = max(trace[t, 1], sigma * sigma)
        pull = (trace[t, 2] - trace[t, 0]) / variance + phi * min(trace[t, 3] / variance, 1) * pull
        pulls[t] = pull
    return pulls
