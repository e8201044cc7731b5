"""The recursions of the exact filter for volatility models, on an even lattice of x - μ.

Only a window of nodes that follows the filter's mass is worked on. Each of them sends its mass to a
row of nodes around its own centre, which with leverage moves with y_t. On an even lattice such a
row depends only on where its centre falls between two nodes, so rows are read from a table of
phases. Probabilities are held as they are, which is quick and reaches some 35 standard deviations,
or as logs (`in_logs`), which reaches any distance.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from gsa.core.fastmath import exp64
from gsa.core.jit import helper, kernel, scalar, variant

LOG_ZERO = -1e300
LANES = 8
PREDICTED_MEAN, PREDICTED_VARIANCE, MEAN, VARIANCE, LOWEST, HIGHEST, INCREMENT = range(7)
"""The columns of a trace. LOWEST and HIGHEST are the filtered mass on the two end nodes."""
_NEGLIGIBLE = 1e-280  # Denormal numbers are slow.
_READING_BULK = 9.0  # The error is about Gaussian within the root of this many sds.
_READING_REACH = 6.0  # Past so many of those roots a reading says nothing more.
_PHASE_BITS = 7
_PHASES = 2**_PHASE_BITS
_BUFFERS = 4  # Neighbours' rows overlap, and would wait for each other in one buffer.


class Lattice(NamedTuple):
    """Distances are in nodes. Of each pair, the first is for a step after a missing value."""

    nodes: np.ndarray
    phi: float
    pull: float  # Of a shock with a score of 1.
    sds: tuple[float, float]
    widths: tuple[int, int]  # Of a row: whole vectors.
    log_floor: float  # A node with less filtered mass is dropped.
    in_logs: bool


@intrinsic
def _add_rows(
    _context: Any, out: Any, _at: Any, rows: Any, _a: Any, _b: Any, _u: Any, _v: Any
) -> Any:
    """out[at:] += u rows[a:] + v rows[b:], for one vector. LLVM's own loops want longer rows."""
    vector = ir.VectorType(ir.DoubleType(), LANES)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def address(array: int, index: int) -> Any:
            data = context.make_array(signature.args[array])(
                context, builder, arguments[array]
            ).data
            return builder.bitcast(builder.gep(data, [arguments[index]]), vector.as_pointer())

        total = builder.load(address(0, 1), align=8)
        for index, weight in ((3, 5), (4, 6)):
            first = builder.insert_element(vector(None), arguments[weight], ir.IntType(32)(0))
            spread = builder.shuffle_vector(
                first, first, ir.VectorType(ir.IntType(32), LANES)(None)
            )
            row = builder.load(address(2, index), align=8)
            term = builder.fmul(spread, row, flags=["contract"])
            total = builder.fadd(total, term, flags=["contract"])
        builder.store(total, address(0, 1), align=8)

    index, weight = types.intp, types.float64
    return types.void(out, index, rows, index, index, weight, weight), generate


@scalar
def _log_move(step: float, sd: float, log_scale: float) -> float:
    """The log-probability of the node that is `step` from the centre."""
    if sd > 0.8:
        return -0.5 * (step / sd) ** 2 - log_scale
    # The cap on the nodes has left them further apart than σ_v. The state then barely moves in a
    # step, and three points with the transition's mean and variance stand in for it.
    jump = np.floor(step + 0.5)
    lag = jump - step
    spread = max(sd * sd + lag * lag, abs(lag))
    mass = 1 - spread if jump == 0 else (spread + jump * lag) / 2 if abs(jump) == 1 else 0.0
    return np.log(mass) if mass > 0 else LOG_ZERO


@helper
def _log_row(out: np.ndarray, phase: float, sd: float) -> None:
    log_scale, first = np.log(sd * np.sqrt(2 * np.pi)), 1 - out.size // 2 - phase
    for k in range(out.size):
        out[k] = _log_move(first + k, sd, log_scale)


@kernel
def phase_rows(sd: float, width: int) -> np.ndarray:
    # Blending two phases adds a sixth of their squared distance to the variance.
    narrowed = np.sqrt(sd * sd - 1 / (6 * _PHASES**2)) if sd > 0.8 else sd
    rows = np.empty((_PHASES + 1, width))
    for phase in range(_PHASES + 1):
        _log_row(rows[phase], phase / _PHASES, narrowed)
        for k in range(width):
            rows[phase, k] = exp64(rows[phase, k])
    return rows.ravel()


@helper
def _largest(values: np.ndarray) -> float:
    peak = values[0]
    for value in values:
        peak = value if value > peak else peak
    return peak


