"""The paper's surrogate: a Gaussian process with a Matérn 5/2 plus bias kernel.

GPy fits the hyperparameters. Prediction, which DIRECT needs half a million times in a run, uses
our own Cholesky factor L, which grows by a row per evaluation. With v(θ) = L⁻¹ k(θ),

    mean = v · L⁻¹ξ,    variance = k(θ, θ) - v · v.

DIRECT keeps coming back to the same points, so each point's v is kept and only extended, and
the points of one search are worked out together for the next.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import erfc

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dtrtrs

from gsa.core.jit import entry_point, helper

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
        coordinate, row = theta[axis] * constants[SCALES + axis], inputs[axis, first:]
        for i in range(out.size):
            out[i] += (coordinate - row[i]) ** 2
    variance, bias = constants[VARIANCE], constants[BIAS]
    for i in range(out.size):
        r = np.sqrt(5 * out[i])
        out[i] = variance * (1 + r + r * r * (1 / 3)) * np.exp(-r) + bias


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
    mean, explained, whitened = 0.0, 0.0, factor[-1]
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
    out, dim = np.empty((slots.size, 3)), len(inputs)
    for i, slot in enumerate(slots):
        row = kept[slot]
        found = _predict(row[:dim], row[dim:], n, level, inputs, constants, factor)
        out[i, 0], out[i, 1], out[i, 2] = found
    return out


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
        self._inputs = np.zeros((points.shape[1], capacity))
        self._factor = np.zeros((capacity + 1, capacity))
        self._kept = np.empty((_KEPT_POINTS + 1, points.shape[1] + capacity + 1))  # θ, and v.
        self._slots: dict[bytes, int] = {}
        self._asked: dict[bytes, int] = {}
        self.rebuild(points, hyper)

    def rebuild(self, points: np.ndarray, hyper: Hyperparameters) -> None:
        """Start again with other hyperparameters. Call `condition` before the next prediction."""
        self._n, self._noise = len(points), hyper.noise + _JITTER
        n, self._inverse_scales, self._constants = self._n, 1 / hyper.lengthscales, hyper.constants
        self._inputs[:, :n] = (points * self._inverse_scales).T
        self._factor[:n, :n] = factor = cholesky_factor(points, hyper)
        dim = points.shape[1]
        asked = self._kept[list(self._asked.values()), :dim]
        self._slots = {key: slot for slot, key in enumerate(self._asked)}
        self._asked, rows = dict(self._slots), self._kept[: len(asked)]
        solved = dtrtrs(factor, self._cross(asked).T, lower=True)[0]
        rows[:, :dim], rows[:, dim : dim + n], rows[:, -1] = asked, solved.T, n

    def _cross(self, points: np.ndarray) -> np.ndarray:
        arrays = self._inputs, self._constants
        return _cross_covariance(np.array(points, order="C"), self._n, *arrays)

    def add(self, theta: np.ndarray) -> None:
        """Take in one more point. Call `condition` before the next prediction."""
        n, (_, variance) = self._n, self.predict(theta)
        self._factor[n, :n] = self._kept[self._slot(theta), len(theta) :][:n]
        self._factor[n, n] = np.sqrt(variance + _JITTER)
        self._inputs[:, n] = theta * self._inverse_scales
        self._n += 1

    def condition(self, values: np.ndarray) -> np.ndarray:
        """Set the values at all points so far. Returns the predictive mean at those points."""
        upper = self._factor[: self._n].T  # LAPACK reads its first n rows, with no copy.
        whitened = self._factor[-1, : self._n] = dtrtrs(upper, values, trans=1)[0]
        self._weights = dtrtrs(upper, whitened)[0]
        return values - self._noise * self._weights

    def mean(self, theta: np.ndarray) -> float:
        """k(θ) · K⁻¹ξ. It takes O(n), where a variance takes O(n²)."""
        return float(self._cross(theta[None])[0] @ self._weights)

    def _slot(self, theta: np.ndarray) -> int:
        key = theta.tobytes()
        slot = self._slots.get(key)
        if slot is None:
            if len(self._slots) > _KEPT_POINTS:
                self._slots.clear()
                self._asked.clear()
            slot = self._slots[key] = len(self._slots)
            self._kept[slot, : len(theta)], self._kept[slot, -1] = theta, 0
        return slot

    def _run(self, slots: Iterable[int], level: float) -> np.ndarray:
        arrays = self._kept, self._inputs, self._constants, self._factor
        return _predict_slots(np.fromiter(slots, np.intp), self._n, level, *arrays)

    def predict(self, theta: np.ndarray) -> tuple[float, float]:
        """The mean, and the variance with the noise included."""
        return tuple(self._run([self._slot(theta)], 0.0)[0, :2].tolist())

    def negative_improvement(self, level: float) -> Callable[[np.ndarray], float]:
        """As a function of θ, until the surrogate changes."""
        asked, slots = self._asked, self._slots
        ready = dict(zip(asked, self._run(asked.values(), level)[:, 2].tolist(), strict=True))
        asked.clear()

        def loss(theta: np.ndarray) -> float:
            if (key := theta.tobytes()) in ready and key in slots:
                asked[key] = slots[key]
                return ready[key]
            slot = asked[key] = self._slot(theta)
            return self._run([slot], level)[0, 2]

        return loss
