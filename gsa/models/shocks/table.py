"""A log-density tabulated in log|e|, where both its bulk and any tail are smooth."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64
from scipy.special import ndtri_exp

from gsa.compiled import simd
from gsa.compiled.jit import helper, inner
from gsa.compiled.simd import LANES, Vector
from gsa.compiled.xoshiro import fill_normal

_START = -16.0  # The knots run from e = 1e-7 to 22,000.
_STEP = 0.025
_KNOTS = 1040
_UNDERFLOW = -600.0  # A density this small may round to zero at the next knot.
_DRAW_REACH = 7.0  # No compiled normal draw is further out.
_DRAW_STEP = 0.01
DRAW_SCORES = np.arange(-_DRAW_REACH, _DRAW_REACH + _DRAW_STEP, _DRAW_STEP)
Constants = tuple[np.ndarray, float, float]


@dataclass(frozen=True)
class LogDensityTable:
    """log f(∓e) at log e = start + step·i, in two rows. Past its ends it is flat, then linear."""

    start: float
    step: float
    values: np.ndarray

    @property
    def knots(self) -> np.ndarray:
        return self.start + self.step * np.arange(self.values.shape[1])

    @cached_property
    def log_tails(self) -> np.ndarray:
        """The log-probability beyond each knot. Between knots the log-mass is taken as linear."""
        log_mass = self.values + self.knots
        fall = np.maximum(np.abs(np.diff(log_mass)), 1e-12)
        cells = np.maximum(log_mass[:, 1:], log_mass[:, :-1]) + np.log(-np.expm1(-fall) / fall)
        beyond = log_mass[:, -1:] - np.log(fall[:, -1:])
        inwards = np.logaddexp.accumulate(np.hstack([cells, beyond])[:, ::-1], axis=1)
        return inwards[:, ::-1] - np.logaddexp.reduce(inwards[:, -1])

    @cached_property
    def scores(self) -> np.ndarray:
        """The normal score of each knot, in the same two rows."""
        return np.ascontiguousarray(ndtri_exp(self.log_tails) * [[1], [-1]])

    @cached_property
    def _line(self) -> tuple[np.ndarray, np.ndarray]:
        """Every knot and its score, from left to right."""
        sizes = np.exp(self.knots)
        below, above = self.scores
        return np.concatenate([-sizes[::-1], sizes]), np.concatenate([below[::-1], above])

    def score(self, e: np.ndarray) -> np.ndarray:
        return np.interp(e, *self._line)

    @cached_property
    def _tails(self) -> np.ndarray:
        return np.exp(np.concatenate([self.log_tails[0, ::-1], self.log_tails[1]]))

    def tail(self, e: np.ndarray) -> np.ndarray:
        """The probability beyond e: below it if it is negative, and otherwise above it."""
        return np.interp(e, self._line[0], self._tails)

    def quantile(self, score: np.ndarray) -> np.ndarray:
        return np.interp(score, *self._line[::-1])


def tabulate(logpdf: Callable[[np.ndarray], np.ndarray]) -> LogDensityTable:
    sizes = np.exp(_START + _STEP * np.arange(_KNOTS))
    with np.errstate(all="ignore"):
        values = np.array(logpdf(np.concatenate([-sizes, sizes])), dtype=float).reshape(2, _KNOTS)
    for sign, side in zip((-1, 1), values, strict=True):
        if not np.isfinite(side).all():
            end = int(np.argmin(np.isfinite(side)))
            if end < 2 or side[end - 1] > _UNDERFLOW:
                raise ValueError(f"it gives {side[end]} at {sign * sizes[end]:.3g}; keep it finite")
            slope = side[end - 1] - side[end - 2]
            side[end:] = side[end - 1] + slope * np.arange(1, _KNOTS - end + 1)
    return LogDensityTable(_START, _STEP, values)


class Shocks(NamedTuple):
    """What one y implies at a vector of states. `side` is 1 if y > 0, and otherwise 0."""

    sizes: Vector
    log_sizes: Vector
    side: int


@inner
def implied(log_size: float, side: int, offsets: Vector) -> Shocks:
    """The shocks that y implies at x = μ + offsets, where `log_size` is log|y| - μ/2."""
    log_sizes = log_size - 0.5 * offsets
    return Shocks(simd.exp(simd.minimum(log_sizes, 300.0)), log_sizes, side)


@inner
def _position(shocks: Shocks, constants: Constants) -> Vector:
    _, first_knot, step = constants
    return (simd.maximum(shocks.log_sizes, -1e6) - first_knot) * (1 / step)


@inner
def density(shocks: Shocks, constants: Constants) -> Vector:
    """The log-density of the shocks."""
    table = constants[0]
    position = _position(shocks, constants)
    side = shocks.side
    knots = table.shape[1]
    inside = simd.minimum(simd.maximum(position, 1.0), knots - 3)
    s, a, b, c, d = simd.four_knots(table, inside + (side * knots - 1))
    # Cubic interpolation.
    curve = 0.5 * (a + c) - b + s * ((d - a) * (1 / 6) + 0.5 * (b - c))
    value = b + s * (c - a * (1 / 3) - 0.5 * b - d * (1 / 6) + s * curve)
    tail_slope = table[side, knots - 1] - table[side, knots - 2]
    return value + tail_slope * simd.maximum(position - (knots - 3), 0.0)


@inner
def scores(shocks: Shocks, constants: Constants) -> Vector:
    table = constants[0]
    position = _position(shocks, constants)
    inside = simd.minimum(simd.maximum(position, 0.0), table.shape[1] - 2)
    s, a, b = simd.two_knots(table, inside + shocks.side * table.shape[1])
    return a + s * (b - a)


@helper
def weigh(out: np.ndarray, nodes: np.ndarray, mu: float, y: float, constants: Constants) -> float:
    """log g(y | μ + node), less the constant that is returned."""
    log_size = np.log(abs(y)) - mu / 2
    for i in range(0, nodes.size, LANES):
        x = simd.load(nodes, i)
        simd.store(out, i, density(implied(log_size, int(y > 0), x), constants) - 0.5 * x)
    return -mu / 2


@helper
def draw(
    streams: np.ndarray,
    words: np.ndarray,
    factor: np.ndarray,
    exponent: np.ndarray,
    constants: tuple[np.ndarray],
) -> None:
    """Shocks `factor * exp(exponent)`, here from the quantiles at `DRAW_SCORES`."""
    fill_normal(streams, words, factor)
    quantiles = constants[0]
    for i in range(factor.size):
        position = (factor[i] + f32(_DRAW_REACH)) * f32(1 / _DRAW_STEP)
        knot = u64(np.int32(position))
        low, high = quantiles[knot], quantiles[knot + u64(1)]
        factor[i] = low + (position - np.int32(position)) * (high - low)
        exponent[i] = 0
