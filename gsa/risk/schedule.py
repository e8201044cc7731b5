"""When the parts of a model are fitted again. It depends on the past alone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from gsa.core import limits

_GROWTH = 1.1  # Of a series' observations between fits. More fits would cost time, and add little.
Fitted = TypeVar("Fitted")


@dataclass(frozen=True)
class Schedule:
    train: int
    refit: int | None
    """The most rows between fits. With 0 the parameters stay as they were trained."""
    seed: int

    def fit_rows(self, seen: np.ndarray) -> Iterator[int]:
        """The number of rows in each fit. `seen` says which series each row has a value for."""
        counts = np.cumsum(seen, axis=0)
        rows = self.train
        while rows <= len(seen):
            yield rows
            if self.refit == 0:
                return
            wanted = np.maximum(_GROWTH * counts[rows - 1], limits.MIN_OBSERVATIONS)
            grown = min(np.searchsorted(*each) for each in zip(counts.T, wanted, strict=True)) + 1
            rows = int(min(grown, rows + (self.refit or grown)))


def cached_fit(
    fit: Callable[[int], Fitted], known: dict[int, Any], restore: Callable[[Any], Fitted]
) -> Callable[[int], Fitted]:
    """`known` has earlier runs' fits by their number of rows, as stored, and gains the new ones."""

    def fit_once(rows: int) -> Fitted:
        if rows not in known:
            known[rows] = fit(rows)
        return restore(known[rows])

    return fit_once


class Refits(Generic[Fitted]):
    """A part of the model at each row: its latest fit, or in the training rows its first."""

    def __init__(self, schedule: Schedule, seen: np.ndarray, fit: Callable[[int], Fitted]) -> None:
        self._rows = list(schedule.fit_rows(seen))
        self._fit = fit
        self._fits: dict[int, Fitted] = {}

    def rows(self, t: int) -> int:
        """The number of rows in the fit that row t uses."""
        return self._rows[max(int(np.searchsorted(self._rows, t, "right")) - 1, 0)]

    def at(self, t: int) -> Fitted:
        rows = self.rows(t)
        if rows not in self._fits:
            self._fits[rows] = self._fit(rows)
        return self._fits[rows]
