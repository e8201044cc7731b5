"""One-step-ahead Value-at-Risk and expected shortfall that use only the past.

Each asset gets its predictive distribution. A Student-t copula joins them; it is fitted to where
the training returns fell in their own forecasts, so it holds the dependence of the volatilities'
surprises as well as that of the shocks.
"""

import textwrap
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from gsa._version import __version__
from gsa.core import limits, seeds
from gsa.core.errors import GsaWarning, InputError, require_choice
from gsa.core.progress import counter
from gsa.core.series import as_series, check_returns, in_time_order, label, without_stale_zeros
from gsa.models.lookup import ModelLike, PriorsLike, find_model, find_prior
from gsa.models.volatility import volatility_parts
from gsa.risk.backtest import Backtest, backtest
from gsa.risk.copula import fit_copula
from gsa.risk.margins import Margin, fit_margin
from gsa.risk.portfolio import portfolio_risk

Weights: TypeAlias = Sequence[float] | Mapping[str, float] | pd.Series | None


@dataclass(frozen=True, repr=False)
class VarForecast:
    """Losses are positive, in the returns' units. The series cover the rows after training."""

    returns: pd.Series
    """The portfolio's."""
    var: pd.Series
    es: pd.Series
    next_var: float
    """For the period after the last row."""
    next_es: float
    backtest: Backtest
    weights: pd.Series
    assets: pd.DataFrame
    """Each asset's posterior means, and whether its fit converged."""
    correlation: pd.DataFrame
    degrees_of_freedom: float
    settings: dict[str, Any]
    warnings: list[str]

    @property
    def converged(self) -> bool:
        return bool(self.assets["converged"].all())

    def table(self) -> pd.DataFrame:
        violation = self.returns < -self.var
        return pd.DataFrame(
            {"return": self.returns, "var": self.var, "es": self.es, "violation": violation}
        )

    def plot(self) -> Any:
        """A Matplotlib figure of the returns and the forecasts, with the violations marked."""
        from gsa.plots.results import var_figure

        return var_figure(self.table(), self.settings["level"], self.next_var)

    def __repr__(self) -> str:
        test, level = self.backtest, f"{100 * self.settings['level']:g}%"
        lines = [
            f"Next period: {level} VaR {self.next_var:.4g}, expected shortfall {self.next_es:.4g}"
        ]
        if test.periods:
            lines += [
                f"Backtest: {test.violations} violations in {test.periods:,} periods, "
                f"{test.expected:.1f} expected (Basel zone: {test.traffic_light})",
                f"Kupiec p = {test.kupiec_p:.2g}, Christoffersen p = {test.christoffersen_p:.2g}, "
                f"pinball loss {test.pinball:.4g}",
            ]
        return "\n".join(lines + [textwrap.fill(f"Warning: {text}", 100) for text in self.warnings])


def _checked_weights(weights: Weights, assets: list[str]) -> pd.Series:
    if weights is None:
        return pd.Series(1 / len(assets), assets)
    if isinstance(weights, Mapping | pd.Series):
        named = {str(name): weight for name, weight in weights.items()}
        for name in named:
            require_choice("asset in the weights:", name, assets)
        if absent := [name for name in assets if name not in named]:
            raise InputError(
                f"There is no weight for {', '.join(absent[:8])}. Give one, even if 0."
            )
        weights = [named[name] for name in assets]
    if len(weights) != len(assets):
        raise InputError(
            f"There are {len(weights)} weights for {len(assets)} assets "
            f"({', '.join(assets[:8])}). Give one weight per asset."
        )
    checked = pd.Series(list(weights), assets, dtype=float)
    if not np.isfinite(checked).all() or not checked.any():
        raise InputError("The weights must be finite numbers, and not all zero.")
    return checked


def _checked_returns(returns: Any) -> tuple[pd.DataFrame, list[str]]:
    table = in_time_order(pd.DataFrame(returns)).rename(columns=str)
    limits.require_count("The number of assets", table.shape[1], 1, limits.COLUMNS)
    limits.require_count("Rows times assets", table.size, 0, limits.FORECAST_CELLS)
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()][0]
        raise InputError(f"Two assets are named {repeated!r}. Give each its own name.")
    table = pd.DataFrame({name: as_series(column) for name, column in table.items()})
    gaps = table.index[table.isna().any(axis=1)]
    if gaps.empty:
        return table, []
    note = f"Dropped {len(gaps)} rows in which an asset has no return, from {label(gaps[0])} on."
    return table.dropna(), [note]


