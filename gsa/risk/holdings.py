"""What is held, and what it gains from given returns.

Weights multiply the returns. Positions in money are revalued exactly, as amount × (eʳ - 1).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from gsa.core.errors import InputError, require_choice
from gsa.io.reader.words import fold, split_label

Amounts: TypeAlias = Sequence[float] | Mapping[str, float] | pd.Series | None
RETURN_UNITS = {"percent": 0.01, "decimal": 1.0}
_SURELY_DECIMAL, _SURELY_PERCENT = 0.04, 0.3  # The sd of the most volatile asset.
_LIKE_MONEY = 50  # The sum of the weights' sizes.
_LARGEST = 1e18


def _full_name(name: str, assets: list[str]) -> str:
    """A ticker will do for a column such as "AAA Close"."""
    found = [asset for asset in assets if split_label(asset)[0] == fold(name) != ""]
    return found[0] if name not in assets and len(found) == 1 else name


def checked_amounts(weights: Amounts, positions: Amounts, assets: list[str]) -> pd.Series:
    """By asset. One that the positions leave out isn't held."""
    if weights is not None and positions is not None:
        raise InputError("Give weights or positions, not both.")
    given, word = (weights, "weight") if positions is None else (positions, "position")
    if given is None:
        return pd.Series(1 / len(assets), assets)
    if isinstance(given, Mapping | pd.Series):
        named = {_full_name(str(name), assets): amount for name, amount in given.items()}
        for name in named:
            require_choice(f"asset in the {word}s:", name, assets)
        if positions is None and (absent := [name for name in assets if name not in named]):
            raise InputError(
                f"There is no weight for {', '.join(absent[:8])}. Give one, even if 0."
            )
        given = [named.get(name, 0) for name in assets]
    if len(given) != len(assets):
        raise InputError(
            f"There are {len(given)} {word}s for {len(assets)} assets "
            f"({', '.join(assets[:8])}). Give one {word} per asset."
        )
    checked = pd.to_numeric(pd.Series(list(given), assets), errors="coerce").astype(float)
    if not (checked.abs() < _LARGEST).all() or not checked.any():
        raise InputError(f"The {word}s must be finite numbers under 1e18, and not all zero.")
    return checked


def like_money(weights: pd.Series) -> bool:
    return bool(weights.abs().sum() > _LIKE_MONEY)


def weight_doubts(weights: pd.Series) -> list[str]:
    if abs(weights.sum() - 1) <= 0.001 and not like_money(weights):
        return []
    doubt = f"The weights sum to {weights.sum():,.10g}. They are used as given."
    if like_money(weights):
        doubt += " If they are amounts of money, give them as --positions to get losses in money."
    return [doubt]


def guess_unit(returns: pd.DataFrame) -> tuple[str, str]:
    """Percent or decimal, with a warning that says so. Where size doesn't tell, it refuses."""
    size = returns.std().max()
    if _SURELY_DECIMAL < size < _SURELY_PERCENT:
        raise InputError(
            f"Returns with a standard deviation of {size:.2g} could be in percent or in decimals, "
            "and positions need to know. Give --unit percent or --unit decimal."
        )
    unit = "percent" if size >= _SURELY_PERCENT else "decimal"
    return unit, (
        f"From their size, the returns are taken as {unit} log-returns. If that is wrong, every "
        "amount is off a hundredfold; --unit settles it."
    )


@dataclass(frozen=True)
class Holdings:
    amounts: np.ndarray
    rate: float = 0.0
    """The log-return that a return of 1 stands for, if the amounts are money; otherwise 0."""

    def only(self, chosen: np.ndarray) -> "Holdings":
        return replace(self, amounts=self.amounts[chosen])

    def gains(self, returns: np.ndarray) -> np.ndarray:
        """By asset, which is the last axis."""
        return self.amounts * (
            np.expm1((self.rate * returns).clip(None, 20)) if self.rate else returns
        )

    @property
    def _curvature(self) -> float:
        """1 over the value if all positions are on one side, and 0 if they cancel."""
        return float(self.amounts.sum() / np.abs(self.amounts).sum() ** 2) if self.rate else 0.0

    def own_returns(self, returns: np.ndarray) -> np.ndarray:
        """The portfolio's gains, in a form that adds up over time as log-returns do."""
        gains, k = self.gains(returns).sum(axis=-1), self._curvature
        return np.log1p(np.maximum(k * gains, -0.999)) / k if k else gains

    def own_gains(self, own_returns: np.ndarray) -> np.ndarray:
        k = self._curvature
        return np.expm1((k * own_returns.astype(float)).clip(None, 20)) / k if k else own_returns
