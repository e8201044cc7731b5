"""Which zero returns are stale quotes, and which are periods in which the price didn't move.

A stale price catches up. Let the asset's return y follow another's, x, with the slope β, and let m
be the sum of x over a run of zeros in y. In the return that ends the run,

    y - β x = c · β m + noise,

c is 1 if the quotes were stale, and 0 if they weren't. That is the mark of non-synchronous trading:
Scholes and Williams (1977), Journal of Financial Economics 5(3). One asset alone can't show it.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

LONGEST_PAUSE = 30  # Zero returns in a row. More are a peg or a halt, which mustn't lower the VaR.
FEW_ZEROS = 0.05  # Rounded prices give as many by chance.
_FEWEST_RUNS = 5  # With fewer, the noise about c can't be judged.
_CAUGHT_UP = 0.7  # The least c. A price that is merely rounded has up to a half.
_FALSE_ALARM = 1e-4  # For each asset, so that a book of hundreds seldom has one.


class _AllReturns(NamedTuple):
    """Every asset's returns, with 0 where it has none."""

    returns: np.ndarray
    squares: np.ndarray
    totals: np.ndarray
    """Up to each row."""


def _catches_up(y: np.ndarray, market: _AllReturns) -> bool:
    has_moved = np.abs(y) > 0
    moves = np.flatnonzero(has_moved)
    zeros = np.diff(np.cumsum(y == 0)[moves])
    is_run = (zeros > 0) & (zeros <= LONGEST_PAUSE)
    before = moves[:-1][is_run]
    ends = moves[1:][is_run]
    if len(ends) < _FEWEST_RUNS:
        return False
    is_plain = has_moved & np.append(False, has_moved[:-1])
    products = np.where(is_plain, y, 0) @ market.returns
    slopes = products / (is_plain @ market.squares + 1e-300)
    missed = market.totals[ends - 1] - market.totals[before]
    # An asset with zeros on the same days, such as this one itself, has no missed move to show.
    explained = slopes * products * ((missed != 0).mean(axis=0) > 0.5)
    x = np.argmax(explained)
    if not explained[x]:
        return False
    expected = slopes[x] * missed[:, x]
    surprises = y[ends] - slopes[x] * market.returns[ends, x]
    share = expected @ surprises / (expected @ expected)
    degrees = len(ends) - 1
    variance = ((surprises - share * expected) ** 2).sum() / degrees / (expected @ expected)
    return bool(share > max(_CAUGHT_UP, -stdtrit(degrees, _FALSE_ALARM) * np.sqrt(variance)))


def stale_assets(table: pd.DataFrame) -> list[str]:
    """The assets whose zero returns are clearly stale quotes."""
    values = table.to_numpy(float)
    filled = np.nan_to_num(values)
    market = _AllReturns(filled, filled**2, np.cumsum(filled, axis=0))
    return [name for name, y in zip(table, values.T, strict=True) if _catches_up(y, market)]
