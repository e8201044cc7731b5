"""A book that changes, cut into holding periods, in each of which it is nearly one book, scaled.

The history of what a book really gained mixes old holdings with new ones, and says little of
today's. So each holding period takes the book that it starts with, and models what that would have
gained over all the past. A book that never changes has one holding period.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

_ALIKE = 0.98  # The correlation of two books' gains. Under it, one's model misjudges the other.
_RECENT = 500  # Rows by which that is judged, so that a hedge that has since broken doesn't count.
# A holding period costs a fit, so a book that is new every day can't have one every day.
_MOST_AT_ONCE = 4
_ROWS_PER_FIT = 20


class HoldingPeriod(NamedTuple):
    start: int
    sizes: np.ndarray
    """Each row's book over the first one, in standard deviations."""
    alike: np.ndarray
    """Whether the first one stands for it."""

    @property
    def stop(self) -> int:
        return self.start + len(self.sizes)


def _compared(books: np.ndarray, past: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `sizes` and `alike` of some books."""
    same = (books == books[0]).all(axis=1)
    if same.all():
        return np.ones(len(books)), same
    pulls = books @ (past.T @ past)
    variances = (pulls * books).sum(axis=1)
    covariances = (pulls * books[0]).sum(axis=1)
    if variances[0] <= 0:
        return same.astype(float), same
    sizes = np.sqrt(variances.clip(0) / variances[0])
    return np.where(same, 1, sizes), same | (covariances >= _ALIKE * sizes * variances[0])


def holding_periods(
    amounts: np.ndarray, returns: np.ndarray, train: int
) -> Iterator[HoldingPeriod]:
    """`amounts` have a row more than the returns, for the next period."""
    start = train
    spare = _MOST_AT_ONCE - 1.0
    while start < len(amounts):
        past = np.nan_to_num(returns[max(start - _RECENT, 0) : start])
        sizes, alike = _compared(amounts[start:], past)
        allowed = np.minimum(spare + np.arange(len(alike)) / _ROWS_PER_FIT, _MOST_AT_ONCE)
        rows = int(np.argmax(np.append(~alike & (allowed >= 1), True)))
        yield HoldingPeriod(start, sizes[:rows], alike[:rows])
        start = start + rows
        spare = allowed[min(rows, len(alike) - 1)] - 1
