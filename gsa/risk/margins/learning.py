"""Forecasts whose parameters keep learning, from the past alone.

A fit to the first n rows leaves the posterior as a few draws θ_k with weights w_k. Each later row
multiplies a draw's weight by the likelihood that its filter gave that row:

    p(y_t | y_1..t-1) ∝ Σ_k w_k L_kt p(y_t | y_1..t-1, θ_k),    L_kt = p(y_n+1..t-1 | y_1..n, θ_k).

That is iterated batch importance sampling: Chopin (2002), Biometrika 89(3). When the effective
sample size (Σ L)² / Σ L² falls to a quarter of the draws, the model is fitted again to every row so
far, in place of Chopin's resampling and move.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.special import softmax

from gsa.core.errors import InputError
from gsa.core.quasi_random import sobol_normal
from gsa.core.weights import effective_size, normalise
from gsa.inference.gaussian import Gaussian
from gsa.inference.optimise.bhhh import find_mode
from gsa.models.priors import Prior
from gsa.risk.quantiles import OFFSETS, SCORES, read_off
from gsa.risk.schedule import Schedule

FEWEST_RANGES = 50  # With fewer, their level is still a guess, and would drag the volatility to it.
_DRAWS = 32  # Each is a filter to run. With fewer, one surprise would bring a refit.
_DEPLETED = 1 / 4  # Of the draws. With a lower effective sample size, one draw sets the forecast.
_LEAST_EFFECTIVE = 2.0  # With a lower one after a fit, its Gaussian has missed the posterior.
_BLOCK = 64  # Rows at a time. Those after a refit's row are thrown away.


class Snapshot(NamedTuple):
    """What a filter needs to go on from the last row."""

    state: np.ndarray
    table: np.ndarray
    """What it worked out from θ alone. Every draw's has the same shape."""


class Predictions(NamedTuple):
    """Of some rows, each given the rows before it."""

    logliks: np.ndarray
    tails: np.ndarray
    """Of the sum of the returns from each row on, as (horizons, rows, OFFSETS)."""


class Filter(Protocol):
    @property
    def snapshot(self) -> Snapshot | None:
        """With None, an update runs it through the earlier rows again."""

    def advance(self, rows: slice, horizons: Sequence[int]) -> Predictions:
        """Only a model that has a mean of its own is asked for more than one period."""


FilterMaker = Callable[[np.ndarray, Snapshot | None], Filter]
"""For a draw of θ. With no snapshot, the filter has seen no rows."""


class Estimate(NamedTuple):
    """A posterior given the first `rows`, in the natural parameters."""

    rows: int
    names: Sequence[str]
    mode: np.ndarray
    points: np.ndarray
    weights: np.ndarray
    converged: bool
    warnings: list[str]


@dataclass(frozen=True)
class Draws:
    estimate: Estimate
    centre: float
    scale: float
    """The origin and the unit of the filters' `OFFSETS`."""
    filters: list[Filter]
    """One for each point, which has seen the rows of the fit; or none, if they are yet to make."""
    filter: FilterMaker


class Forecaster(Protocol):
    @property
    def patience(self) -> float:
        """The share by which the observations must grow before depleted weights bring a refit."""

    @property
    def ranges(self) -> np.ndarray | None: ...

    def fit(self, rows: int, last: Estimate | None) -> Draws:
        """To the first `rows` alone. It starts from `last`, or keeps that if it is of them."""


def ranges_from(ranges: np.ndarray | None) -> float:
    """The number of rows from which on a fit uses the ranges."""
    seen = np.flatnonzero(np.isfinite([] if ranges is None else ranges))
    return seen[FEWEST_RANGES - 1] + 1 if len(seen) >= FEWEST_RANGES else np.inf


def _started(filters: list[Filter], rows: int) -> np.ndarray:
    """Run the filters through the first rows. Returns their log-likelihoods."""
    return np.array([each.advance(slice(0, rows), []).logliks.sum() for each in filters])


