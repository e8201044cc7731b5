"""Forecasts whose parameters keep learning, from the past alone.

The posterior is held as a few weighted draws of θ. Each new row multiplies a draw's weight by the
likelihood that its filter gave that row. Once those factors leave a quarter of the draws effective,
the model is fitted again to every row so far.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np

from gsa.core.errors import InputError
from gsa.core.series import typical_size
from gsa.inference.posterior import effective_size
from gsa.inference.refined.frame import Frame
from gsa.inference.refined.proposal import normalise
from gsa.inference.scoring import find_mode
from gsa.models.priors import Prior
from gsa.risk.quantiles import OFFSETS, SCORES, read_off
from gsa.risk.sobol import sobol_normal

SCORED_ROWS = 500
"""Of the training rows, the last so many keep their quantiles, for a pool to judge them by."""
_DRAWS = 32
_EXHAUSTED = 1 / 4
_LEAST_EFFECTIVE = 2.0  # Of the draws, for the Gaussian that they came from to be near the truth.
_BLOCK = 64
_CLEAR_DRIFT = 3  # Standard errors.


class Filter(Protocol):
    def advance(self, rows: slice, horizons: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """For the next rows: each one's log-likelihood, and the tails (horizons, rows, OFFSETS) of
        the sum of the returns from that row on, given the rows before it."""


@dataclass(frozen=True)
class Centred:
    """A series as a model with no mean and no units sees it."""

    y: np.ndarray
    drift: float
    scale: float

    @classmethod
    def of(cls, returns: np.ndarray, rows: int, with_drift: bool = True) -> "Centred":
        """Whether a zero is a stale price would only show later, so every zero is missing.

        A mean return is too noisy to forecast with unless it is clear, so it is shrunk to 0.
        """
        y = np.where(returns == 0, np.nan, returns)
        seen = y[:rows][np.isfinite(y[:rows])]
        seen = seen.clip(*np.quantile(seen, [0.005, 0.995]))  # One jump mustn't set the drift.
        mean, noise = seen.mean(), _CLEAR_DRIFT**2 * seen.var() / len(seen)
        drift = float(mean - noise / mean) if with_drift and mean**2 > noise else 0.0
        return cls(y - drift, drift, typical_size(y[:rows] - drift))


@dataclass(frozen=True)
class Draws:
    """A posterior, in the natural parameters, and its filters."""

    names: Sequence[str]
    mode: np.ndarray
    points: np.ndarray
    weights: np.ndarray
    data: Centred
    filters: list[Filter]
    """One for each point, which has seen the rows of the fit."""
    at_mode: Filter
    """One that has seen none."""
    converged: bool
    warnings: list[str]


class Forecaster(Protocol):
    @property
    def patience(self) -> float:
        """The share by which the rows must grow before spent weights bring a refit."""

    def fit(self, rows: int, start: np.ndarray | None) -> Draws:
        """To the first `rows` alone. `start` is the last fit's mode."""


