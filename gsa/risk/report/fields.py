"""The figures that are read off a pipeline's tables and scenarios, as the fields of a result."""

from typing import Any

import numpy as np
import pandas as pd

from gsa._version import __version__
from gsa.data.series import last_date
from gsa.risk.backtest.outcomes import Figures, Outcomes, backtest_failures, rivals
from gsa.risk.data.checks import book_notes, book_warnings, refuse_prices
from gsa.risk.dependence.copula import DEGREES_RANGE
from gsa.risk.margins.learning import ranges_from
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
    """The two views of the next horizon, or the first if the second has nothing to fit."""
    pool, views, alone = run.gains.ahead, run.gains.views[-1], run.book.risky.shape[1] == 1
    with_ranges = " with highs and lows" if _with_ranges(run) else ""
    names = [
        run.choice.name + ("" if alone else " margins in a dynamic t copula") + with_ranges,
        "component GARCH" + (with_ranges if alone else " of the portfolio's return"),
    ]
    level = run.book.request.level
    columns = (
        [pool.share[-1], 1 - pool.share[-1]],
        *var_and_es(bounded(pool.views[-1], run.held.at(-1), level), level),
        [all(each.converged for each in market.margins) for market in (run.market, views.own)],
    )
    table = pd.DataFrame(dict(zip(_MEMBER_COLUMNS, columns, strict=True)), names)
    return table[: 1 + views.has_both(np.array([len(run.book.table)]))[0]]


def _by_asset(run: Pipeline, var: float, es: float) -> dict[str, pd.Series]:
    """`var` and `es` are those of the risky assets together."""
    book, held, level = run.book, run.held.at(-1), run.book.request.level
    is_held = held.amounts != 0
    shares, errors, alone = es * is_held, 0.0 * is_held, var * is_held
    if is_held.sum() > 1:
        scenarios, rows = run.weighted_scenarios, book.risky.count().to_numpy()
        shares = joint.shortfalls(scenarios, held, level)
        # What the finite sample misses of the ES. By size, so that a hedge's legs aren't scaled.
        shares += (es - shares.sum()) * np.abs(shares) / (np.abs(shares).sum() + 1e-300)
        copula = run.market.dependence.model(len(book.table))
        errors = joint.shortfall_errors(scenarios, held, es, copula, rows)
        alone = joint.standalone(scenarios, held, level)
    income = book.income(book.request.horizon)[-1]
    return {
        name: pd.Series(values, book.risky.columns).reindex(book.whole.columns, fill_value=0.0)
        - sure
        for name, values, sure in (
            ("contributions", shares + 0.0, income),
            ("contribution_errors", errors, 0),
            ("standalone", alone + 0.0, income),
        )
    }


def _of_model(run: Pipeline) -> dict[str, Any]:
    names, risky = run.book.whole.columns, run.book.risky.columns
    margins = [] if risky.empty else run.market.margins
    correlation, degrees = np.eye(0), DEGREES_RANGE[1]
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
    request, choice = run.book.request, run.choice
    settings: dict[str, Any] = {"version": __version__}
    settings |= {"model": "auto" if choice.is_auto else choice.name, "margins": choice.name}
    settings |= {"level": request.level, "train": run.book.train, "horizon": request.horizon}
    settings |= {"refit": request.refit, "draws": request.draws, "seed": request.seed}
    settings |= {"simulated": request.simulated, "chosen_by_gsa": request.chosen_by_gsa}
    return settings | {"ranges": _with_ranges(run)}


def result_fields(run: Pipeline) -> dict[str, Any]:
    book, request = run.book, run.book.request
    level, horizon, index = request.level, request.horizon, book.table.index[book.train :]
    if run.choice.is_volatility and request.unit is None:
        refuse_prices(book)
    warnings, notes, failures = book_warnings(book), book_notes(book), []

    risky = Figures.of(run.tables(run.gains.one_step), run.tables(run.gains.ahead), level)
    income = [book.income(periods)[book.train :].sum(axis=1) for periods in (1, horizon)]
    ours, outcomes = risky.less(*income), Outcomes.of(book)
    test = outcomes.test(ours)
    others = rivals(run.gains.views, horizon, level) if test.periods else {}

    members = pd.DataFrame(columns=_MEMBER_COLUMNS)
    if not book.risky.empty:
        members, failures = _members(run), messages.fit_failures(run)
        warnings += messages.model_warnings(run, members)
        warnings += messages.closure_warnings(run, risky.var[-1])
        warnings += messages.shortfall_warnings(run, risky.var[-1], risky.es[-1])
        notes += messages.model_notes(run)
        members = members if run.choice.is_auto else members[:1].assign(weight=1.0)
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
