"""The labelled result of a VaR forecast, and what can be done with it the next morning."""

import textwrap
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from gsa import storage
from gsa.core import limits
from gsa.core.errors import GsaWarning, InputError
from gsa.core.progress import watched
from gsa.models.lookup import ModelLike, PriorsLike
from gsa.risk import stored
from gsa.risk.backtest.statistics import BASEL_PERIODS, Backtest
from gsa.risk.data.amounts import Amounts
from gsa.risk.data.book import Book
from gsa.risk.data.calendar import skip_warnings
from gsa.risk.pipeline import Pipeline
from gsa.risk.report.fields import result_fields
from gsa.risk.state import ForecastState


def amount(value: float) -> str:
    """Four digits, and never an exponent for money."""
    if not np.isfinite(value):
        return "none"
    return f"{value:,.0f}" if abs(value) >= 1e3 else f"{value:.4g}"


@dataclass(frozen=True, repr=False)
class VarForecast:
    """Losses are positive, and in `unit`. The series cover the rows after training.

    A row's forecast is for the horizon that starts with it, and uses the rows before it.

    Attributes:
        returns: The book's gain over the horizon from each row. NaN where that runs past the data.
        var: The VaR that was forecast for it.
        es: The expected shortfall that was.
        next_var: The VaR for the horizon after the last row.
        next_es: Its expected shortfall.
        backtest: The tests of `var` and `es` against `returns`.
        weights: The weights or the positions of the next period.
        assets: Each asset's posterior means at the last row, and whether all its fits converged.
        correlation: The copula's, for the next period.
        degrees_of_freedom: The copula's.
        settings: The version, the model and the other arguments.
        warnings: All that calls for a check, the `failures` included.
        unit: That of the losses.
        as_of: The last row's date.
        contributions: Each asset's part of `next_es`.
        members: The pooled forecasts: each one's weight, next VaR and ES, and convergence.
        rivals: The benchmark models' backtests. `dm_p` tests whether their pinball loss is ours.
        contribution_errors: The contributions' standard errors, from the finite history.
        standalone: The next VaR of each holding by itself.
        failures: The warnings that say that a fit or the backtest has failed.
        notes: How the forecast was made. These call for no check.
    """

    returns: pd.Series
    var: pd.Series
    es: pd.Series
    next_var: float
    next_es: float
    backtest: Backtest
    weights: pd.Series
    assets: pd.DataFrame
    correlation: pd.DataFrame
    degrees_of_freedom: float
    settings: dict[str, Any]
    warnings: list[str]
    unit: str = "return units"
    as_of: str | None = None
    contributions: pd.Series = field(default_factory=pd.Series)
    members: pd.DataFrame = field(default_factory=pd.DataFrame)
    rivals: pd.DataFrame = field(default_factory=pd.DataFrame)
    contribution_errors: pd.Series = field(default_factory=pd.Series)
    standalone: pd.Series = field(default_factory=pd.Series)
    failures: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _state: ForecastState | None = None

    @property
    def converged(self) -> bool:
        """Whether every fit behind the forecast did."""
        return bool(self.assets["converged"].all() and all(self.members.get("converged", [])))

    @property
    def subject(self) -> str:
        """What the next figures are for."""
        horizon = self.settings.get("horizon", 1)
        span = "the period" if horizon == 1 else f"the {horizon} periods"
        return f"{span} after {self.as_of or 'the last row'}"

    @property
    def value(self) -> float:
        """The sum of the positions. It is NaN for weights."""
        return float(self.weights.sum()) if self.unit == "money" else np.nan

    @property
    def change(self) -> float:
        """`next_var` less the VaR that was forecast one period earlier."""
        return self.next_var - float(self.var.iloc[-1]) if len(self.var) else np.nan

    def _kept(self) -> ForecastState:
        if self._state is None:
            raise InputError("This forecast wasn't made by forecast_var, so it has no model.")
        return self._state

    def update(
        self,
        rows: Any,
        *,
        highs: Any = None,
        lows: Any = None,
        weights: pd.DataFrame | None = None,
        positions: pd.DataFrame | None = None,
        model: ModelLike | None = None,
        priors: PriorsLike | None = None,
        jobs: int = 1,
        progress: bool = True,
    ) -> "VarForecast":
        """What one run on all the rows would give with the same `train`, at far less cost.

        Args:
            rows: The returns that follow, with the labels and the unit of the first ones. From a
                file of prices, that unit is percent. They may repeat earlier rows.
            highs: The new rows' highest prices, if the forecast uses them.
            lows: And their lowest.
            weights: A table of the holdings from its first row on. By default the last ones stay.
            positions: The same, if the holdings are money.
            model: Your own model, which `gsa.load` can't restore.
            priors: Likewise, if SciPy doesn't know their distributions by name.
            jobs: Processes that fit assets.
            progress: Whether to show progress on a terminal or in a notebook.
        """
        request = self._kept().request.extended(rows, highs, lows).traded(weights, positions)
        skipped = skip_warnings(request.returns.index, len(self._kept().request.returns))
        state = self._kept().changed(request, model, priors)
        return forecast_from(state, jobs, skipped, progress=progress)

    def ask(
        self,
        *,
        weights: Amounts = None,
        positions: Amounts = None,
        level: float | None = None,
        horizon: int | None = None,
        unit: str | None = None,
        progress: bool = True,
    ) -> "VarForecast":
        """The forecast for another book, level or horizon, from the assets as they are fitted.

        What is left out stays as it is. Only an asset that wasn't held before is fitted.

        Args:
            weights: Another book, in any form that `forecast_var` takes.
            positions: The same in money.
            level: The probability that the loss stays within the VaR.
            horizon: The number of periods over which the book is held.
            unit: "percent" or "decimal": that of the returns. Positions need it.
            progress: Whether to show progress on a terminal or in a notebook.
        """
        given: dict[str, Any] = {"level": level, "horizon": horizon, "unit": unit}
        request = self._kept().request.holding(weights, positions)
        request = replace(request, **{k: v for k, v in given.items() if v is not None})
        return forecast_from(replace(self._kept(), request=request), jobs=1, progress=progress)

    def scenarios(self, count: int = 10_000) -> pd.DataFrame:
        """Equally likely joint returns over the next horizon, with a column per asset.

        They are log-returns in the data's units. The book's loss on them has this forecast's VaR
        and expected shortfall, as nearly as `count` scenarios can.

        Args:
            count: The number of scenarios.
        """
        state = self._kept()
        with threadpool_limits(1):
            found = Pipeline(Book(state.request), state.spec, state.cache).equal_scenarios(count)
        empty = found.columns[found.isna().any()]
        if len(empty):
            text = f"{', '.join(empty[:8])} has no returns here, so its scenarios are NaN."
            warnings.warn(text, GsaWarning, stacklevel=2)
        return found

    def save(self, path: str | Path) -> None:
        """Store the forecast, its data and its fitted model in one file, for `gsa.load`.

        Args:
            path: The file. An earlier one is replaced only once this is whole.
        """
        figures = {name: value for name, value in vars(self).items() if name != "_state"}
        record = {"figures": stored.to_record(figures), "state": self._kept().to_record()}
        storage.save(path, "var", record)

    def table(self) -> pd.DataFrame:
        """The past forecasts, the gains that followed, and which of those were violations."""
        violation = self.returns < -self.var
        return pd.DataFrame(
            {"return": self.returns, "var": self.var, "es": self.es, "violation": violation}
        )

    def plot(self) -> Any:
        """A Matplotlib figure of the returns and the forecasts, with the violations marked."""
        from gsa.plots.results import var_figure

        title = f"VaR for {self.subject}: {amount(self.next_var)}"
        return var_figure(self.table(), self.settings["level"], title, self.unit)

    def _backtest_lines(self) -> list[str]:
        test = self.backtest
        counts = (
            f"Backtest: {test.violations} violations in {test.periods:,} periods, "
            f"{test.expected:.1f} expected."
        )
        if test.basel_zone != "none":
            counts += (
                f" One-day Basel zone: {test.basel_zone}, with {test.basel_violations} in the "
                f"last {BASEL_PERIODS} days."
            )
        p_values = (
            f"Kupiec p = {test.kupiec_p:.2g}, Christoffersen p = {test.christoffersen_p:.2g}, "
            f"ES p = {test.es_p:.2g}, pinball loss {amount(test.pinball)}, FZ0 {test.fz0:.4g}"
        )
        benchmarks = [
            f"{name}: {row.violations} violations, pinball loss {amount(row.pinball)} "
            f"(Diebold-Mariano p = {row.dm_p:.2g}), FZ0 {row.fz0:.4g}"
            for name, row in self.rivals.iterrows()
        ]
        return [counts, p_values, *benchmarks]

    def __repr__(self) -> str:
        level = f"{100 * self.settings['level']:g}%"
        lines = [
            f"For {self.subject}, in {self.unit}: {level} VaR {amount(self.next_var)}, expected "
            f"shortfall {amount(self.next_es)}",
        ]
        facts = [f"the book's value is {amount(self.value)}"] if self.unit == "money" else []
        facts += [f"the VaR a period earlier was {amount(var)}" for var in self.var.iloc[-1:]]
        if facts:
            sentence = "; ".join(facts)
            lines.append(sentence[0].upper() + sentence[1:])
        used = [f"{row.weight:.0%} {name}" for name, row in self.members.iterrows()]
        lines.append(f"From: {'; '.join(used) or 'riskless assets alone'}")
        if self.backtest.periods:
            lines += self._backtest_lines()
        lines += [f"Note: {text}" for text in self.notes]
        lines += [f"Warning: {text}" for text in self.warnings]
        return "\n".join(textwrap.fill(line, 100, subsequent_indent="  ") for line in lines)


def forecast_from(
    state: ForecastState, jobs: int, source_warnings: Sequence[str] = (), *, progress: bool
) -> VarForecast:
    """Run the pipeline. `source_warnings` are those that only the source of the data can tell."""
    limits.require_count("jobs", jobs, 1, limits.JOBS)
    with threadpool_limits(1), watched(progress, "steps") as line:
        run = Pipeline(Book(state.request), state.spec, state.cache, jobs, line)
        forecast = VarForecast(**result_fields(run), _state=run.state)
    forecast = replace(
        forecast, warnings=list(dict.fromkeys([*source_warnings, *forecast.warnings]))
    )
    for text in forecast.warnings:
        warnings.warn(text, GsaWarning, stacklevel=3)
    return forecast


def forecast_from_record(record: storage.Record) -> VarForecast:
    state = ForecastState.from_record(record["state"])
    return VarForecast(**stored.from_record(record["figures"]), _state=state)
