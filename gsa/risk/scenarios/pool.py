"""The ensemble's two members as one forecast: a weighted mean of their quantiles,

    Q(p) = w Q₁(p) + (1 - w) Q₂(p).

That keeps a sharp forecast sharp, as a mean of probabilities wouldn't: Lichtendahl,
Grushka-Cockayne and Winkler (2013), Management Science 59(7).

Each w on a grid is scored by the log-density that its pool gave the gains over the horizon so
far. A period's weight is the posterior mean, so a member that is plainly wrong for this book at
this horizon drops out, and two that are about as good share the weight. Gains over H periods
overlap, so each counts as 1/H of an observation. The prior is flat at one period; beyond it, it is
what a few one-period gains would say, since a long horizon has hardly any data of its own.

Both members can miss the same thing over a horizon, such as a weak reversion. So the pool's spread
about its median is scored in the same way, under a prior that holds it to 1 unless that is clear.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from gsa.risk.quantiles import SCORES, log_scores, stretched
from gsa.risk.scenarios.ensemble import Ensemble
from gsa.risk.scenarios.variates import Variates

_SHARES = np.linspace(0, 1, 21)
_STRETCHES = np.exp(np.linspace(-0.7, 0.7, 29))
# Nine tenths of the prior are on no stretch, so that a lucky run of gains can't narrow the pool.
_STRETCH_PRIOR = np.exp(-0.5 * (np.log(_STRETCHES) / 0.2) ** 2)
_STRETCH_PRIOR = 0.1 * _STRETCH_PRIOR / _STRETCH_PRIOR.sum() + 0.9 * np.isclose(_STRETCHES, 1)
_SCORED_ROWS = 500  # Before a holding period, so that its first weight isn't a guess.
_LOOKS = 3  # In each horizon. More would overlap too much to add anything.
_PRIOR_ROWS = 20  # One-period gains. More would drown what the horizon's own gains say.
_MOST_SURPRISE = 12.0  # In log-density, so that one gain can't drop a member for good.


class Pool(NamedTuple):
    """The members and how they are combined, for each of some rows."""

    members: np.ndarray
    """Quantile tables, as (rows, 2, scores)."""
    share: np.ndarray
    """The first member's weight."""
    stretch: np.ndarray

    @classmethod
    def joined(cls, parts: list["Pool"]) -> "Pool":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    @property
    def tables(self) -> np.ndarray:
        return stretched(_mixed(self.members, self.share[:, None]), self.stretch[:, None])


def _mixed(members: np.ndarray, share: np.ndarray) -> np.ndarray:
    return members[:, 1] + share * (members[:, 0] - members[:, 1])


def _running_scores(candidates: Iterable[np.ndarray], outcomes: np.ndarray) -> np.ndarray:
    """The log-score of each, summed over none of the rows, the first, the first two, ..."""
    scores = np.transpose([log_scores(tables, outcomes) for tables in candidates])
    scores = np.maximum(scores - scores.max(axis=1, keepdims=True), -_MOST_SURPRISE)
    return np.cumsum(np.pad(scores, ((1, 0), (0, 0))), axis=0)


def share_scores(members: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
    """The running log-score of each weight on the grid."""
    return _running_scores((_mixed(members, share) for share in _SHARES), outcomes)


def first_share(totals: np.ndarray) -> np.ndarray:
    """The posterior mean of the first member's weight, from `share_scores`."""
    return (softmax(totals, axis=1) * _SHARES).sum(axis=1)


def stretches(tables: np.ndarray, outcomes: np.ndarray, weight: float) -> np.ndarray:
    """The factor on the pool's spread after none of the outcomes, the first, the first two, ...

    Each outcome counts as the share `weight` of an observation.
    """
    totals = _running_scores((stretched(tables, each) for each in _STRETCHES), outcomes)
    weights = softmax(weight * totals + np.log(_STRETCH_PRIOR), axis=1)
    return np.exp((weights * np.log(_STRETCHES)).sum(axis=1))


def _tables(
    ensemble: Ensemble,
    rows: np.ndarray,
    variates: Variates,
    unchanged: int,
    step: Callable[[], None],
) -> np.ndarray:
    """The members' tables at `rows`. The data's first `unchanged` rows are as cached."""
    amounts = ensemble.held.amounts[rows.clip(ensemble.holding_period.start)]
    key = f"{variates.horizon} ahead"
    count, known = ensemble.cache.lookup(key, amounts)
    count = min(count, int(np.searchsorted(rows, unchanged, "right")))
    # Even the earlier rows' tables rest on a fit to all the rows before the holding period.
    if unchanged < ensemble.holding_period.start:
        count = 0
    found = np.empty((len(rows), 2, len(SCORES)))
    if count:
        found[:count] = known[:count]
    for i in range(count, len(rows)):
        found[i] = ensemble.tables(rows[i], variates)
        step()
    ensemble.cache.store(key, amounts, found)
    return found


def pools(
    ensemble: Ensemble, variates: dict[int, Variates], unchanged: int, step: Callable[[], None]
) -> dict[int, Pool]:
    """The pool for each horizon in `variates`, of which the first is 1."""
    holding_period = ensemble.holding_period
    found = {}
    forecast = np.arange(holding_period.start, holding_period.stop)
    prior = np.zeros(1)
    for horizon, numbers in variates.items():
        stride = -(-horizon // _LOOKS)
        rows = np.arange(max(holding_period.start - _SCORED_ROWS, 0), holding_period.stop)
        rows = rows[(rows >= holding_period.start) | (rows % stride == 0)]
        tables = _tables(ensemble, rows, numbers, unchanged, step)
        scored = (
            (rows % stride == 0) & (rows + horizon < holding_period.stop) & ensemble.has_both(rows)
        )
        outcomes = ensemble.outcomes(rows[scored], horizon)
        moved = outcomes != 0  # A zero return has no density.
        scored[scored] = moved
        counts = np.searchsorted(rows[scored] + horizon, forecast, "right")
        totals = prior + share_scores(tables[scored], outcomes[moved])[counts] * stride / horizon
        prior = totals * (_PRIOR_ROWS / np.maximum(counts, _PRIOR_ROWS))[:, None]
        share = np.where(ensemble.has_both(forecast), first_share(totals), 1)
        stretch = np.ones(len(forecast))
        if horizon > 1:
            pooled = _mixed(
                tables[scored], share[(rows[scored] - holding_period.start).clip(0), None]
            )
            learnt = stretches(pooled, outcomes[moved], stride / horizon)[counts]
            stretch = np.where(ensemble.has_both(forecast), learnt, 1)
        found[horizon] = Pool(tables[-len(forecast) :], share, stretch)
    return found
