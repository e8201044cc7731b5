"""Forecasts whose parameters keep learning, from the past alone.

A fit to the first n rows leaves the posterior as a few draws θ_k with weights w_k. Each later row
multiplies a draw's weight by the likelihood that its filter gave that row:

    p(y_t | y_1..t-1) ∝ Σ_k w_k L_kt p(y_t | y_1..t-1, θ_k),    L_kt = p(y_n+1..t-1 | y_1..n, θ_k).

That is iterated batch importance sampling: Chopin (2002), Biometrika 89(3). When the effective
sample size (Σ L)² / Σ L² falls to a quarter of the draws, the model is fitted again to every row so
far, in place of Chopin's resampling and move.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from gsa.core.errors import InputError
from gsa.risk.margins.forecaster import (
    Estimate,
    FilterState,
    Forecaster,
    MarginFit,
    PredictiveFilter,
    ranges_from,
    run_through,
)
from gsa.risk.quantiles import OFFSETS, SCORES, read_off
from gsa.risk.schedule import Schedule

_DEPLETED = 1 / 4  # Of the draws. With a lower effective sample size, one draw sets the forecast.
_BLOCK = 64  # Rows at a time. Those after a refit's row are thrown away.


class ResumePoint(NamedTuple):
    """The last fit's filters after the first `rows`. Their states are packed into three arrays,
    since each array is a member of the saved archive, and thousands are slow to open."""

    rows: int
    logliks: np.ndarray
    """Of the rows since the fit."""
    masses: np.ndarray
    ends: np.ndarray
    """Of each filter's part of `masses`."""
    tables: np.ndarray

    @property
    def states(self) -> list[FilterState]:
        return list(map(FilterState, np.split(self.masses, self.ends[:-1]), self.tables))


@dataclass
class _FilterBank:
    """The filters of one fit, which have seen `rows`."""

    filters: list[PredictiveFilter]
    rows: int
    logliks: np.ndarray
    """Of the rows since the fit."""

    @classmethod
    def of(cls, draws: MarginFit, resume_point: ResumePoint | None) -> "_FilterBank":
        rows = draws.estimate.rows
        points = draws.estimate.points
        if resume_point:
            filters = list(map(draws.filter_at, points, resume_point.states))
            return cls(filters, resume_point.rows, resume_point.logliks)
        filters = draws.filters
        if not filters:
            filters = [draws.filter_at(point, None) for point in points]
            run_through(filters, rows)
        return cls(filters, rows, np.zeros(len(points)))

    def advance(self, block: slice, horizons: list[int]) -> tuple[np.ndarray, Sequence[np.ndarray]]:
        """The `logliks` before each row, as (rows, draws), and each draw's tails."""
        increments, tails = zip(*(f.advance(block, horizons) for f in self.filters), strict=True)
        logs = np.cumsum(np.vstack([self.logliks, np.transpose(increments)]), axis=0)
        impossible = np.flatnonzero(~np.isfinite(logs).any(axis=1))
        if len(impossible):
            raise InputError(
                f"The model can't produce return {block.start + impossible[0]}. Check that value."
            )
        self.rows = block.stop
        self.logliks = logs[-1]
        return logs[:-1], tails

    def resume_point(self) -> ResumePoint | None:
        """Call it once the next period is forecast. That row has no return, and moves no filter."""
        states = [each.state for each in self.filters if each.state]
        if not states:
            return None
        masses, tables = zip(*states, strict=True)
        ends = np.cumsum([len(each) for each in masses])
        return ResumePoint(
            self.rows - 1, self.logliks, np.concatenate(masses), ends, np.array(tables)
        )


class Forecasts(NamedTuple):
    """One series' forecasts. In the training rows they are those of the first fit's mode."""

    horizons: list[int]
    tables: np.ndarray
    """Quantiles of the sum over each horizon, from each row on and then from the next period."""
    scores: np.ndarray
    """Each return's normal score under its own forecast."""
    means: dict[str, float]
    """Of the parameters, given every row."""
    estimates: list[Estimate]
    resume_point: ResumePoint | None

    @classmethod
    def of(cls, stored: Sequence[Any]) -> "Forecasts":
        """A stored record has lists in place of named tuples."""
        found = cls._make(stored)
        return found._replace(
            estimates=list(map(Estimate._make, found.estimates)),
            resume_point=found.resume_point and ResumePoint._make(found.resume_point),
        )


def _blocks(start: int, stop: int, cut: int = 0) -> list[slice]:
    edges = {*range(start, stop, _BLOCK), stop, min(max(cut, start), stop)}
    return [slice(*pair) for pair in pairwise(sorted(edges))]


def _next_fit(rows: int, refit: int | None, ranges: np.ndarray | None) -> float:
    """The row by which a fit to `rows` is replaced, however well its draws have lasted."""
    if refit == 0:
        return np.inf
    with_ranges = ranges_from(ranges)
    return min(rows + (refit or np.inf), with_ranges if rows < with_ranges else np.inf)


def _mixed(weights: np.ndarray, tails: Sequence[np.ndarray]) -> np.ndarray:
    """The tails averaged over the draws, for as many rows as `weights` (rows, draws) has."""
    found = np.zeros((len(tails[0]), len(weights), len(OFFSETS)), np.float32)
    for weight, given in zip(weights.T, tails, strict=True):
        found += weight[:, None] * given[:, : len(weights)]
    return found


