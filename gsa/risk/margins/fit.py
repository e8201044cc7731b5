"""Each series by itself: the quantiles of its next residual e, at every row.

A volatility model can't give a residual of exactly 0, and its likelihood is unbounded at one. So it
sees the moves alone, and with q the recent share of periods that had none,

    P(e ≤ v) = q · [v ≥ 0] + (1 - q) · F(v),

where F is the model's forecast, from `learning`. The normal score Φ⁻¹(F(e)) goes to the copula.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from gsa import storage
from gsa.core import limits
from gsa.core.errors import InputError
from gsa.core.workers import Report, Workers
from gsa.models.lookup import ModelLike, PriorsLike, find_model
from gsa.models.volatility import volatility_parts
from gsa.risk.cache import Cache
from gsa.risk.data.stale import FEW_ZEROS, LONGEST_PAUSE
from gsa.risk.margins.forecaster import Estimate, Forecaster
from gsa.risk.margins.garch import GarchForecaster
from gsa.risk.margins.grid_filter import GridForecaster
from gsa.risk.margins.learning import Forecasts, learn
from gsa.risk.margins.particle_filter import ParticleForecaster
from gsa.risk.quantiles import PROBABILITIES, SCORES, with_zero_returns
from gsa.risk.schedule import Schedule

_ROUGH = stats.t.ppf(PROBABILITIES, 4) / np.sqrt(2)  # For a series with too few moves to fit.
_RECENT_MOVES = 100  # That give q. Over all the past, a market that came alive would stay too calm.
_MOST_ZEROS = 0.9  # Nearer 1, the VaR itself would be a period with no move.
_SCALE_KNOTS = np.searchsorted(SCORES, [-1.01, 0.99])  # One sd to each side.


@dataclass(frozen=True)
class MarginModel:
    """What is fitted to each series. With no `model` it is the component GARCH."""

    model: ModelLike | None = None
    priors: PriorsLike = "auto"
    has_mean: bool = False
    """It is no volatility model, so it sees the returns as they are, and simulates their sums."""
    has_drift: bool = False
    """Its shocks have a mean, so none is added."""
    require: Callable[[], None] | None = None
    """Raises, if the model is known by its traits alone."""

    def forecaster(self, y: np.ndarray, ranges: np.ndarray | None, seed: int) -> Forecaster:
        if self.require:
            self.require()
        if self.model is None:
            return GarchForecaster(y, ranges)
        found = find_model(self.model)
        if parts := volatility_parts(found):
            return GridForecaster(found, parts, self.priors, y, ranges)
        return ParticleForecaster(found, self.priors, y, seed)


class Margin(NamedTuple):
    """One series' forecasts. Each array but `scores` has a row for the next period too."""

    tables: np.ndarray
    sums: np.ndarray | None
    """The same over the horizon, if the model simulates that itself."""
    scales: np.ndarray
    """NaN where no volatility model made the table."""
    scores: np.ndarray
    means: dict[str, float]
    estimates: list[Estimate]

    @property
    def converged(self) -> bool:
        return all(estimate.converged for estimate in self.estimates)


def _before_each_row(values: np.ndarray, moved: np.ndarray) -> np.ndarray:
    """From a value after each move, the latest before each row and the next period, or 0."""
    return np.append(0, values)[np.append(0, np.cumsum(moved))]


def _zero_shares(residuals: np.ndarray) -> np.ndarray:
    """q before each row, or 0 where zero returns are too few to count."""
    moved = np.abs(residuals) > 0
    pauses = np.diff(np.cumsum(residuals == 0)[moved], prepend=0)
    totals = np.cumsum(np.append(0, pauses * (pauses <= LONGEST_PAUSE)))
    ends = np.arange(1, len(totals))
    starts = np.maximum(ends - _RECENT_MOVES, 0)
    zeros = totals[ends] - totals[starts]
    shares = _before_each_row(zeros / (zeros + ends - starts), moved)
    return np.where(shares > FEW_ZEROS, shares.clip(None, _MOST_ZEROS), 0)


