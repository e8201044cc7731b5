"""What every filter offers."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from gsa.models.theta import Theta

BAND_LEVELS = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)


@dataclass(frozen=True)
class Marginals:
    """The state's distribution at each time. A vector state adds a last axis to each array."""

    mean: np.ndarray
    sd: np.ndarray
    quantiles: np.ndarray
    """Shape (T, len(BAND_LEVELS))."""

    @classmethod
    def stack(cls, summaries: list[np.ndarray]) -> "Marginals":
        """From blocks of rows that hold the mean, the sd and then the quantiles."""
        table = np.concatenate(summaries)
        return cls(table[:, 0], table[:, 1], table[:, 2:])


@dataclass(frozen=True)
class States:
    """x_t given the data before t, up to t, and all of it."""

    loglik: float
    predicted: Marginals
    filtered: Marginals
    smoothed: Marginals


class Weakest(NamedTuple):
    """A run's log-likelihood, and the row whose term rests on the fewest effective draws."""

    loglik: float
    support: float
    row: int


class Filter(Protocol):
    """A model bound to data."""

    def loglik(self, theta: Theta, rng: np.random.Generator) -> float: ...

    def states(self, theta: Theta, rng: np.random.Generator) -> States: ...

    def weakest(self, theta: Theta, rng: np.random.Generator) -> Weakest: ...
