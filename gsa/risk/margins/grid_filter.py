"""A volatility model's forecasts, from its exact point-mass (grid) filter (Kitagawa, 1987).

The filter gives the probability p_tj that the log-variance of row t is the node x_j, given the rows
before it. The return is y = exp(x / 2) e, so its predictive tail is the mixture

    P(y_t > v) = Σ_j p_tj P(e > v exp(-x_j / 2)).

The sizes v are evenly spaced in logs, and the shock's tails are tabulated at that same step. So a
node's tails are a run of neighbouring knots, all interpolated with one set of weights.

With ranges, twice the log of each day's range is a second, noisy measurement of the log-variance,
as in Alizadeh, Brandt and Diebold (2002), Journal of Finance 57(3).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import float32 as f32
from scipy.special import ndtri

from gsa.compiled.fastmath import exp
from gsa.compiled.jit import entry_point, helper
from gsa.core.scale import typical_size
from gsa.filters.grid.loops.even_grid import INCREMENT
from gsa.filters.grid.volatility import RangeMeasurements, VolatilityHmm, causal_hmm
from gsa.models.base import Model
from gsa.models.distributions import Distribution
from gsa.models.lookup import PriorsLike, find_prior
from gsa.models.priors import Prior
from gsa.models.shocks.base import Routine, Shock
from gsa.models.shocks.table import LogDensityTable, density
from gsa.models.theta import Theta
from gsa.models.volatility import Parts
from gsa.risk.margins.forecaster import Estimate, FilterState, MarginFit, Predictions, ranges_from
from gsa.risk.margins.laplace import laplace_draws
from gsa.risk.quantiles import LEAST_TAIL, LOG_SIZES, LOG_STEP

_NEGLIGIBLE = 1e-9  # Of a node's predicted mass. Less would cost time, and move no quantile.
# A range and its return aren't independent. Were the range's noise free, or its term counted in
# full, the state would chase each day's noise and the shocks would lose their tails. For Brownian
# motion the noise is 0.57.
_RANGE_SD = 0.7
_RANGE_WEIGHT = 0.25
_OFF_CENTRE = 0.02  # A shock's mean, in median sizes. Past it, a drift would be counted twice.
_KNOTS = -12 + LOG_STEP * np.arange(261)  # log|e|, from 6e-6 to a million.
_HALF = len(LOG_SIZES)


def _coarse(table: LogDensityTable) -> np.ndarray:
    """The log-density and the log-tails at `_KNOTS`, as (2, sides, knots). That is small enough to
    store for every draw of θ. To tabulate them again would be half the cost of an update."""
    knots = table.knots
    rows = np.vstack([table.values, table.log_tails])
    beyond = np.outer(rows[:, -1] - rows[:, -2], (_KNOTS - knots[-1]).clip(0) / table.step)
    found = np.array([np.interp(_KNOTS, knots, row) for row in rows]) + beyond
    return found.astype(f32).reshape(2, 2, -1)


@dataclass(frozen=True)
class _CoarseTable(LogDensityTable):
    """Its tails are those of the fine table that it was taken from, and not its own sums."""

    fine_log_tails: np.ndarray

    @cached_property
    def log_tails(self) -> np.ndarray:
        return self.fine_log_tails


class _TabulatedShock(Shock):
    """A shock at one θ, as the grid filter needs it, from a table that `_coarse` made.

    Where the shock has a closed form, as a Gaussian has, that is still used.
    """

    def __init__(self, shock: Shock, coarse: np.ndarray) -> None:
        values, log_tails = coarse.astype(float)
        self._shock = shock
        self._table = _CoarseTable(float(_KNOTS[0]), LOG_STEP, values, log_tails)

    def table(self, theta: Theta) -> LogDensityTable:
        return self._table

    def node_density(self, theta: Theta) -> Routine:
        if type(self._shock).node_density is not Shock.node_density:
            own = self._shock.node_density(theta)
            if own.function is not density:  # A stable shock has a closed form only at α = 2.
                return own
        return super().node_density(theta)

    def node_scores(self, theta: Theta) -> Routine:
        if type(self._shock).node_scores is not Shock.node_scores:
            return self._shock.node_scores(theta)
        return super().node_scores(theta)


@helper
def _interpolated_tails(out: np.ndarray, logs: np.ndarray, s: float) -> None:
    """Cubic interpolation in logs, at the share `s` of a step past the second of four knots."""
    a = f32(-s * (s - 1) * (s - 2) / 6)
    b = f32((s + 1) * (s - 1) * (s - 2) / 2)
    c = f32(-(s + 1) * s * (s - 2) / 2)
    d = f32((s + 1) * s * (s - 1) / 6)
    for k in range(out.size):
        value = a * logs[k] + b * logs[k + 1] + c * logs[k + 2] + d * logs[k + 3]
        out[k] = max(exp(value), f32(LEAST_TAIL))


@helper
def _node_tails(out: np.ndarray, padded: np.ndarray, position: float) -> None:
    """One node's tails at `OFFSETS`. Those below zero run backwards, from the largest size."""
    first = int(position)
    _interpolated_tails(out[_HALF:], padded[0, first:], position - first)
    for k in range(_HALF):
        out[k] = out[2 * _HALF - 1 - k]
    _interpolated_tails(out[_HALF:], padded[1, first:], position - first)


