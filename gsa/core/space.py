"""Named, bounded parameters, and the map to coordinates z that have no bounds.

A parameter with two bounds goes through the probit, which turns a density that is pressed
against a bound into one with a Gaussian tail. One with a single bound goes through the log.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from gsa.core.errors import InputError

_LOG_LARGEST = 230.0  # 1e100, whose square is still finite.
Bounds = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Space:
    """An open box. Methods take arrays whose last axis runs over the parameters."""

    names: tuple[str, ...]
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def from_bounds(cls, bounds: Bounds) -> "Space":
        if not bounds:
            raise InputError("There are no parameters. Give at least one.")
        for name, (low, high) in bounds.items():
            if not low < high:
                raise InputError(f"{name} has the empty range ({low}, {high}). Check its bounds.")
        lower, upper = np.array(list(bounds.values()), dtype=float).T
        return cls(tuple(bounds), lower, upper)

    @property
    def dim(self) -> int:
        return len(self.names)

    @property
    def is_unbounded(self) -> np.ndarray:
        return np.isinf(self.lower) & np.isinf(self.upper)

    @property
    def has_two_bounds(self) -> np.ndarray:
        return np.isfinite(self.lower) & np.isfinite(self.upper)

    def contains(self, theta: np.ndarray) -> np.ndarray:
        return np.all((theta > self.lower) & (theta < self.upper), axis=-1)

    def constrain(self, z: ArrayLike) -> np.ndarray:
        theta = np.array(z, dtype=float)
        for i, (low, high) in enumerate(zip(self.lower, self.upper, strict=True)):
            if np.isfinite(low) and np.isfinite(high):
                theta[..., i] = low + (high - low) * ndtr(theta[..., i])
            elif np.isfinite(low):
                theta[..., i] = low + np.exp(np.minimum(theta[..., i], _LOG_LARGEST))
            elif np.isfinite(high):
                theta[..., i] = high - np.exp(np.minimum(theta[..., i], _LOG_LARGEST))
        # Rounding must not land on a bound.
        return np.clip(theta, np.nextafter(self.lower, np.inf), np.nextafter(self.upper, -np.inf))

    def unconstrain(self, theta: ArrayLike) -> np.ndarray:
        z = np.array(theta, dtype=float)
        for i, (low, high) in enumerate(zip(self.lower, self.upper, strict=True)):
            if np.isfinite(low) and np.isfinite(high):
                z[..., i] = ndtri((z[..., i] - low) / (high - low))
            elif np.isfinite(low):
                z[..., i] = np.log(z[..., i] - low)
            elif np.isfinite(high):
                z[..., i] = np.log(high - z[..., i])
        return z

    def log_slopes(self, z: np.ndarray) -> np.ndarray:
        """log |dθ_i / dz_i| for each parameter."""
        slopes = np.zeros_like(z, dtype=float)
        for i, (low, high) in enumerate(zip(self.lower, self.upper, strict=True)):
            if np.isfinite(low) and np.isfinite(high):
                slopes[..., i] = np.log((high - low) / np.sqrt(2 * np.pi)) - 0.5 * z[..., i] ** 2
            elif np.isfinite(low) or np.isfinite(high):
                # Where θ has stopped growing the density must fall, or a search would run off.
                slopes[..., i] = np.minimum(z[..., i], 2 * _LOG_LARGEST - z[..., i])
        return slopes

    def slopes(self, z: np.ndarray) -> np.ndarray:
        falling = np.isinf(self.lower) & np.isfinite(self.upper)
        return np.where(falling, -1, 1) * np.exp(self.log_slopes(z))

    def log_jacobian(self, z: np.ndarray) -> np.ndarray:
        return self.log_slopes(z).sum(axis=-1)
