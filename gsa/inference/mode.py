"""A mode of the log-density, with its Laplace approximation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gsa.inference.gaussian import Gaussian

Evaluate = Callable[[np.ndarray], np.ndarray]
"""From rows of z to log-densities, with -∞ for any that isn't finite."""

_REPEATS = 16  # One lucky evaluation would overstate a noisy mode's height.


def rechecked(
    evaluate: Evaluate, z: np.ndarray, values: np.ndarray, floor: np.ndarray | float
) -> np.ndarray:
    """Each value under the `floor` is tried once more, and the higher one counts.

    A noisy estimator now and then fails, and always downwards. One such failure would otherwise
    pass for a cliff or a valley.
    """
    is_low = ~(values >= floor)
    values = values.copy()
    if is_low.any():
        values[is_low] = np.maximum(values[is_low], evaluate(z[is_low]))
    return values


class Mode(NamedTuple):
    gaussian: Gaussian
    height: float
    """The log-density at the centre."""
    noise: float
    """The sd of an evaluation there."""
    is_fitted: bool = False
    """Whether a further quadratic regression would gain nothing."""

    @property
    def centre(self) -> np.ndarray:
        return self.gaussian.centre

    @property
    def log_mass(self) -> float:
        """Laplace's approximation."""
        return float(self.height + self.gaussian.log_normaliser)

    def contains(self, z: np.ndarray) -> np.ndarray:
        """Whether z lies in the bulk."""
        return self.gaussian.distance(z) < np.sqrt(self.gaussian.dim) + 2

    def measured(self, evaluate: Evaluate) -> "Mode":
        """With the height and the noise that repeats at its centre show."""
        values = evaluate(np.tile(self.centre, (_REPEATS, 1)))
        values = values[np.isfinite(values)]
        if len(values) < 2:
            return self
        return self._replace(height=float(values.mean()), noise=float(values.std(ddof=1)))
