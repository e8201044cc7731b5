"""A Gaussian in the unconstrained coordinates z, and the whitened coordinates w that it defines."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from gsa.core.space import Space

_pairs = cache(np.triu_indices)


@dataclass(frozen=True)
class Gaussian:
    """z = centre + root · w, where w is standard normal."""

    centre: np.ndarray
    root: np.ndarray

    @classmethod
    def from_moments(cls, mean: np.ndarray, cov: np.ndarray) -> "Gaussian":
        """The root whose axes stay closest to the parameters', for the kernel's length scales."""
        sd = np.sqrt(np.diag(cov))
        values, vectors = np.linalg.eigh(cov / np.outer(sd, sd))
        return cls(mean, sd[:, None] * (vectors * np.sqrt(np.maximum(values, 1e-14))) @ vectors.T)

    @property
    def dim(self) -> int:
        return len(self.centre)

    @property
    def cov(self) -> np.ndarray:
        return self.root @ self.root.T

    @cached_property
    def _whitener(self) -> np.ndarray:
        return np.linalg.inv(self.root).T

    @cached_property
    def log_volume(self) -> float:
        return float(np.linalg.slogdet(self.root)[1])

    @property
    def log_normaliser(self) -> float:
        """Of exp(-|w|²/2), over z."""
        return self.log_volume + self.dim * np.log(2 * np.pi) / 2

    def whiten(self, z: np.ndarray) -> np.ndarray:
        return (z - self.centre) @ self._whitener

    def unwhiten(self, w: np.ndarray) -> np.ndarray:
        return self.centre + w @ self.root.T

    def distance(self, z: np.ndarray) -> np.ndarray:
        """Mahalanobis's, from the centre."""
        return np.linalg.norm(self.whiten(z), axis=-1)

    def widened(self, factor: float) -> "Gaussian":
        return Gaussian(self.centre, factor * self.root)

    def moved(self, mean: np.ndarray, cov: np.ndarray) -> "Gaussian":
        """The Gaussian that has these moments in the whitened coordinates."""
        return Gaussian.from_moments(self.unwhiten(mean), self.root @ cov @ self.root.T)

    def natural_cov(self, space: Space, z: np.ndarray, hessian: np.ndarray) -> np.ndarray:
        """Laplace's covariance of θ at its mode z, where minus the Hessian in w is H.

        The gradient is zero there, so it is J H⁻¹ Jᵀ, with J = dθ/dw.
        """
        slopes = space.slopes(z)[:, None] * self.root
        return slopes @ np.linalg.solve(hessian, slopes.T)


def quadratic_terms(w: np.ndarray) -> np.ndarray:
    """1, each w_i, and each w_i w_j; the squares are over √2, so that rotations don't matter."""
    rows, columns = _pairs(w.shape[1])
    products = w[:, rows] * w[:, columns] * np.where(rows == columns, np.sqrt(0.5), 1)
    return np.column_stack([np.ones(len(w)), w, products])
