"""Columns as price paths, each paired with the columns from which it is likeliest to be made."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gsa.data.columns.statistics import FEW_ROWS, LONGEST_WINDOW, logs, shifted, tick_of

_ROWS = 2500  # The latest that are searched for a source, or a long file is slow to read.
_SEARCH = 2e9  # Multiplications, so that a table of 2,000 columns isn't searched for minutes.
_SOURCES = 5  # For each column. With fewer, a price's other copies crowd out the price.
_PAIRS = 500  # That are tried in all, or a wide table takes three times as long to read.


@dataclass(frozen=True, eq=False)
class PricePath:
    """A column, and the path whose steps are its moves: for prices, their logarithm."""

    name: str
    values: np.ndarray
    path: np.ndarray
    moves: np.ndarray
    tick: float
    """The unit to which the values are rounded."""
    rounding: np.ndarray
    """That unit on the scale of the path."""
    kind: str
    may_be_source: bool
    """Whether it moves like a series of its own, so that others may be made from it."""

    @classmethod
    def of(
        cls, name: str, values: np.ndarray, kind: str, *, may_be_source: bool, tick: float = 0.0
    ) -> "PricePath":
        known = values[np.isfinite(values)]
        tick = max(tick, tick_of(values))
        path = values
        rounding = np.full(len(values), tick)
        if kind == "prices" and np.mean(known < 0) < 0.1:
            values = np.where(values > 0, values, np.nan)
            path = logs(values)
            rounding = tick / values
        if kind == "returns":
            path = np.nancumsum(values) + 0 * values
        moves = values if kind == "returns" else path - shifted(path, 1)
        return cls(name, values, path, moves, tick, rounding, kind, may_be_source)


class Pair(NamedTuple):
    one: PricePath
    source: PricePath
    shift: int
    """The rows by which `one` is behind the source, where their moves agree best."""
    is_later: bool
    """Whether `one` comes after the source in the table."""

    @property
    def gaps(self) -> np.ndarray:
        """Between the paths. For prices it is the log of their ratio."""
        gaps = self.one.path - self.source.path
        return gaps[np.isfinite(gaps)]

    @property
    def is_one_sided(self) -> bool:
        return not ((self.gaps > 0).any() and (self.gaps < 0).any())


def _signs(table: np.ndarray) -> np.ndarray:
    """Of each value, less its column's median."""
    known = (column[np.isfinite(column)] for column in table.T)
    medians = [np.median(values) if values.size else 0 for values in known]
    return np.nan_to_num(np.sign(table - medians)).astype(np.float32)


def likely_pairs(paths: Sequence[PricePath]) -> list[Pair]:
    """Each column with the possible sources whose moves most often have the sign of its own."""
    moves = np.column_stack([path.moves[-_ROWS:] for path in paths])
    signs = _signs(moves)
    rows, width = moves.shape
    best = np.abs(signs.T @ signs)
    shifts = np.zeros((width, width), int)
    longest = min(LONGEST_WINDOW, max(rows // 2, rows - FEW_ROWS))
    for shift in range(1, min(longest, 1 + int(_SEARCH / rows / width**2)) + 1):
        later = np.abs(signs[shift:].T @ signs[:-shift])
        for agreement, way in ((later, shift), (later.T, -shift)):
            shifts[agreement > best] = way
            best = np.maximum(best, agreement)
    # A moving average turns with its source's moves, and a volatility moves with their size.
    best = np.maximum(best, _signs(np.diff(moves, axis=0)).T @ signs[1:])
    best = np.maximum(best, signs.T @ _signs(np.abs(moves)))
    best[:, [not path.may_be_source for path in paths]] = -1
    np.fill_diagonal(best, -1)
    count = np.clip(_PAIRS // width, 1, _SOURCES)
    return [
        Pair(paths[i], paths[j], int(shifts[i, j]), is_later=bool(i > j))
        for i in reversed(range(width))  # Of two columns that are alike, the later is the copy.
        for j in np.argsort(-best[i], kind="stable")[:count]
        if best[i, j] >= 0
    ]
