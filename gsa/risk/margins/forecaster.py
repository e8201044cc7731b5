"""What `learning` needs of a model: a fit to the first rows, and a filter for each draw of θ.

`garch`, `grid_filter` and `particle_filter` each have a `Forecaster`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

FEWEST_RANGES = 50  # With fewer, their level is still a guess, and would drag the volatility to it.


class FilterState(NamedTuple):
    """What a filter needs to go on from the last row."""

    masses: np.ndarray
    """Of the state's grid, after that row."""
    table: np.ndarray
    """What it worked out from θ alone. Every draw's has the same shape."""


class Predictions(NamedTuple):
    """The predictions of some rows, each given the rows before it."""

    logliks: np.ndarray
    tails: np.ndarray
    """Of the sum of the returns from each row on, as (horizons, rows, OFFSETS)."""


class PredictiveFilter(Protocol):
    @property
    def state(self) -> FilterState | None:
        """With None, an update runs the filter through the earlier rows again."""

    def advance(self, rows: slice, horizons: Sequence[int]) -> Predictions:
        """Only a model that has a mean of its own is asked for more than one period."""


FilterMaker = Callable[[np.ndarray, FilterState | None], PredictiveFilter]
"""Makes the filter for a draw of θ. With no saved state, that filter has seen no rows."""


class Estimate(NamedTuple):
    """A posterior given the first `rows`, in the natural parameters."""

    rows: int
    names: Sequence[str]
    mode: np.ndarray
    points: np.ndarray
    weights: np.ndarray
    converged: bool
    warnings: list[str]


@dataclass(frozen=True)
class MarginFit:
    """A fit as weighted draws of θ, and their filters."""

    estimate: Estimate
    centre: float
    scale: float
    """The origin and the unit of the filters' `OFFSETS`."""
    filters: list[PredictiveFilter]
    """One for each draw, which has seen the rows of the fit. It is empty if none is made yet."""
    filter_at: FilterMaker


class Forecaster(Protocol):
    @property
    def patience(self) -> float:
        """The share by which the observations must grow before depleted weights bring a refit."""

    @property
    def ranges(self) -> np.ndarray | None: ...

    def fit(self, rows: int, last: Estimate | None) -> MarginFit:
        """Fit the first `rows` alone. Start from `last`, or keep it if it is of those rows."""


def ranges_from(ranges: np.ndarray | None) -> float:
    """The number of rows from which on a fit uses the ranges."""
    seen = np.flatnonzero(np.isfinite([] if ranges is None else ranges))
    return seen[FEWEST_RANGES - 1] + 1 if len(seen) >= FEWEST_RANGES else np.inf


def run_through(filters: list[PredictiveFilter], rows: int) -> np.ndarray:
    """Run the filters through the first rows. Returns their log-likelihoods."""
    return np.array([each.advance(slice(0, rows), []).logliks.sum() for each in filters])