def _check_training(table: pd.DataFrame, train: int, zero_mean: bool) -> None:
    if len(table) < limits.MIN_OBSERVATIONS or train <= table.shape[1]:
        raise InputError(
            f"{min(train, len(table))} training observations are too few for {table.shape[1]} "
            f"assets: at least {limits.MIN_OBSERVATIONS}, and more observations than assets, are "
            "needed. Train on more rows, or use fewer assets."
        )
    limits.require_count("train", train, limits.MIN_OBSERVATIONS, len(table))
    for name, column in table.iloc[:train].items():
        try:
            as_series(column.rename(None))
            if zero_mean:
                check_returns(column)
                without_stale_zeros(column.to_numpy())
        except InputError as error:
            raise InputError(f"In the training rows of {name}: {error}") from error


def join_margins(
    table: pd.DataFrame,
    margins: list[Margin],
    weights: pd.Series,
    settings: dict[str, Any],
    notes: list[str],
) -> VarForecast:
    names, train, level = list(table.columns), settings["train"], settings["level"]
    with threadpool_limits(1):
        copula = fit_copula(np.column_stack([margin.levels for margin in margins]))
        rng = seeds.generator(settings["seed"], "copula")
        var, es = portfolio_risk(margins, copula, weights.to_numpy(), level, settings["draws"], rng)
    fits = dict(zip(names, (margin.posterior for margin in margins), strict=True))
    notes = notes + [f"{name}: {text}" for name, fit in fits.items() for text in fit.warnings]
    if copula.repair:
        notes.append(
            "The correlation matrix wasn't positive definite, as with repeated assets or few rows. "
            f"It was repaired; no correlation moved by more than {copula.repair:.2g}."
        )
    realised = (table.iloc[train:] * weights).sum(axis=1)
    assets = pd.DataFrame([fit.mean for fit in fits.values()], names, fits[names[0]].parameters)
    return VarForecast(
        returns=realised,
        var=pd.Series(var[:-1], realised.index),
        es=pd.Series(es[:-1], realised.index),
        next_var=float(var[-1]),
        next_es=float(es[-1]),
        backtest=backtest(realised.to_numpy(), var[:-1], level),
        weights=weights,
        assets=assets.assign(converged=[fit.converged for fit in fits.values()]),
        correlation=pd.DataFrame(copula.correlation, names, names),
        degrees_of_freedom=copula.degrees,
        settings=settings,
        warnings=notes,
    )


def forecast_var(
    returns: Any,
    model: ModelLike = "gsv",
    *,
    weights: Weights = None,
    level: float = 0.99,
    train: int | None = None,
    priors: PriorsLike = "auto",
    draws: int = 65_536,
    seed: int = 0,
    jobs: int = 1,
    progress: bool = True,
) -> VarForecast:
    """Forecast each period after the first `train`, and the next one, and backtest the forecasts.

    Args:
        returns: A DataFrame with a column per asset, a Series or an array.
        weights: In column order or by name, used as given; negative is short. Equal by default.
        train: The rows that the parameters are fitted to. Two thirds of them by default.
        draws: The number of copula draws.
        jobs: Processes that fit assets. The result doesn't depend on them.

    The other arguments are those of `gsa.fit`.
    """
    if not 0.5 <= level <= 0.9999:
        raise InputError(f"The level must be from 0.5 to 0.9999, such as 0.99; got {level}.")
    limits.require_count("jobs", jobs, 1, limits.JOBS)
    (table, notes), found = _checked_returns(returns), find_model(model)
    most_draws = min(limits.DRAWS, limits.DRAW_CELLS // table.shape[1])
    limits.require_count("draws", draws, round(5 / (1 - level)), most_draws)
    checked = _checked_weights(weights, list(table.columns))
    train = max(2 * len(table) // 3, limits.MIN_OBSERVATIONS) if train is None else train
    _check_training(table, train, bool(volatility_parts(found)))
    find_prior(found, priors, table.iloc[:train, 0].to_numpy())  # Fails here, not in a worker.
    if abs(checked.sum() - 1) > 0.001:
        notes.append(f"The weights sum to {checked.sum():.4g}, not 1. They are used as given.")

    columns = [column.to_numpy() for _, column in table.items()]
    pool = Parallel(min(jobs, len(columns)), return_as="generator")
    margins: list[Margin] = []
    with counter("assets", len(columns), progress) as report:
        for margin in pool(delayed(fit_margin)(y, train, model, priors, seed) for y in columns):
            margins.append(margin)
            report(len(margins))
    settings = {"version": __version__, "model": type(found).__name__, "level": level}
    settings |= {"train": train, "draws": draws, "seed": seed}
    forecast = join_margins(table, margins, checked, settings, notes)
    for text in forecast.warnings:
        warnings.warn(text, GsaWarning, stacklevel=2)
    return forecast