def _rough(residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Tables and scores from the root mean square of the moves so far."""
    moved = np.abs(residuals) > 0
    moves = residuals[moved]
    sizes = _before_each_row(np.sqrt(np.cumsum(moves**2) / np.arange(1, len(moves) + 1)), moved)
    scores = np.interp(residuals / np.where(sizes > 0, sizes, np.nan)[:-1], _ROUGH, SCORES)
    return np.outer(sizes, _ROUGH).astype(np.float32), scores


def _margin(
    residuals: np.ndarray, fitted: Forecasts | None, schedule: Schedule, *, has_mean: bool
) -> Margin:
    rows = len(residuals) + 1
    zero_shares = np.zeros(rows) if has_mean else _zero_shares(residuals)
    if fitted is None:
        tables, scores = _rough(residuals)
        scales = np.full(rows, np.nan)
        sums = None
    else:
        tables = fitted.tables[0].copy()
        scores = fitted.scores + 0 * residuals
        scales = np.diff(tables[:, _SCALE_KNOTS].astype(float))[:, 0] / 2
        scales[: np.argmax(np.abs(residuals) > 0)] = np.nan
        sums = fitted.tables[1].copy() if len(fitted.tables) > 1 else None
        entry = fitted.estimates[0].rows
        if entry > schedule.train:  # That fit has seen the earlier rows, so can't forecast them.
            tables[:entry], scores[: entry - 1] = _rough(residuals[: entry - 1])
            scales[:entry] = np.nan
            if sums is not None:
                sums[:entry] = np.sqrt(fitted.horizons[1]) * tables[:entry]
    for t in np.flatnonzero(zero_shares):
        tables[t] = with_zero_returns(tables[t], zero_shares[t])
    scales = np.where(has_mean or ~(scales > 0), np.nan, scales)
    means, estimates = (fitted.means, fitted.estimates) if fitted else ({}, [])
    return Margin(tables, sums, scales, scores, means, estimates)


def _learnt(
    name: str,
    inputs: np.ndarray,
    model: MarginModel,
    schedule: Schedule,
    horizons: list[int],
    known: Forecasts | None,
    unchanged: int,
) -> Forecasts | None:
    """A series that lists late, or is pegged, is first fitted once it has moved often enough."""
    y, ranges = np.vstack([inputs, [np.nan, np.nan]]).T.copy()
    if known and known.horizons == horizons and unchanged == len(inputs) == len(known.scores):
        return known
    if not model.has_mean:
        y[y == 0] = np.nan  # Whether a zero is a stale price would only show later.
    seen = np.flatnonzero(np.isfinite(y))
    if len(seen) < limits.MIN_OBSERVATIONS:
        return None
    entry = max(schedule.train, int(seen[limits.MIN_OBSERVATIONS - 1]) + 1)
    forecaster = model.forecaster(y, ranges if np.isfinite(ranges).any() else None, schedule.seed)
    try:
        return learn(forecaster, y, replace(schedule, train=entry), horizons, known, unchanged)
    except InputError as error:
        raise type(error)(f"{name}: {error}") from error


def _key(name: str) -> str:
    """A key becomes a path in the saved archive, where a user's text doesn't belong."""
    return f"margin {storage.fingerprint({'name': name})[:16]}"


def margins(
    names: list[str],
    residuals: np.ndarray,
    ranges: np.ndarray,
    model: MarginModel,
    schedule: Schedule,
    horizon: int,
    cache: Cache,
    jobs: int,
    report: Report,
) -> Iterator[Margin]:
    inputs = np.stack([residuals.T, ranges.T], axis=-1)
    tasks = []
    horizons = sorted({1, horizon if model.has_mean else 1})
    fresh = 0
    for name, given in zip(names, inputs, strict=True):
        unchanged, work = cache.lookup(_key(name), given)
        known = work and Forecasts.of(work)
        tasks.append((name, given, model, schedule, horizons, known, unchanged))
        if not known or unchanged < schedule.train:
            fresh += 1
    # Starting a process takes longer than bringing a margin up to date.
    learnt = Workers(min(jobs, fresh), forks=True).map(lambda task: _learnt(*task), tasks, report)
    for name, given, fitted in zip(names, inputs, learnt, strict=True):
        cache.store(_key(name), given, fitted)
        yield _margin(given[:, 0], fitted, schedule, has_mean=model.has_mean)
