"""What every filter offers."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from gsa.core.errors import InputError
from gsa.models.theta import Theta

BAND_LEVELS = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)


@dataclass(frozen=True)
class Marginals:
    """The state's distribution at each time. A vector state adds a last axis to each array."""

    mean: np.ndarray
    sd: np.ndarray
    quantiles: np.ndarray
    """Shape (T, levels). The levels are `BAND_LEVELS` unless others were asked for."""

    @classmethod
    def stack(cls, summaries: list[np.ndarray]) -> "Marginals":
        """Join blocks of rows that hold the mean, the sd and then the quantiles."""
        table = np.concatenate(summaries)
        return cls(table[:, 0], table[:, 1], table[:, 2:])


@dataclass(frozen=True)
class States:
    """x_t given the data before t, up to t, and all of it."""

    loglik: float
    predicted: Marginals
    filtered: Marginals
    smoothed: Marginals


class LowestEss(NamedTuple):
    """A run's log-likelihood, and the row whose term rests on the fewest effective draws."""

    loglik: float
    ess: float
    row: int

    @classmethod
    def of_exact(cls, loglik: float, increments: np.ndarray) -> "LowestEss":
        """For a filter with no draws. Its ESS is infinite, unless a row is impossible."""
        if loglik > -np.inf:
            return cls(loglik, np.inf, 0)
        return cls(loglik, 0.0, int(np.argmin(np.isfinite(increments))))


class FinalDraws(NamedTuple):
    """Equally weighted draws of the last row, given all the data."""

    states: np.ndarray
    observations: np.ndarray
    """They matter only where the data are missing. One that the model never reads may be NaN."""


class OutOfReach(InputError):
    """The filter can't run at this θ, though it can at others."""


class Predictor(Protocol):
    def predictions(
        self, theta: Theta, count: int, rng: np.random.Generator
    ) -> Iterator[np.ndarray]:
        """For each row, draws of its observation given the rows before."""

    def final_draws(self, theta: Theta, count: int, rng: np.random.Generator) -> FinalDraws: ...


class Filter(Protocol):
    """A model bound to data."""

    def loglik(self, theta: Theta, rng: np.random.Generator) -> float: ...

    def states(
        self, theta: Theta, rng: np.random.Generator, levels: Any = BAND_LEVELS
    ) -> States: ...

    def lowest_ess(self, theta: Theta, rng: np.random.Generator) -> LowestEss: ...