@entry_point
def _mixed_tails(predicted: np.ndarray, positions: np.ndarray, log_tails: np.ndarray) -> np.ndarray:
    """The predictive tails, as (rows, OFFSETS). `positions` say where among the knots each node's
    least shock lies."""
    rows, nodes = predicted.shape
    knots = log_tails.shape[1]
    pad = _HALF + 3
    padded = np.empty((2, knots + 2 * pad), f32)
    for side in range(2):
        for k in range(knots + 2 * pad):
            padded[side, k] = log_tails[side, min(max(k - pad, 0), knots - 1)]
    totals = np.zeros(rows)
    peaks = np.zeros(nodes)
    for t in range(rows):
        for j in range(nodes):
            totals[t] += predicted[t, j]
            peaks[j] = max(peaks[j], predicted[t, j])
    out = np.zeros((rows, 2 * _HALF), f32)
    tails = np.empty(2 * _HALF, f32)
    for j in range(nodes):
        if peaks[j] > _NEGLIGIBLE:
            position = min(max(positions[j] + pad - 1, 0.0), knots + pad)
            _node_tails(tails, padded, position)
            for t in range(rows):
                if predicted[t, j] > _NEGLIGIBLE:
                    weight = f32(predicted[t, j] / totals[t])
                    for k in range(tails.size):
                        out[t, k] += weight * tails[k]
    return out


class _GridFilter:
    """Its HMM stops before the next period, so that its last state is the one to go on from."""

    def __init__(self, hmm: VolatilityHmm, state: FilterState, scale: float) -> None:
        self._hmm = hmm
        self.state = state
        self._positions = (np.log(scale) + LOG_SIZES[0] - _KNOTS[0] - hmm.nodes / 2) / LOG_STEP

    def advance(self, rows: slice, horizons: Sequence[int]) -> Predictions:
        masses, (_, log_tails) = self.state
        increments = np.zeros(rows.stop - rows.start)
        predicted = np.zeros((len(horizons), len(increments), len(masses)))
        summary = self._hmm.run(masses, rows, predicted)
        increments[: len(summary)] = summary[:, INCREMENT]
        predicted[:, len(summary) :] = masses
        if not horizons:
            return Predictions(increments, np.empty(0))
        tails = _mixed_tails(predicted[0], self._positions, log_tails)
        return Predictions(increments, tails[None])


def is_centred(parts: Parts, prior: Prior) -> bool:
    """Whether the shocks have no mean, so that a drift must come from elsewhere."""
    theta = prior.theta(prior.quantile(np.full(prior.space.dim, 0.8)))
    shocks = parts.shock.table(theta).quantile(ndtri((np.arange(2000) + 0.5) / 2000))
    return bool(abs(shocks.mean()) < _OFF_CENTRE * np.median(np.abs(shocks)))


@dataclass(frozen=True)
class GridForecaster:
    model: Model
    parts: Parts
    priors: PriorsLike
    returns: np.ndarray
    ranges: np.ndarray | None
    patience: float = 0.04

    def fit(self, rows: int, last: Estimate | None) -> MarginFit:
        y = self.returns
        scale = typical_size(self.returns[:rows])
        prior = own = find_prior(self.model, self.priors, y[:rows])
        measured = None
        if self.ranges is not None and rows >= ranges_from(self.ranges):
            measured = 2 * np.log(self.ranges)
            level = self.model.guess(y[:rows][np.isfinite(y[:rows])])["mu"]
            shift = Distribution("norm", loc=float(np.nanmedian(measured[:rows]) - level))
            prior = Prior(prior.entries | {"range_shift": shift}, self.model.bounds)

        def hmm_at(parts: Parts, values: np.ndarray, stop: int) -> VolatilityHmm:
            given = None
            if measured is not None:
                given = RangeMeasurements(measured[:stop] - values[-1], _RANGE_SD, _RANGE_WEIGHT)
            return causal_hmm(parts, own.theta(values[: own.space.dim]), y[:stop], given)

        def terms(values: np.ndarray) -> np.ndarray:
            hmm = hmm_at(self.parts, values, rows)
            return hmm.run(hmm.start(), slice(None))[:, INCREMENT]

        def filter_at(values: np.ndarray, saved: FilterState | None) -> _GridFilter:
            if saved is None:
                table = _coarse(self.parts.shock.table(own.theta(values[: own.space.dim])))
            else:
                table = saved.table
            hmm = hmm_at(
                Parts(self.parts.state, _TabulatedShock(self.parts.shock, table)), values, -1
            )
            if saved is None:
                masses = hmm.start()
            else:  # Another processor's vectors may give the grid a few more or fewer nodes.
                masses = np.zeros(len(hmm.nodes))
                masses[: len(saved.masses)] = saved.masses[: len(masses)]
            return _GridFilter(hmm, FilterState(masses, table), scale)

        return laplace_draws(prior, terms, rows, last, scale, filter_at)
