"""What is held, and what it gains from given returns.

Weights multiply the returns. Positions p in money are revalued exactly: g = Σ p (eʳ - 1).

A model of the book's own return needs one that adds up over time. With k = Σ p / (Σ |p|)², that is
log(1 + k g) / k: the value times its log-return if all positions are on one side, and g itself if
they cancel.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_LARGEST_LOG = 20  # A simulated return beyond it would overflow a sum of gains.


def sums_ahead(returns: np.ndarray, horizon: int) -> np.ndarray:
    """The sums over the horizon from each row, as far as the rows reach. NaN adds nothing."""
    if len(returns) < horizon:
        return returns[:0]
    return sliding_window_view(np.nan_to_num(returns), horizon, axis=0).sum(axis=-1)


@dataclass(frozen=True)
class Holdings:
    amounts: np.ndarray
    """By asset, which is the last axis of every array here. There may be a book for each row."""
    rate: float = 0.0
    """The log-return that a return of 1 stands for, if the amounts are money; otherwise 0."""

    def at(self, rows: int | slice | np.ndarray) -> "Holdings":
        return replace(self, amounts=self.amounts[rows])

    def only(self, assets: np.ndarray) -> "Holdings":
        return replace(self, amounts=self.amounts[..., assets])

    def _relative(self, returns: np.ndarray) -> np.ndarray:
        return np.expm1((self.rate * returns).clip(None, _LARGEST_LOG)) if self.rate else returns

    def gains(self, returns: np.ndarray) -> np.ndarray:
        return self.amounts * self._relative(returns)

    def total(self, returns: np.ndarray) -> np.ndarray:
        """The gain of one book."""
        return self._relative(returns) @ self.amounts

    def slopes(self, returns: np.ndarray) -> np.ndarray:
        """The derivatives of the gain in each return."""
        growth = self.rate * (1 + self._relative(returns)) if self.rate else np.ones_like(returns)
        return self.amounts * growth

    @property
    def _curvature(self) -> float:
        """1 over the value if all positions are on one side, and 0 if they cancel."""
        gross = np.abs(self.amounts).sum()
        return float(self.amounts.sum() / gross**2) if self.rate and gross else 0.0

    def own_returns(self, returns: np.ndarray) -> np.ndarray:
        """One book's gains, in a form that adds up over time as log-returns do."""
        gains = self.total(returns)
        k = self._curvature
        return np.log1p(np.maximum(k * gains, -0.999)) / k if k else gains

    def own_gains(self, own_returns: np.ndarray) -> np.ndarray:
        k = self._curvature
        if not k:
            return own_returns
        return np.expm1((k * own_returns.astype(float)).clip(None, _LARGEST_LOG)) / k
