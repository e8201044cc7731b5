"""The paper's surrogate: a Gaussian process with a Matérn 5/2 plus bias kernel.

GPy fits the hyperparameters. Prediction, which DIRECT needs half a million times in a run, uses
our own Cholesky factor L, which grows by a row per evaluation. With v(θ) = L⁻¹ k(θ),

    mean = v · L⁻¹ξ,    variance = k(θ, θ) - v · v.

DIRECT keeps coming back to the same points, so each point's v is kept and only extended, and
the points of one search are worked out together for the next.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import erfc
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cholesky
from scipy.linalg.lapack import dtrtrs

from gsa.compiled import simd
from gsa.compiled.jit import entry_point, helper

VARIANCE, BIAS, NOISE, SCALES = range(4)  # Of `constants`. From the last on, inverse length scales.
_JITTER = 1e-8  # GPy adds as much.
_KEPT_POINTS = 12_000  # Of DIRECT's. To keep them all would take any amount of memory.


@dataclass(frozen=True)
class Hyperparameters:
    lengthscales: np.ndarray
    variance: float = 1.0
    bias: float = 1.0
    noise: float = 1.0

    @property
    def constants(self) -> np.ndarray:
        return np.array([self.variance, self.bias, self.noise, *(1 / self.lengthscales)])


@helper
def _covariances(
    out: np.ndarray, theta: np.ndarray, inputs: np.ndarray, constants: np.ndarray, first: int
) -> None:
    """k(θ, θ_i) from i = first on."""
    out[:] = 0
    for axis in range(theta.size):
        coordinate = theta[axis] * constants[SCALES + axis]
        row = inputs[axis, first:]
        for i in range(out.size):
            out[i] += (coordinate - row[i]) ** 2
    variance, bias = constants[VARIANCE], constants[BIAS]
    whole = out.size - out.size % simd.LANES
    for i in range(0, whole, simd.LANES):
        r = simd.sqrt(5 * simd.load(out, i))
        simd.store(out, i, variance * (1 + r + r * r * (1 / 3)) * simd.exp(-1 * r) + bias)
    for i in range(whole, out.size):
        rest = np.sqrt(5 * out[i])
        out[i] = variance * (1 + rest + rest * rest * (1 / 3)) * np.exp(-rest) + bias


@helper
def _extend(
    v: np.ndarray,
    known: int,
    n: int,
    theta: np.ndarray,
    inputs: np.ndarray,
    constants: np.ndarray,
    factor: np.ndarray,
) -> None:
    """Forward substitution for entries `known` to `n` of v."""
    _covariances(v[known:n], theta, inputs, constants, known)
    for i in range(known, n):
        total = 0.0
        for j in range(i):
            total += factor[i, j] * v[j]
        v[i] = (v[i] - total) / factor[i, i]


@helper
def _predict(
    theta: np.ndarray,
    v: np.ndarray,
    n: int,
    level: float,
    inputs: np.ndarray,
    constants: np.ndarray,
    factor: np.ndarray,
) -> tuple[float, float, float]:
    """The mean, the variance with noise, and minus the expected improvement over `level`.

    The last entry of v tells how much of it is known. The last row of `factor` is L⁻¹ξ.
    """
    _extend(v, int(v[-1]), n, theta, inputs, constants, factor)
    v[-1] = n
    mean = 0.0
    explained = 0.0
    whitened = factor[-1]
    for i in range(n):
        mean += v[i] * whitened[i]
        explained += v[i] * v[i]
    variance = max(constants[VARIANCE] + constants[BIAS] - explained, 0.0) + constants[NOISE]
    z = (mean - level) / np.sqrt(variance)
    gain = z * erfc(-z / np.sqrt(2)) / 2 + np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    return mean, variance, -np.sqrt(variance) * gain


@entry_point
def _predict_slots(
    slots: np.ndarray,
    n: int,
    level: float,
    kept: np.ndarray,
    inputs: np.ndarray,
    constants: np.ndarray,
    factor: np.ndarray,
) -> np.ndarray:
    out = np.empty((slots.size, 3))
    dim = len(inputs)
    for i, slot in enumerate(slots):
        row = kept[slot]
        found = _predict(row[:dim], row[dim:], n, level, inputs, constants, factor)
        out[i, 0], out[i, 1], out[i, 2] = found
    return out


@entry_point
def _mean(
    theta: np.ndarray, weights: np.ndarray, inputs: np.ndarray, constants: np.ndarray
) -> float:
    covariances = np.empty(weights.size)
    _covariances(covariances, theta, inputs, constants, 0)
    total = 0.0
    for i in range(weights.size):
        total += covariances[i] * weights[i]
    return total


@entry_point
def _cross_covariance(
    points: np.ndarray, n: int, inputs: np.ndarray, constants: np.ndarray
) -> np.ndarray:
    matrix = np.empty((len(points), n))
    for i in range(len(points)):
        _covariances(matrix[i], points[i], inputs, constants, 0)
    return matrix


@entry_point
def _upper_covariance(points: np.ndarray, inputs: np.ndarray, constants: np.ndarray) -> np.ndarray:
    matrix = np.zeros((len(points), len(points)))
    for i in range(len(points)):
        _covariances(matrix[i, i:], points[i], inputs, constants, i)
        matrix[i, i] += constants[NOISE] + _JITTER
    return matrix


def cholesky_factor(points: np.ndarray, hyper: Hyperparameters) -> np.ndarray:
    """The lower factor of the values' covariance, noise included, in Fortran order."""
    inputs = np.ascontiguousarray((points / hyper.lengthscales).T)
    upper = _upper_covariance(np.array(points, order="C"), inputs, hyper.constants)
    return cholesky(upper.T, lower=True, overwrite_a=True, check_finite=False)


