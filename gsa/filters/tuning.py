"""What a filter is given to tune itself by: pilot runs around the posterior's mode."""

from typing import Any, Protocol

import numpy as np

from gsa.models.theta import Theta

_FAILED_VARIANCE = 1e4  # Assumed when a repeat isn't finite.


class PilotRuns(Protocol):
    """Runs of a filter that count towards the fit's budget, and are shared among its workers."""

    @property
    def dim(self) -> int: ...

    @property
    def is_for_sampling(self) -> bool:
        """Whether the tuned filter is for importance sampling, and not for a surrogate."""

    @property
    def noise(self) -> float | None:
        """The sd that the log-likelihood should have, if it isn't the filter's usual one."""

    @property
    def allowance(self) -> float:
        """The evaluations that tuning may take."""

    def points(self, offsets: np.ndarray) -> np.ndarray:
        """The values of the free parameters at rows of offsets from the mode, in posterior sds."""

    def theta(self, point: np.ndarray) -> Theta: ...

    def evaluate(self, likelihood: Any, points: np.ndarray, *, errors_as_nan: bool) -> np.ndarray:
        """The log-posterior by this `Likelihood`."""


def repeats_at_mode(pilot: PilotRuns, count: int) -> np.ndarray:
    """A design for `variance`."""
    return pilot.points(np.zeros((count, pilot.dim)))[None]


def variance(pilot: PilotRuns, likelihood: Any, design: np.ndarray) -> float:
    """The variance of the log-likelihood's estimate. `design` has the shape (places, repeats,
    parameters)."""
    # Away from the mode the model may fail, through no fault of the user's.
    values = pilot.evaluate(
        likelihood, design.reshape(-1, pilot.dim), errors_as_nan=len(design) > 1
    )
    values = values.reshape(len(design), -1)
    values = values[np.isfinite(values).any(axis=1)]
    if not (len(values) and np.isfinite(values).all()):
        return _FAILED_VARIANCE
    return float(np.var(values, axis=1, ddof=1).mean())