class _Output:
    """The `tables` and `scores` of `Forecasts`, as they are filled in."""

    def __init__(self, returns: np.ndarray, horizons: list[int]) -> None:
        self.returns = returns
        self.horizons = horizons
        self.tables = np.empty((len(horizons), len(returns), len(SCORES)), np.float32)
        self.scores = np.empty(len(returns))
        self.copied = 0
        """The leading rows that come from an earlier run, and need no forecast."""

    def copy_from(self, known: Forecasts, rows: int) -> None:
        self.tables[:, :rows] = known.tables[:, :rows]
        self.scores[:rows] = known.scores[:rows]
        self.copied = rows

    def fill(self, first: int, tails: np.ndarray, draws: MarginFit) -> None:
        """From the predictive tails of the rows from `first` on."""
        rows = slice(first, first + tails.shape[1])
        outcomes = (np.nan_to_num(self.returns[rows]) - draws.centre) / draws.scale
        for i in reversed(range(len(tails))):  # So that the scores are those of one period.
            quantiles, self.scores[rows] = read_off(tails[i], outcomes)
            self.tables[i, rows] = self.horizons[i] * draws.centre + draws.scale * quantiles


class _Start(NamedTuple):
    """The fit that the learning goes on from."""

    draws: MarginFit
    earlier_estimates: list[Estimate]
    resume_point: ResumePoint | None


def _resumed(
    forecaster: Forecaster,
    known: Forecasts,
    estimates: list[Estimate],
    unchanged: int,
    output: _Output,
) -> _Start:
    """Take over the forecasts of the unchanged rows. `estimates` are the fits that still hold."""
    output.copy_from(known, unchanged)
    *earlier, last = estimates
    resume_point = known.resume_point
    if resume_point and resume_point.rows > unchanged:
        resume_point = None
    return _Start(forecaster.fit(last.rows, last), earlier, resume_point)


def _trained(forecaster: Forecaster, train: int, known: Estimate | None, output: _Output) -> _Start:
    """Fit the training rows, and give them the forecasts of that fit's mode."""
    draws = forecaster.fit(train, known)
    at_mode = draws.filter_at(draws.estimate.mode, None)
    for block in _blocks(0, train):
        output.fill(block.start, at_mode.advance(block, output.horizons).tails, draws)
    return _Start(draws, [], None)


def _forecast_until_refit(
    forecaster: Forecaster, draws: MarginFit, bank: _FilterBank, refit: int | None, output: _Output
) -> tuple[int, np.ndarray]:
    """Forecast from one fit, reweighting its draws, until the rows end or a new fit is due.

    Returns the row at which it stopped, and the draws' latest weights.
    """
    estimate = draws.estimate
    stop = int(min(_next_fit(estimate.rows, refit, forecaster.ranges), len(output.returns)))
    seen = np.cumsum(np.isfinite(output.returns))
    may_refit = seen > seen[estimate.rows - 1] * (1 + forecaster.patience)
    weights = estimate.weights[None]
    for block in _blocks(bank.rows, stop, output.copied):
        wanted = output.horizons if block.start >= output.copied else []
        logs, tails = bank.advance(block, wanted)
        if refit == 0:  # The parameters stay as they were trained.
            logs = 0 * logs
        effective = 1 / (softmax(logs, axis=1) ** 2).sum(axis=1)
        is_depleted = effective < _DEPLETED * len(estimate.points)
        is_depleted &= may_refit[block.start - 1 : block.stop - 1]
        usable = int(np.argmax(np.append(is_depleted, True)))
        weights = softmax(logs + np.log(estimate.weights), axis=1).astype(np.float32)
        if wanted and usable:
            output.fill(block.start, _mixed(weights[:usable], tails), draws)
        if is_depleted.any():
            return block.start + usable, weights[-1]
    return stop, weights[-1]


def learn(
    forecaster: Forecaster,
    returns: np.ndarray,
    schedule: Schedule,
    horizons: list[int],
    known: Forecasts | None = None,
    unchanged: int = 0,
) -> Forecasts:
    """Forecast every row. `returns` end with a NaN for the next period.

    `known` are earlier forecasts of a series that was the same in its first `unchanged` rows.
    """
    output = _Output(returns, horizons)
    valid = {e.rows: e for e in known.estimates if e.rows <= unchanged} if known else {}
    if known and valid and known.horizons == horizons:
        start = _resumed(forecaster, known, list(valid.values()), unchanged, output)
    else:
        start = _trained(forecaster, schedule.train, valid.get(schedule.train), output)

    draws, estimates, resume_point = start
    while True:
        estimate = draws.estimate
        estimates.append(estimate)
        bank = _FilterBank.of(draws, resume_point)
        stop, weights = _forecast_until_refit(forecaster, draws, bank, schedule.refit, output)
        if stop == len(returns):
            break
        draws = forecaster.fit(stop, valid.get(stop, estimate))
        resume_point = None
    means = dict(zip(estimate.names, map(float, weights @ estimate.points), strict=True))
    return Forecasts(
        horizons, output.tables, output.scores[:-1], means, estimates, bank.resume_point()
    )
