"""The work of earlier runs, which a later run takes over as far as its inputs are the same.

Every stage of a forecast is causal: what it says of row t depends on the rows before t alone. So a
stage keeps its inputs beside its work, and the work holds up to the first row that differs. An
update is then a whole run that finds most of its work done, and can't give another answer.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

_SAME = 1e-9  # Relative. Another machine's rounding mustn't cost every fit.


class Cached(NamedTuple):
    rows: int
    """The leading rows of the inputs that are as they were."""
    work: Any


def agreeing_rows(one: np.ndarray, other: np.ndarray) -> int:
    if one.shape[1:] != other.shape[1:]:
        return 0
    rows = min(len(one), len(other))
    floor = 1e-3 * _SAME * np.nan_to_num(np.abs(one[:rows])).mean(axis=0) if rows else 0
    same = np.isclose(one[:rows], other[:rows], _SAME, floor, equal_nan=True)
    return int(np.argmin(np.append(same.all(axis=tuple(range(1, same.ndim))), False)))


class Cache:
    """`entries` hold arrays, numbers and text alone, so that they can be stored."""

    def __init__(self, earlier: Mapping[str, Any]) -> None:
        self.earlier = earlier
        self.entries: dict[str, Any] = {}

    def part(self, key: str) -> "Cache":
        """A cache within this one, whose keys are its own."""
        found = Cache(self.earlier.get(key, {}))
        self.entries[key] = found.entries
        return found

    def lookup(self, key: str, inputs: np.ndarray) -> Cached:
        if key not in self.earlier:
            return Cached(0, None)
        before, work = self.earlier[key]
        return Cached(agreeing_rows(before, inputs), work)

    def store(self, key: str, inputs: np.ndarray, work: Any) -> None:
        self.entries[key] = inputs, work

    def fits(self, key: str, inputs: np.ndarray) -> dict[int, Any]:
        """The fits that still hold, by their number of rows. Those that are added are kept too."""
        rows, work = self.lookup(key, inputs)
        found = {int(count): fit for count, fit in (work or {}).items() if int(count) <= rows}
        self.store(key, inputs, found)
        return found
