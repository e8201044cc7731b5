"""The labelled result of a VaR forecast."""

import textwrap
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gsa.risk.backtest import BASEL_PERIODS, Backtest


def amount(value: float) -> str:
    """Four digits, and never an exponent for money."""
    return (
        "none"
        if not np.isfinite(value)
        else f"{value:,.0f}"
        if abs(value) >= 1e3
        else f"{value:.4g}"
    )


@dataclass(frozen=True, repr=False)
class VarForecast:
    """Losses are positive, and in `unit`. The series cover the rows after training.

    A row's forecast is for the horizon that starts with it, and uses the rows before it.
    """

    returns: pd.Series
    """The portfolio's, over the horizon. NaN where that runs past the data."""
    var: pd.Series
    es: pd.Series
    next_var: float
    """For the horizon after the last row."""
    next_es: float
    backtest: Backtest
    weights: pd.Series
    """Or the positions."""
    assets: pd.DataFrame
    """Each asset's posterior means at the last row, and whether all its fits converged."""
    correlation: pd.DataFrame
    """The copula's, for the next period."""
    degrees_of_freedom: float
    settings: dict[str, Any]
    warnings: list[str]
    unit: str = "return units"
    as_of: str | None = None
    """The last row's date."""
    contributions: pd.Series = field(default_factory=pd.Series)
    """To `next_es`, by asset."""
    members: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The forecasts that were pooled: each one's weight, next VaR and ES, and convergence."""
    rivals: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The backtests of the usual methods. `dm_p` tests whether their pinball loss equals ours."""

    @property
    def converged(self) -> bool:
        return bool(self.assets["converged"].all() and all(self.members.get("converged", [])))

    @property
    def subject(self) -> str:
        """What the next figures are for."""
        horizon = self.settings.get("horizon", 1)
        span = "the period" if horizon == 1 else f"the {horizon} periods"
        return f"{span} after {self.as_of or 'the last row'}"

    def table(self) -> pd.DataFrame:
        violation = self.returns < -self.var
        return pd.DataFrame(
            {"return": self.returns, "var": self.var, "es": self.es, "violation": violation}
        )

    def plot(self) -> Any:
        """A Matplotlib figure of the returns and the forecasts, with the violations marked."""
        from gsa.plots.results import var_figure

        title = f"VaR for {self.subject}: {amount(self.next_var)}"
        return var_figure(self.table(), self.settings["level"], title, self.unit)

    def __repr__(self) -> str:
        test, level = self.backtest, f"{100 * self.settings['level']:g}%"
        used = [f"{row.weight:.0%} {name}" for name, row in self.members.iterrows()]
        lines = [
            f"For {self.subject}, in {self.unit}: {level} VaR {amount(self.next_var)}, expected "
            f"shortfall {amount(self.next_es)}",
            f"From: {'; '.join(used) or 'riskless assets alone'}",
        ]
        if test.periods:
            recent = min(BASEL_PERIODS, len(self.var))
            lines += [
                f"Backtest: {test.violations} violations in {test.periods:,} periods, "
                f"{test.expected:.1f} expected. Last {recent}: {test.basel_violations} "
                f"(Basel zone: {test.basel_zone})",
                f"Kupiec p = {test.kupiec_p:.2g}, Christoffersen p = {test.christoffersen_p:.2g}, "
                f"ES p = {test.es_p:.2g}, pinball loss {amount(test.pinball)}, FZ0 {test.fz0:.4g}",
                *(
                    f"{name}: {row.violations} violations, pinball loss {amount(row.pinball)} "
                    f"(Diebold-Mariano p = {row.dm_p:.2g}), FZ0 {row.fz0:.4g}"
                    for name, row in self.rivals.iterrows()
                ),
            ]
        lines += [f"Warning: {text}" for text in self.warnings]
        return "\n".join(textwrap.fill(line, 100, subsequent_indent="  ") for line in lines)