@cache
def _design(dim: int) -> np.ndarray:
    """Fixed points with a standard normal's first three moments: a quadrature needs no seed."""
    half = sobol_normal(_DRAWS // 2, dim, np.random.default_rng(dim))
    points = np.vstack([half, -half])
    return Frame.from_moments(np.zeros(dim), points.T @ points / _DRAWS).whiten(points)


def smooth_draws(
    prior: Prior,
    terms: Callable[[np.ndarray], np.ndarray],
    rows: int,
    start: np.ndarray | None,
    data: Centred,
    filter: Callable[[np.ndarray], Filter],
) -> Draws:
    """For an exact likelihood, given as its `terms`: a Gaussian at the mode, reweighted."""
    space = prior.space

    def log_prior(z: np.ndarray) -> np.ndarray:
        return prior.logpdf(space.constrain(z)) + space.log_jacobian(z)

    for first in [prior.median] if start is None else [start, prior.median]:
        frame, found = find_mode(
            lambda z: terms(space.constrain(z)), log_prior, space.unconstrain(first)
        )
        if found:
            break
    w = _design(space.dim)
    z = frame.colour(w)
    points = space.constrain(z)
    filters = [filter(point) for point in points]
    logs = np.array([each.advance(slice(0, rows), [])[0].sum() for each in filters])
    logs += log_prior(z) + (w**2).sum(axis=1) / 2
    if not np.isfinite(logs).any():
        raise InputError("The model can't produce these returns. Check them for a wrong value.")
    converged = found and effective_size(normalise(logs)) >= _LEAST_EFFECTIVE
    # So few points can correct the Gaussian only in part without losing its spread.
    logs = np.maximum(logs - logs.max(), -1e3)
    while effective_size(normalise(logs)) < _DRAWS / 2:
        logs *= 0.8
    mode = space.constrain(frame.centre)
    weights, status = normalise(logs), bool(converged)
    return Draws(space.names, mode, points, weights, data, filters, filter(mode), status, [])


@dataclass(frozen=True)
class Forecasts:
    """One series' forecasts. The last row of each table is for the period after the data."""

    one_step: np.ndarray
    """Quantiles, from `SCORED_ROWS` before the end of training on."""
    ahead: np.ndarray
    """Those of the sum over the horizon, for the rows after training."""
    scores: np.ndarray
    """Each return's normal score under its own forecast."""
    means: dict[str, float]
    """Of the parameters, given every row."""
    fits: list[int]
    """The number of rows in each fit."""
    failed: list[int]
    """The same, for those that didn't converge."""
    warnings: list[str]


def _blocks(start: int, stop: int) -> list[slice]:
    return [slice(first, min(first + _BLOCK, stop)) for first in range(start, stop, _BLOCK)]


def _running_weights(increments: np.ndarray, total: np.ndarray, first: int) -> np.ndarray:
    """Each draw's log-likelihood of the rows since the fit, before each row and after the last."""
    logs = np.cumsum(np.vstack([total, increments.T]), axis=0)
    if len(impossible := np.flatnonzero(~np.isfinite(logs).any(axis=1))):
        raise InputError(
            f"The model can't produce return {first + impossible[0]}. Check that value."
        )
    return logs


def _normalised_rows(logs: np.ndarray) -> np.ndarray:
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)


def learn(
    forecaster: Forecaster, returns: np.ndarray, train: int, horizon: int, refit: int | None
) -> Forecasts:
    """`returns` end with a NaN for the next period.

    `refit` is the most rows between fits. With 0 the parameters stay as they were trained.
    """
    length, horizons = len(returns), sorted({1, horizon})
    tables, scores = np.empty((len(horizons), length, len(SCORES)), np.float32), np.empty(length)

    def keep(first: int, tails: np.ndarray, data: Centred) -> None:
        rows = slice(first, first + tails.shape[1])
        outcomes = (np.nan_to_num(returns[rows]) - data.drift) / data.scale
        for i in reversed(range(len(tails))):
            quantiles, scores[rows] = read_off(tails[i], outcomes)
            tables[i, rows] = horizons[i] * data.drift + data.scale * quantiles

    draws, start, fits, failed = forecaster.fit(train, None), train, [], []
    for block in _blocks(0, train):
        keep(block.start, draws.at_mode.advance(block, [1])[1], draws.data)
    while True:
        fits.append(start)
        failed += [] if draws.converged else [start]
        filters = draws.filters
        total, patient = np.zeros(len(filters)), start * (1 + forecaster.patience)
        for block in _blocks(start, min(start + (refit or length), length)):
            increments, tails = zip(*(f.advance(block, horizons) for f in filters), strict=True)
            logs = _running_weights(np.array(increments), total, block.start)
            logs, total = logs[:-1] * (refit != 0), logs[-1]
            spent = 1 / (_normalised_rows(logs) ** 2).sum(axis=1) < _EXHAUSTED * len(filters)
            spent &= np.arange(block.start, block.stop) > patient
            count = int(np.argmax(np.append(spent, True)))
            weights = _normalised_rows(logs + np.log(draws.weights)).astype(np.float32)
            mixed = np.zeros((len(horizons), count, len(OFFSETS)), np.float32)
            for weight, given in zip(weights[:count].T, tails, strict=True):
                mixed += weight[:, None] * given[:, :count]
            if count:
                keep(block.start, mixed, draws.data)
            start = block.start + count
            if spent.any():
                break
        if start == length:
            break
        draws = forecaster.fit(start, draws.mode)
    means = dict(zip(draws.names, map(float, weights[-1] @ draws.points), strict=True))
    one_step, ahead = tables[0, max(train - SCORED_ROWS, 0) :].copy(), tables[-1, train:].copy()
    return Forecasts(one_step, ahead, scores[:-1], means, fits, failed, draws.warnings)
