"""Quasi-random normal paths, placed so that the tails of their sums are known well."""

import numpy as np
from scipy import fft

from gsa.inference.refined.proposal import normalise
from gsa.risk.sobol import sobol_normal

PATHS = 4096  # For each draw of θ.
_WIDENING = 1.6


def widened(normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Standard normal draws spread further into the tails, and the weights that undo it."""
    return _WIDENING * normal, normalise(0.5 * (1 - _WIDENING**2) * normal**2)


def normal_paths(
    horizon: int, series: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Independent normals of shape (series, horizon, PATHS), and each path's weight.

    The best coordinates of the Sobol points set the paths' sums, and the later ones their detail.
    """
    points = sobol_normal(PATHS, horizon * series, rng)
    points[:, 0], weights = widened(points[:, 0])
    by_frequency = points.reshape(PATHS, horizon, series).T
    return np.ascontiguousarray(fft.idct(by_frequency, axis=1, norm="ortho")), weights
