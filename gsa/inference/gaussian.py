"""Whitened coordinates w, in which the current guess at the posterior is a standard Gaussian."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

_pairs = cache(np.triu_indices)


@dataclass(frozen=True)
class Frame:
    """z = centre + root · w."""

    centre: np.ndarray
    root: np.ndarray

    @classmethod
    def from_moments(cls, mean: np.ndarray, cov: np.ndarray) -> "Frame":
        """The root whose axes stay closest to the parameters', for the kernel's length scales."""
        sd = np.sqrt(np.diag(cov))
        values, vectors = np.linalg.eigh(cov / np.outer(sd, sd))
        return cls(mean, sd[:, None] * (vectors * np.sqrt(np.maximum(values, 1e-14))) @ vectors.T)

    @property
    def dim(self) -> int:
        return len(self.centre)

    @cached_property
    def _whitener(self) -> np.ndarray:
        return np.linalg.inv(self.root).T

    @cached_property
    def log_volume(self) -> float:
        return float(np.linalg.slogdet(self.root)[1])

    def whiten(self, z: np.ndarray) -> np.ndarray:
        return (z - self.centre) @ self._whitener

    def colour(self, w: np.ndarray) -> np.ndarray:
        return self.centre + w @ self.root.T

    def moved(self, mean: np.ndarray, cov: np.ndarray) -> "Frame":
        """The frame of a Gaussian that is given in this frame's coordinates."""
        return Frame.from_moments(self.colour(mean), self.root @ cov @ self.root.T)


def quadratic_terms(w: np.ndarray) -> np.ndarray:
    """1, each w_i, and each w_i w_j; the squares are over √2, so that rotations don't matter."""
    rows, columns = _pairs(w.shape[1])
    products = w[:, rows] * w[:, columns] * np.where(rows == columns, np.sqrt(0.5), 1)
    return np.column_stack([np.ones(len(w)), w, products])
