"""Value-at-Risk and expected shortfall that use only the past: the call, and its result."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from gsa._version import __version__
from gsa.core import limits
from gsa.core.errors import GsaWarning, InputError
from gsa.core.progress import watched
from gsa.core.series import last_date
from gsa.models.lookup import ModelLike, PriorsLike, find_model, find_prior
from gsa.models.volatility import volatility_parts
from gsa.risk import inputs, members
from gsa.risk.holdings import Amounts
from gsa.risk.learning import Forecasts
from gsa.risk.members import Schedule, fit_doubts
from gsa.risk.outcomes import Outcomes, backtest_doubts
from gsa.risk.pool import Risk, no_risk, pooled
from gsa.risk.result import VarForecast

_AUTO_MARGINS = "svstl"


def _contributions(book: inputs.Book, risk: Risk, next_es: float, income: np.ndarray) -> pd.Series:
    """The copula's shares. What the pool adds or takes is spread by their sizes, which keeps the
    legs of a hedge, whose shares nearly cancel, from being scaled up."""
    shares, sizes = risk.shortfalls, np.abs(risk.shortfalls) + 1e-300
    rest = next_es + income.sum() - shares.sum()
    found = pd.Series(0.0, book.amounts.index)
    found[book.table.columns[book.riskless]] = 0 - income
    found[book.risky.columns] = shares + rest * sizes / sizes.sum()
    return found


def _result(
    book: inputs.Book,
    margins: dict[str, Forecasts],
    risk: Risk,
    schedule: Schedule,
    settings: dict[str, Any],
    notes: list[str],
) -> VarForecast:
    table, names, level = book.table, book.amounts.index, settings["level"]
    accrued = np.outer([1, schedule.horizon], table.to_numpy()[0, book.riskless])
    income = book.held.only(book.riskless).gains(accrued)
    sure = income.sum(axis=1)
    ours, index = risk.view.figures(level).less(*sure), table.index[schedule.train :]
    outcomes = Outcomes.of(table.to_numpy()[schedule.train :], book.held, schedule.horizon, level)
    (var, es), test = ours[:2], outcomes.test(ours)
    rivals = members.rivals(book.risky, book.exposed, schedule, level) if test.periods else {}
    means = pd.DataFrame([margin.means for margin in margins.values()], list(margins))
    failed = [name for name, margin in margins.items() if margin.failed]
    correlation = pd.DataFrame(risk.copula.correlation, list(margins), list(margins))
    notes = notes + [text for a, fit in margins.items() for text in fit_doubts(a, fit, table.index)]
    return VarForecast(
        returns=pd.Series(
            np.append(outcomes.ahead, np.full(len(index), np.nan))[: len(index)], index
        ),
        var=pd.Series(var[:-1], index),
        es=pd.Series(es[:-1], index),
        next_var=float(var[-1]),
        next_es=float(es[-1]),
        backtest=test,
        weights=book.amounts,
        assets=means.reindex(names).assign(converged=~names.isin(failed)),
        correlation=correlation.reindex(index=names, columns=names),
        degrees_of_freedom=risk.copula.degrees,
        settings=settings,
        warnings=notes + risk.doubts + (backtest_doubts(test) if margins else []),
        unit=book.loss_unit,
        as_of=last_date(table.index),
        contributions=_contributions(book, risk, es[-1], income[1]),
        members=risk.members,
        rivals=outcomes.compare(ours, {name: each.less(*sure) for name, each in rivals.items()}),
    )


def forecast_var(
    returns: Any,
    model: ModelLike = "auto",
    *,
    weights: Amounts = None,
    positions: Amounts = None,
    level: float = 0.99,
    horizon: int = 1,
    train: int | None = None,
    refit: int | None = None,
    highs: Any = None,
    lows: Any = None,
    unit: str | None = None,
    priors: PriorsLike = "auto",
    draws: int = limits.USUAL_DRAWS,
    seed: int = 0,
    jobs: int = 1,
    progress: bool = True,
) -> VarForecast:
    """Forecast each period after the first `train`, and the next one, and backtest the forecasts.

    Args:
        returns: Log-returns: a DataFrame with a column per asset, a Series or an array.
        model: "auto", or any model that `gsa.fit` takes, for the assets' margins.
        weights: In column order or by name, used as given; negative is short. Equal by default.
        positions: Amounts of money, in place of weights. Every loss is then in money.
        horizon: The number of periods over which the loss is taken.
        train: The rows before the first forecast. Two thirds of them by default.
        refit: The most rows between fits; by default the model refits when it needs to. With 0 the
            parameters stay as they were trained.
        highs: Each period's highest price, labelled like the returns. "auto" uses it with `lows`.
        unit: "percent" or "decimal": that of the returns. Positions need it.
        draws: The number of copula draws.
        jobs: Processes that fit assets. The result doesn't depend on them.

    The other arguments are those of `gsa.fit`.
    """
    if not 0.5 <= level <= 0.9999:
        raise InputError(f"The level must be from 0.5 to 0.9999, such as 0.99; got {level}.")
    limits.require_count("refit", refit or 0, 0, limits.ROWS)
    limits.require_count("jobs", jobs, 1, limits.JOBS)
    is_auto = isinstance(model, str) and model == "auto"
    model = _AUTO_MARGINS if is_auto else model
    found = find_model(model)
    book = inputs.Book.of(returns, weights, positions, unit, found.is_volatility)
    risky, most_draws = book.risky, limits.DRAW_CELLS // book.table.shape[1]
    limits.require_count("draws", draws, 10, min(limits.DRAWS, most_draws))
    train = max(2 * len(risky) // 3, limits.MIN_OBSERVATIONS) if train is None else train
    notes = book.notes + inputs.check_training(risky, train, bool(volatility_parts(found)))
    notes += inputs.check_horizon(horizon, len(risky))
    ranges = inputs.daily_ranges(highs, lows, book) if is_auto else {}

    schedule, name = Schedule(train, horizon, refit, seed), type(found).__name__
    settings: dict[str, Any] = {"version": __version__, "model": "auto" if is_auto else name}
    settings |= {"margins": name, "level": level, "train": train, "horizon": horizon}
    settings |= {"refit": refit, "draws": draws, "seed": seed, "ranges": list(ranges)}
    margins: dict[str, Forecasts] = {}
    risk = no_risk(len(risky) - train)
    with threadpool_limits(1), watched(progress, "assets") as line:
        line.stage("Forecasting", risky.shape[1])
        report = line.count
        if not risky.empty:
            find_prior(found, priors, risky.iloc[:train, 0].to_numpy())  # Not in a worker.
            fitted = members.margins(risky, ranges, model, priors, schedule, jobs)
            for asset, margin in zip(risky, fitted, strict=True):
                margins[asset] = margin
                report(len(margins))
            risk = pooled(risky, ranges, list(margins.values()), book.exposed, schedule, settings)
        forecast = _result(book, margins, risk, schedule, settings, notes)
    for text in forecast.warnings:
        warnings.warn(text, GsaWarning, stacklevel=2)
    return forecast