@helper
def _moments(probabilities: np.ndarray, nodes: np.ndarray) -> tuple[float, float]:
    origin, total, first, second = nodes[nodes.size // 2], _NEGLIGIBLE, 0.0, 0.0
    for i in range(nodes.size):
        total += probabilities[i]
        first += probabilities[i] * (nodes[i] - origin)
        second += probabilities[i] * (nodes[i] - origin) ** 2
    return origin + first / total, max(second / total - (first / total) ** 2, 0.0)


@helper
def _normalised(out: np.ndarray, logs: np.ndarray) -> float:
    peak, total = _largest(logs), 0.0
    for i in range(out.size):
        out[i] = exp64(logs[i] - peak)
        total += out[i]
    for i in range(out.size):
        out[i] *= 1 / total
    return peak + np.log(total)


@helper
def _read(masses: np.ndarray, nodes: np.ndarray, reading: float, sd: float) -> float:
    """Weigh by a reading whose error has a hyperbolic law. Returns the new total."""
    precision, total = 1 / (sd * sd * _READING_BULK), 0.0
    for i in range(nodes.size):
        distance = min(np.sqrt(1 + precision * (reading - nodes[i]) ** 2), _READING_REACH)
        masses[i] *= exp64(_READING_BULK * (1 - distance))
        total += masses[i]
    return total


@helper
def _window(values: np.ndarray, floor: float) -> tuple[int, int]:
    low, high = 0, values.size
    while low < high - 1 and not values[low] > floor:
        low += 1
    while high > low + 1 and not values[high - 1] > floor:
        high -= 1
    return low, high


@helper
def _centre(scores: np.ndarray, lattice: Lattice, low: int) -> tuple[int, int]:
    """Turn the scores of the nodes from `low` on into their centres. Returns the nodes between."""
    nodes, last = lattice.nodes, lattice.nodes.size - 1.0
    origin = np.rint(nodes[0] / (nodes[1] - nodes[0]))
    least, most = nodes.size, 0
    for j in range(scores.size):
        centre = lattice.phi * (origin + low + j) - origin + lattice.pull * scores[j]
        scores[j] = min(max(centre, 0.0), last)
        least, most = min(least, int(scores[j])), max(most, int(scores[j]))
    return least, most


@helper
def _spread(
    buffers: np.ndarray, masses: np.ndarray, centres: np.ndarray, rows: np.ndarray, shift: int
) -> None:
    width, length = rows.size // (_PHASES + 1), buffers.size // _BUFFERS
    for j in range(masses.size):
        fine = centres[j] * _PHASES
        whole = np.intp(fine)
        upper = masses[j] * (fine - whole)
        at = (j & (_BUFFERS - 1)) * length + shift + (whole >> _PHASE_BITS)
        row = (whole & (_PHASES - 1)) * width
        for k in range(0, width, LANES):
            _add_rows(buffers, at + k, rows, row + k, row + width + k, masses[j] - upper, upper)


@helper
def _collect(out: np.ndarray, buffers: np.ndarray, first: int) -> None:
    length = buffers.size // _BUFFERS
    a, b = buffers[first:], buffers[length + first :]
    c, d = buffers[2 * length + first :], buffers[3 * length + first :]
    for i in range(out.size):
        total = a[i] + b[i] + c[i] + d[i]
        out[i] = total if total > _NEGLIGIBLE else 0.0
        a[i] = b[i] = c[i] = d[i] = 0.0


@helper
def _spread_logs(
    out: np.ndarray,
    sums: np.ndarray,
    logs: np.ndarray,
    centres: np.ndarray,
    row: np.ndarray,
    sd: float,
    shift: int,
) -> None:
    """One pass finds each target's largest term, and a second sums the terms under it."""
    for summing in (False, True):
        for j in range(logs.size):
            whole = np.intp(centres[j])
            _log_row(row, centres[j] - whole, sd)
            peaks, totals = out[shift + whole :], sums[shift + whole :]
            for k in range(row.size):
                if summing:
                    totals[k] += exp64(row[k] + logs[j] - peaks[k])
                else:
                    peaks[k] = max(peaks[k], row[k] + logs[j])


@cache
def forward_kernel(density: Any, scores: Any) -> Any:
    def forward(
        state: np.ndarray,
        lattice: Lattice,
        rows: tuple[np.ndarray, np.ndarray],
        log_sizes: np.ndarray,
        sides: np.ndarray,
        readings: tuple[np.ndarray, float, float],
        constants: tuple[Any, Any],
        trace: np.ndarray,
        history: np.ndarray,
    ) -> None:
        """Filter a block, and leave in `state` the next prediction.

        A `history` of shape (k, T, n) gets the first k of: the predicted distributions, the
        filtered ones, and the nodes' centres. Only the window is written.
        """
        nodes, in_logs, n = lattice.nodes, lattice.in_logs, lattice.nodes.size
        pad, zero = lattice.widths[0], LOG_ZERO if lattice.in_logs else 0.0
        padded, buffers = np.full(n + 2 * pad, zero), np.zeros(_BUFFERS * (n + 2 * pad))
        current, work, row = padded[pad : pad + n], np.empty((3, n)), np.empty(pad)
        floor = lattice.log_floor if in_logs else max(np.exp(lattice.log_floor), _NEGLIGIBLE)
        for i in range(n):
            current[i] = state[i]
        low, high = _window(current, zero)
        for t in range(log_sizes.size):
            seen, x, prior = not np.isnan(log_sizes[t]), nodes[low:high], current[low:high]
            logs, filtered = work[0, low:high], work[1, low:high]
            if seen:
                density(logs, x, log_sizes[t], sides[t], constants[0])
            else:
                logs[:] = 0.0
            if in_logs:
                _normalised(filtered, prior)
                trace[t, 0], trace[t, 1] = _moments(filtered, x)
                for i in range(x.size):
                    logs[i] += prior[i]
                trace[t, INCREMENT] = increment = _normalised(filtered, logs)
                for i in range(x.size):
                    logs[i] -= increment
            else:
                trace[t, 0], trace[t, 1] = _moments(prior, x)
                peak, total = _largest(logs), 0.0
                for i in range(x.size):
                    filtered[i] = prior[i] * exp64(logs[i] - peak)
                    total += filtered[i]
                if not total > _NEGLIGIBLE:
                    trace[t:, INCREMENT] = -np.inf
                    return
                trace[t, INCREMENT] = peak + np.log(total)
                if not np.isnan(readings[0][t]):
                    before, total = total, _read(filtered, x, readings[0][t], readings[1])
                    trace[t, INCREMENT] += readings[2] * np.log(total / before)
                for i in range(x.size):
                    filtered[i] *= 1 / total
            trace[t, MEAN], trace[t, VARIANCE] = _moments(filtered, x)
            trace[t, LOWEST] = filtered[0] if low == 0 else 0.0
            trace[t, HIGHEST] = filtered[-1] if high == n else 0.0

            first, last = _window(logs if in_logs else filtered, floor)
            kept, centres = (logs if in_logs else filtered)[first:last], work[2, first:last]
            if seen:
                scores(centres, x[first:last], log_sizes[t], sides[t], constants[1])
            else:
                centres[:] = 0.0
            least, most = _centre(centres, lattice, low + first)
            if len(history) > 0:
                for i in range(x.size):
                    history[0, t, low + i] = prior[i]
            if len(history) > 1:
                for i in range(kept.size):
                    history[1, t, low + first + i] = kept[i]
                    history[2, t, low + first + i] = centres[i]

            prior[:] = zero
            width = lattice.widths[int(seen)]
            shift = pad + 1 - width // 2
            start, stop = shift + least, shift + most + width
            if in_logs:
                padded[start:stop] = LOG_ZERO
                sd = lattice.sds[int(seen)]
                _spread_logs(padded, buffers, kept, centres, row[:width], sd, shift)
                for i in range(start, stop):
                    padded[i] = max(padded[i] + np.log(buffers[i]), LOG_ZERO)
                    buffers[i] = 0.0
            else:
                _spread(buffers, kept, centres, rows[int(seen)], shift)
                _collect(padded[start:stop], buffers, start)
            low, high = max(start - pad, 0), min(stop - pad, n)
        for i in range(n):
            state[i] = current[i]

    return variant(forward, density, scores)


@kernel
def backward(
    log_ratio: np.ndarray, lattice: Lattice, log_sizes: np.ndarray, history: np.ndarray
) -> np.ndarray:
    """Smooth a block from its `history`, whose distributions are in logs.

    `log_ratio` is log(smoothed / predicted) of the step after the block, and becomes that of the
    block's first step.
    """
    n, pad = log_ratio.size, lattice.widths[0]
    smoothed, logs, scratch = np.zeros(history.shape[1:]), np.empty(n), np.empty(pad)
    padded = np.full(n + 2 * pad, LOG_ZERO)
    for i in range(n):
        padded[pad + i] = log_ratio[i]
    for t in range(history.shape[1] - 1, -1, -1):
        seen = int(not np.isnan(log_sizes[t]))
        row = scratch[: lattice.widths[seen]]
        low, high = _window(history[1, t], LOG_ZERO / 2)
        for j in range(low, high):
            whole = np.intp(history[2, t, j])
            _log_row(row, history[2, t, j] - whole, lattice.sds[seen])
            ahead = padded[pad + 1 - row.size // 2 + whole :]
            for k in range(row.size):
                row[k] += ahead[k]
            logs[j] = history[1, t, j] + _normalised(row, row)
        normaliser = _normalised(smoothed[t, low:high], logs[low:high])
        padded[:] = LOG_ZERO
        for j in range(low, high):
            if history[0, t, j] > LOG_ZERO / 2:
                padded[pad + j] = max(logs[j] - normaliser - history[0, t, j], LOG_ZERO)
    for i in range(n):
        log_ratio[i] = padded[pad + i]
    return smoothed


@kernel
def smoothed_pulls(trace: np.ndarray, phi: float, sigma: float) -> np.ndarray:
    """The Kalman disturbance smoother's r_t, from the filter's moments.

    The smoothed state is about the predicted mean + r_t · its variance, and v_t about σ_v r_t.
    """
    pulls, pull = np.empty(len(trace)), 0.0
    for t in range(len(trace) - 1, -1, -1):
        variance = max(trace[t, PREDICTED_VARIANCE], sigma * sigma)
        kept = min(trace[t, VARIANCE] / variance, 1)
        pull = (trace[t, MEAN] - trace[t, PREDICTED_MEAN]) / variance + phi * kept * pull
        pulls[t] = pull
    return pulls
