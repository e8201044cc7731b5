"""A particle filter at one row, and the steps that every such filter shares."""

from typing import Any, NamedTuple

import numpy as np

from gsa.core.errors import InputError
from gsa.models.theta import Theta


class Stage(NamedTuple):
    """The filter at one row."""

    particles: np.ndarray
    weights: np.ndarray  # Normalised.
    ancestors: np.ndarray  # Indices into the stage before.
    loglik: float  # Of this observation, given the earlier ones.
    predicted: np.ndarray  # Equally weighted draws that haven't seen it.
    y_prev: Any = None  # What the particles were given as the observation before.


def systematic_resample(weights: np.ndarray, offset: float, n: int | None = None) -> np.ndarray:
    """n ancestor indices. Particle i gets the floor or the ceiling of n·weights[i] offspring."""
    n, cumulative = n or len(weights), np.cumsum(weights)
    boundaries = np.minimum((cumulative / cumulative[-1] * n + offset).astype(np.intp), n)
    counts = boundaries.copy()
    counts[1:] -= boundaries[:-1]
    return np.repeat(np.arange(len(weights)), counts)


def normalised(log_weights: np.ndarray) -> tuple[np.ndarray, float]:
    """The weights, and the log of their mean. If all are zero they come back equal."""
    peak, n = log_weights.max(), len(log_weights)
    if not np.isfinite(peak):
        return np.full(n, 1 / n), float(peak)
    weights = np.exp(log_weights - peak)
    total = weights.sum()
    return weights / total, float(peak + np.log(total / n))


def require_explained(loglik: float, row: int, theta: Theta) -> None:
    if not np.isfinite(loglik):
        raise InputError(
            f"No particle can explain row {row} at {theta}. Check that value, or use more "
            "particles."
        )
