"""A particle filter at one row."""

from typing import Any, NamedTuple

import numpy as np

from gsa.core.errors import InputError
from gsa.models.theta import Theta


class FilterStep(NamedTuple):
    """The filter at one row."""

    particles: np.ndarray
    weights: np.ndarray  # Normalised.
    ancestors: np.ndarray  # Indices into the step before.
    loglik: float  # Of this observation, given the earlier ones.
    predicted: np.ndarray  # Equally weighted draws that haven't seen it.
    y_prev: Any = None  # What the particles were given as the observation before.


def require_explained(loglik: float, row: int, theta: Theta) -> None:
    if not np.isfinite(loglik):
        raise InputError(
            f"No particle can explain row {row} at {theta}. Check that value, or use more "
            "particles."
        )
