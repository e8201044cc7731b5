"""A log-density tabulated in log|e|, where both its bulk and any tail are smooth."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import uint64 as u64

from gsa.core.jit import helper

_START, _STEP, _KNOTS = -16.0, 0.025, 1040  # From 1e-7 to 22,000.
_UNDERFLOW = -600.0  # A density this small may round to zero at the next knot.


@dataclass(frozen=True)
class LogDensityTable:
    """log f(∓e) at log e = start + step·i, in two rows. Past its ends it is flat, then linear."""

    start: float
    step: float
    values: np.ndarray

    @property
    def knots(self) -> np.ndarray:
        return self.start + self.step * np.arange(self.values.shape[1])

    def log_tails(self) -> np.ndarray:
        """The log-probability beyond each knot. Between knots the log-mass is taken as linear."""
        log_mass = self.values + self.knots
        fall = np.maximum(np.abs(np.diff(log_mass)), 1e-12)
        cells = np.maximum(log_mass[:, 1:], log_mass[:, :-1]) + np.log(-np.expm1(-fall) / fall)
        beyond = log_mass[:, -1:] - np.log(fall[:, -1:])
        inwards = np.logaddexp.accumulate(np.hstack([cells, beyond])[:, ::-1], axis=1)
        return inwards[:, ::-1] - np.logaddexp.reduce(inwards[:, -1])

    def tail(self, e: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            log_size = np.log(np.abs(e))
        steps_past = np.maximum(log_size - self.knots[-1], 0) / self.step
        below, above = (
            np.interp(log_size, self.knots, side) + steps_past * (side[-1] - side[-2])
            for side in self.log_tails()
        )
        return np.exp(np.where(e < 0, below, above))


def tabulate(logpdf: Callable[[np.ndarray], np.ndarray]) -> LogDensityTable:
    sizes = np.exp(_START + _STEP * np.arange(_KNOTS))
    with np.errstate(all="ignore"):
        values = np.array(logpdf(np.concatenate([-sizes, sizes])), dtype=float).reshape(2, _KNOTS)
    for sign, side in zip((-1, 1), values, strict=True):
        if not np.isfinite(side).all():
            end = int(np.argmin(np.isfinite(side)))
            if end < 2 or side[end - 1] > _UNDERFLOW:
                raise ValueError(f"it gives {side[end]} at {sign * sizes[end]:.3g}; keep it finite")
            side[end:] = side[end - 1] + (side[end - 1] - side[end - 2]) * np.arange(
                1, _KNOTS - end + 1
            )
    return LogDensityTable(_START, _STEP, values)


@helper
def interpolated(
    out: np.ndarray,
    nodes: np.ndarray,
    log_size: float,
    side: int,
    constants: tuple[np.ndarray, float, float],
) -> None:
    """The function of a `NodeDensity` that reads a table's values, start and step."""
    table, start, step = constants[0][side], constants[1], constants[2]
    last, tail_slope, per_step = table.size - 3.0, table[-1] - table[-2], 1 / step
    for i in range(nodes.size):
        position = (max(log_size, -1e6) - 0.5 * nodes[i] - start) * per_step
        inside = min(max(position, 1.0), last)
        knot = u64(np.int32(inside))
        s = inside - np.int32(inside)
        a, b, c, d = table[knot - u64(1)], table[knot], table[knot + u64(1)], table[knot + u64(2)]
        # Cubic interpolation through four knots.
        curve = (a + c) / 2 - b + s * ((d - a) * (1 / 6) + (b - c) / 2)
        value = b + s * (c - a * (1 / 3) - b / 2 - d * (1 / 6) + s * curve)
        out[i] = value + tail_slope * max(position - last, 0.0) - 0.5 * nodes[i]