class Surrogate:
    """The predictive distribution, with room for `capacity` points."""

    def __init__(self, points: np.ndarray, hyper: Hyperparameters, capacity: int) -> None:
        self._dim = points.shape[1]
        self._inputs = np.zeros((self._dim, capacity))
        self._factor = np.zeros((capacity + 1, capacity))
        self._kept = np.empty((_KEPT_POINTS + 1, self._dim + capacity + 1))  # θ, and v.
        self._slots: dict[tuple[float, ...], int] = {}  # Each kept point's row.
        self._asked: list[int] = []  # The slots of the last search.
        self.rebuild(points, hyper)

    def rebuild(self, points: np.ndarray, hyper: Hyperparameters) -> None:
        """Start again with other hyperparameters. Call `condition` before the next prediction."""
        self._n = n = len(points)
        self._noise = hyper.noise + _JITTER
        self._inverse_scales = 1 / hyper.lengthscales
        self._constants = hyper.constants
        self._inputs[:, :n] = (points * self._inverse_scales).T
        self._factor[:n, :n] = factor = cholesky_factor(points, hyper)

        # Only the last search's points are kept.
        asked = self._kept[self._last_asked(), : self._dim].copy()
        self._slots = {tuple(theta): slot for slot, theta in enumerate(asked.tolist())}
        self._asked = list(range(len(asked)))
        covariances = _cross_covariance(asked, n, self._inputs, self._constants)
        rows = self._kept[: len(asked)]
        rows[:, : self._dim] = asked
        rows[:, self._dim : self._dim + n] = dtrtrs(factor, covariances.T, lower=True)[0].T
        rows[:, -1] = n

    def add(self, theta: np.ndarray) -> None:
        """Take in one more point. Call `condition` before the next prediction."""
        n = self._n
        slot = self._slot(theta.tolist())
        variance = self._run([slot], 0.0)[0, 1]
        self._factor[n, :n] = self._kept[slot, self._dim :][:n]
        self._factor[n, n] = np.sqrt(variance + _JITTER)
        self._inputs[:, n] = theta * self._inverse_scales
        self._n += 1

    def condition(self, values: np.ndarray) -> np.ndarray:
        """Set the values at all points so far. Returns the predictive mean at those points."""
        upper = self._factor[: self._n].T  # LAPACK reads its first n rows, with no copy.
        whitened = self._factor[-1, : self._n] = dtrtrs(upper, values, trans=1)[0]
        self._weights = dtrtrs(upper, whitened)[0]
        return values - self._noise * self._weights

    def mean(self, theta: ArrayLike) -> float:
        """k(θ) · K⁻¹ξ. It takes O(n), where a variance takes O(n²)."""
        return _mean(np.array(theta, float), self._weights, self._inputs, self._constants)

    def _slot(self, theta: Sequence[float]) -> int:
        """Once the table is full, every new point has the spare row, and isn't remembered."""
        key = tuple(theta)
        if key in self._slots:
            return self._slots[key]
        slot = len(self._slots)
        if slot < _KEPT_POINTS:
            self._slots[key] = slot
        self._kept[slot, : self._dim] = key
        self._kept[slot, -1] = 0
        return slot

    def _last_asked(self) -> np.ndarray:
        slots = np.flatnonzero(np.bincount(np.array(self._asked, np.intp)))
        return slots[slots < _KEPT_POINTS]

    def _run(self, slots: ArrayLike, level: float) -> np.ndarray:
        arrays = self._kept, self._inputs, self._constants, self._factor
        return _predict_slots(np.array(slots, np.intp), self._n, level, *arrays)

    def predict(self, theta: np.ndarray) -> tuple[float, float]:
        """The mean, and the variance with the noise included."""
        mean, variance, _ = self._run([self._slot(theta.tolist())], 0.0)[0]
        return float(mean), float(variance)

    def negative_improvement(self, level: float) -> Callable[[Sequence[float]], float]:
        """As a function of θ, until the surrogate changes."""
        last = self._last_asked()
        ready: dict[int | None, float] = dict(
            zip(last.tolist(), self._run(last, level)[:, 2].tolist(), strict=True)
        )
        slots = self._slots
        asked: list[Any] = []
        self._asked = asked

        def loss(theta: Sequence[float]) -> float:
            slot = slots.get(tuple(theta))
            value = ready.get(slot)
            if value is None:
                slot = self._slot(theta)
                value = self._run([slot], level).item(2)
            asked.append(slot)
            return value

        return loss