@cache
def _design(dim: int) -> np.ndarray:
    """Fixed points with a standard normal's first three moments: a quadrature needs no seed."""
    half = sobol_normal(_DRAWS // 2, dim, np.random.default_rng(dim))
    points = np.vstack([half, -half])
    return Gaussian.from_moments(np.zeros(dim), points.T @ points / _DRAWS).whiten(points)


def smooth_draws(
    prior: Prior,
    terms: Callable[[np.ndarray], np.ndarray],
    rows: int,
    last: Estimate | None,
    scale: float,
    filter: FilterMaker,
) -> Draws:
    """For an exact likelihood, given as its `terms`: a Gaussian at the mode, reweighted."""
    space = prior.space
    if last is not None and last.rows == rows:
        return Draws(last, 0.0, scale, [], filter)

    def log_prior(z: np.ndarray) -> np.ndarray:
        return prior.logpdf(space.constrain(z)) + space.log_jacobian(z)

    starts = [last.mode] if last is not None and len(last.mode) == space.dim else []
    for first in [*starts, prior.median]:
        gaussian, found = find_mode(
            lambda z: terms(space.constrain(z)), log_prior, space.unconstrain(first)
        )
        if found:
            break
    w = _design(space.dim)
    z = gaussian.unwhiten(w)
    points = space.constrain(z)
    filters = [filter(point, None) for point in points]
    logs = _started(filters, rows) + log_prior(z) + (w**2).sum(axis=1) / 2
    if not np.isfinite(logs).any():
        raise InputError("The model can't produce these returns. Check them for a wrong value.")
    converged = found and effective_size(normalise(logs)) >= _LEAST_EFFECTIVE
    # So few points can correct the Gaussian only in part without losing its spread.
    logs = np.maximum(logs - logs.max(), -1e3)
    while effective_size(normalise(logs)) < _DRAWS / 2:
        logs *= 0.8
    mode = space.constrain(gaussian.centre)
    estimate = Estimate(rows, space.names, mode, points, normalise(logs), bool(converged), [])
    return Draws(estimate, 0.0, scale, filters, filter)


class Bookmark(NamedTuple):
    """The last fit's filters after the first `rows`. Their snapshots are packed into three arrays,
    since each array is a member of the saved archive, and thousands are slow to open."""

    rows: int
    logliks: np.ndarray
    """Of the rows since the fit."""
    states: np.ndarray
    ends: np.ndarray
    """Of each filter's part of `states`."""
    tables: np.ndarray

    @property
    def snapshots(self) -> list[Snapshot]:
        return list(map(Snapshot, np.split(self.states, self.ends[:-1]), self.tables))


@dataclass
class _Ensemble:
    """The filters of one fit, which have seen `rows`."""

    filters: list[Filter]
    rows: int
    logliks: np.ndarray
    """Of the rows since the fit."""

    @classmethod
    def of(cls, draws: Draws, bookmark: Bookmark | None) -> "_Ensemble":
        rows, points = draws.estimate.rows, draws.estimate.points
        if bookmark:
            filters = list(map(draws.filter, points, bookmark.snapshots))
            return cls(filters, bookmark.rows, bookmark.logliks)
        if not (filters := draws.filters):
            _started(filters := [draws.filter(point, None) for point in points], rows)
        return cls(filters, rows, np.zeros(len(points)))

    def advance(self, block: slice, horizons: list[int]) -> tuple[np.ndarray, Sequence[np.ndarray]]:
        """The `logliks` before each row, as (rows, draws), and each draw's tails."""
        increments, tails = zip(*(f.advance(block, horizons) for f in self.filters), strict=True)
        logs = np.cumsum(np.vstack([self.logliks, np.transpose(increments)]), axis=0)
        if len(impossible := np.flatnonzero(~np.isfinite(logs).any(axis=1))):
            raise InputError(
                f"The model can't produce return {block.start + impossible[0]}. Check that value."
            )
        self.rows, self.logliks = block.stop, logs[-1]
        return logs[:-1], tails

    def bookmark(self) -> Bookmark | None:
        """Once the next period is forecast too. That row has no return, and moves no filter."""
        if not (snapshots := [each.snapshot for each in self.filters if each.snapshot]):
            return None
        states, tables = zip(*snapshots, strict=True)
        ends = np.cumsum([len(state) for state in states])
        return Bookmark(self.rows - 1, self.logliks, np.concatenate(states), ends, np.array(tables))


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
    bookmark: Bookmark | None

    @classmethod
    def of(cls, stored: Sequence[Any]) -> "Forecasts":
        """A stored record has lists in place of named tuples."""
        found = cls._make(stored)
        return found._replace(
            estimates=list(map(Estimate._make, found.estimates)),
            bookmark=found.bookmark and Bookmark._make(found.bookmark),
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
    """Over the draws, for as many rows as `weights` (rows, draws) has."""
    found = np.zeros((len(tails[0]), len(weights), len(OFFSETS)), np.float32)
    for weight, given in zip(weights.T, tails, strict=True):
        found += weight[:, None] * given[:, : len(weights)]
    return found


def learn(
    forecaster: Forecaster,
    returns: np.ndarray,
    schedule: Schedule,
    horizons: list[int],
    known: Forecasts | None = None,
    settled: int = 0,
) -> Forecasts:
    """`returns` end with a NaN for the next period.

    `known` are earlier forecasts of a series that was the same in its first `settled` rows.
    """
    length, refit, seen = len(returns), schedule.refit, np.cumsum(np.isfinite(returns))
    tables, scores = np.empty((len(horizons), length, len(SCORES)), np.float32), np.empty(length)
    earlier = {e.rows: e for e in (known.estimates if known else []) if e.rows <= settled}

    def keep(first: int, tails: np.ndarray, draws: Draws) -> None:
        rows = slice(first, first + tails.shape[1])
        outcomes = (np.nan_to_num(returns[rows]) - draws.centre) / draws.scale
        for i in reversed(range(len(tails))):  # So that the scores are those of one period.
            quantiles, scores[rows] = read_off(tails[i], outcomes)
            tables[i, rows] = horizons[i] * draws.centre + draws.scale * quantiles

    if known and earlier and known.horizons == horizons:
        *estimates, last = earlier.values()
        tables[:, :settled], scores[:settled] = known.tables[:, :settled], known.scores[:settled]
        draws = forecaster.fit(last.rows, last)
        bookmark = known.bookmark if known.bookmark and known.bookmark.rows <= settled else None
    else:
        estimates, settled, bookmark = [], 0, None
        draws = forecaster.fit(schedule.train, earlier.get(schedule.train))
        at_mode = draws.filter(draws.estimate.mode, None)
        for block in _blocks(0, schedule.train):
            keep(block.start, at_mode.advance(block, horizons).tails, draws)
    while True:
        estimates.append(estimate := draws.estimate)
        ensemble, bookmark = _Ensemble.of(draws, bookmark), None
        stop = int(min(_next_fit(estimate.rows, refit, forecaster.ranges), length))
        may_refit = seen > seen[estimate.rows - 1] * (1 + forecaster.patience)
        for block in _blocks(ensemble.rows, stop, settled):
            wanted = horizons if block.start >= settled else []
            logs, tails = ensemble.advance(block, wanted)
            logs = logs * (refit != 0)
            effective = 1 / (softmax(logs, axis=1) ** 2).sum(axis=1)
            is_depleted = effective < _DEPLETED * len(estimate.points)
            is_depleted &= may_refit[block.start - 1 : block.stop - 1]
            count = int(np.argmax(np.append(is_depleted, True)))
            weights = softmax(logs + np.log(estimate.weights), axis=1).astype(np.float32)
            if wanted and count:
                keep(block.start, _mixed(weights[:count], tails), draws)
            if is_depleted.any():
                stop = block.start + count
                break
        if stop == length:
            break
        draws = forecaster.fit(stop, earlier.get(stop, estimate))
    means = dict(zip(estimate.names, map(float, weights[-1] @ estimate.points), strict=True))
    return Forecasts(horizons, tables, scores[:-1], means, estimates, ensemble.bookmark())
