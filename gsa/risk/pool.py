"""The two views of a portfolio as one forecast: a weighted mean of their quantiles.

Each weight on a grid is scored by the log-density that its pool gave the returns so far. A period's
weight is the posterior mean under a flat prior, so a view that is plainly wrong for this portfolio
drops out, and two that are about as good share the weight. Only "auto" pools. A named model keeps
its own figure, and gets a warning if it would have dropped out.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gsa.risk import members
from gsa.risk.dependence import DEGREES_RANGE, Copula
from gsa.risk.holdings import Holdings
from gsa.risk.learning import Forecasts
from gsa.risk.members import Schedule, View
from gsa.risk.quantiles import SCORES, log_scores, var_and_es

_SHARES = np.linspace(0, 1, 21)
_OUTCLASSED = 0.15  # The weight under which a named model's figure is in doubt,
_APART = 1.25  # if the two views' next VaRs also differ by this factor.
_COLUMNS = ["weight", "next_var", "next_es", "converged"]


class Risk(NamedTuple):
    """Of the risky assets together."""

    view: View
    shortfalls: np.ndarray
    copula: Copula
    members: pd.DataFrame
    doubts: list[str]


def no_risk(periods: int) -> Risk:
    zeros, copula = np.zeros((periods + 1, len(SCORES))), Copula(np.eye(0), DEGREES_RANGE[1])
    return Risk(View(zeros, zeros), np.ones(0), copula, pd.DataFrame(columns=_COLUMNS), [])


def first_share(first: np.ndarray, second: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
    """The weight of `first` in each row, from the outcomes of the rows before it."""
    scores = [log_scores(w * first[:-1] + (1 - w) * second[:-1], outcomes) for w in _SHARES]
    totals = np.cumsum(np.vstack([0 * _SHARES, np.transpose(scores)]), axis=0)
    weights = np.exp(totals - totals.max(axis=1, keepdims=True))
    return (weights * _SHARES).sum(axis=1) / weights.sum(axis=1)


def pooled(
    risky: pd.DataFrame,
    ranges: dict[str, np.ndarray],
    margins: list[Forecasts],
    held: Holdings,
    schedule: Schedule,
    settings: dict[str, Any],
) -> Risk:
    level, alone = settings["level"], risky.shape[1] == 1
    with_ranges = " with highs and lows" if ranges else ""

    def member(name: str, weight: float, view: View, fits: list[Forecasts]) -> pd.DataFrame:
        (var,), (es,) = var_and_es(view.ahead[-1:], level)
        return pd.DataFrame([[weight, var, es, not any(f.failed for f in fits)]], [name], _COLUMNS)

    first, shortfalls, copula = members.by_asset(margins, held, schedule, level, settings["draws"])
    name = settings["margins"] + ("" if alone else " margins in a dynamic t copula") + with_ranges
    risk = Risk(first, shortfalls, copula, member(name, 1.0, first, margins), [])
    own = held.own_returns(risky.to_numpy())
    if not members.moves(own[: schedule.train]):  # The assets cancel exactly.
        return risk

    spans = next(iter(ranges.values()), None) if alone else None
    second, fitted = members.by_own_return(own, spans, held, schedule)
    outcomes = held.own_gains(own[len(own) + 1 - len(first.one_step) :])
    share = first_share(first.one_step, second.one_step, outcomes)[:, None]
    name = "component GARCH" + (with_ranges if alone else " of the portfolio's return")
    weight = float(share[-1, 0])
    both = pd.concat(
        [risk.members.assign(weight=weight), member(name, 1 - weight, second, [fitted])]
    )
    if settings["model"] == "auto":
        view = View(*(b + share[-len(a) :] * (a - b) for a, b in zip(first, second, strict=True)))
        doubts = members.fit_doubts("The GARCH member", fitted, risky.index)
        return risk._replace(view=view, members=both, doubts=doubts)
    ratio = both["next_var"].iloc[1] / both["next_var"].iloc[0]
    if weight < _OUTCLASSED and not 1 / _APART < ratio < _APART:
        doubt = (
            f"A GARCH of the portfolio's own return has fitted far better than "
            f"{settings['model']}, and its next VaR is {ratio:.2g} times this one. "
            "Use --model auto."
        )
        return risk._replace(doubts=[doubt])
    return risk
