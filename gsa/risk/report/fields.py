"""The figures that are read off a pipeline's tables and scenarios, as the fields of a result."""

from typing import Any

import numpy as np
import pandas as pd

from gsa._version import __version__
from gsa.data.series import last_date
from gsa.risk.backtest.outcomes import Outcomes, RiskMeasures, backtest_failures, benchmarks
from gsa.risk.data.checks import book_notes, book_warnings, refuse_prices
from gsa.risk.dependence.copula import DEGREES_RANGE
from gsa.risk.margins.forecaster import ranges_from
from gsa.risk.pipeline import Pipeline
from gsa.risk.quantiles import var_and_es
from gsa.risk.report import messages
from gsa.risk.scenarios import joint
from gsa.risk.scenarios.gains import bounded

_MEMBER_COLUMNS = ["weight", "next_var", "next_es", "converged"]


def _with_ranges(run: Pipeline) -> list[str]:
    if run.book.risky.empty:
        return []
    named = zip(run.market.history.names, run.market.history.ranges.T, strict=True)
    return [name for name, ranges in named if ranges_from(ranges) < np.inf]


def _members(run: Pipeline) -> pd.DataFrame:
    """The two members for the next horizon, or the first if the second has nothing to fit."""
    pool = run.gains.ahead
    ensemble = run.gains.ensembles[-1]
    alone = run.book.risky.shape[1] == 1
    with_ranges = " with highs and lows" if _with_ranges(run) else ""
    names = [
        run.spec.name + ("" if alone else " margins in a dynamic t copula") + with_ranges,
        "component GARCH" + (with_ranges if alone else " of the portfolio's return"),
    ]
    level = run.book.request.level
    columns = (
        [pool.share[-1], 1 - pool.share[-1]],
        *var_and_es(bounded(pool.members[-1], run.held.at(-1), level), level),
        [all(each.converged for each in market.margins) for market in (run.market, ensemble.own)],
    )
    table = pd.DataFrame(dict(zip(_MEMBER_COLUMNS, columns, strict=True)), names)
    has_both = ensemble.has_both(np.array([len(run.book.table)]))[0]
    return table if has_both else table[:1]


def _by_asset(run: Pipeline, var: float, es: float) -> dict[str, pd.Series]:
    """`var` and `es` are those of the risky assets together."""
    book = run.book
    held = run.held.at(-1)
    level = run.book.request.level
    is_held = held.amounts != 0
    shares = es * is_held
    errors = np.zeros(len(is_held))
    alone = var * is_held
    if is_held.sum() > 1:
        scenarios = run.weighted_scenarios
        rows = book.risky.count().to_numpy()
        shares = joint.shortfalls(scenarios, held, level)
        # The finite sample misses a little of the ES. That is shared out by the contributions'
        # sizes, since rescaling them would magnify a hedge's opposite legs.
        shares += (es - shares.sum()) * np.abs(shares) / (np.abs(shares).sum() + 1e-300)
        copula = run.market.dependence.model(len(book.table))
        errors = joint.shortfall_errors(scenarios, held, es, copula, rows)
        alone = joint.standalone(scenarios, held, level)
    income = book.income(book.request.horizon)[-1]

    def of_all(values: np.ndarray) -> pd.Series:
        return pd.Series(values, book.risky.columns).reindex(book.whole.columns, fill_value=0.0)

    return {  # Adding 0.0 turns -0.0 into 0.0.
        "contributions": of_all(shares + 0.0) - income,
        "contribution_errors": of_all(errors),
        "standalone": of_all(alone + 0.0) - income,
    }


def _of_model(run: Pipeline) -> dict[str, Any]:
    names = run.book.whole.columns
    risky = run.book.risky.columns
    margins = [] if risky.empty else run.market.margins
    correlation = np.eye(0)
    degrees = DEGREES_RANGE[1]
    if margins:
        correlation, degrees = run.market.dependence.copula(len(run.book.table), 1)
    failed = [name for name, each in zip(risky, margins, strict=True) if not each.converged]
    means = pd.DataFrame([margin.means for margin in margins], risky)
    return {
        "assets": means.reindex(names).assign(converged=~names.isin(failed)),
        "correlation": pd.DataFrame(correlation, risky, risky).reindex(index=names, columns=names),
        "degrees_of_freedom": degrees,
    }


def _settings(run: Pipeline) -> dict[str, Any]:
    request = run.book.request
    spec = run.spec
    return {
        "version": __version__,
        "model": "auto" if spec.is_auto else spec.name,
        "margins": spec.name,
        "level": request.level,
        "train": run.book.train,
        "horizon": request.horizon,
        "refit": request.refit,
        "draws": request.draws,
        "seed": request.seed,
        "simulated": request.simulated,
        "chosen_by_gsa": request.chosen_by_gsa,
        "ranges": _with_ranges(run),
    }


def result_fields(run: Pipeline) -> dict[str, Any]:
    book = run.book
    request = run.book.request
    level = request.level
    horizon = request.horizon
    index = book.table.index[book.train :]
    if run.spec.is_volatility and request.unit is None:
        refuse_prices(book)
    warnings = book_warnings(book)
    notes = book_notes(book)
    failures = []

    risky = RiskMeasures.of(run.tables(run.gains.one_step), run.tables(run.gains.ahead), level)
    income = [book.income(periods)[book.train :].sum(axis=1) for periods in (1, horizon)]
    ours = risky.less(*income)
    outcomes = Outcomes.of(book)
    test = outcomes.test(ours)
    others = benchmarks(run.gains.ensembles, horizon, level) if test.periods else {}

    members = pd.DataFrame(columns=_MEMBER_COLUMNS)
    if not book.risky.empty:
        members = _members(run)
        failures = messages.fit_failures(run)
        warnings += messages.model_warnings(run, members)
        warnings += messages.closure_warnings(run, risky.var[-1])
        warnings += messages.shortfall_warnings(run, risky.var[-1], risky.es[-1])
        notes += messages.model_notes(run)
        members = members if run.spec.is_auto else members[:1].assign(weight=1.0)
    failures += backtest_failures(test)
    gains = np.append(outcomes.ahead, np.full(len(index), np.nan))[: len(index)]
    return {
        "returns": pd.Series(gains, index),
        "var": pd.Series(ours.var[:-1] + 0.0, index),
        "es": pd.Series(ours.es[:-1] + 0.0, index),
        "next_var": float(ours.var[-1]) + 0.0,
        "next_es": float(ours.es[-1]) + 0.0,
        "backtest": test,
        "weights": book.next_amounts,
        "settings": _settings(run),
        "warnings": warnings + failures,
        "failures": failures,
        "notes": notes,
        "unit": book.loss_unit,
        "as_of": last_date(book.table.index),
        "members": members,
        "rivals": outcomes.compare(
            ours, {name: each.less(*income) for name, each in others.items()}
        ),
        **_of_model(run),
        **_by_asset(run, risky.var[-1], risky.es[-1]),
    }
