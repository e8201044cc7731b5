"""A volatility model's forecasts, from its exact filter on a lattice (Kitagawa, 1987).

The filter gives the probability p_tj that the log-variance of row t is the node x_j, given the rows
before it. The return is y = exp(x / 2) e, so its predictive tail is the mixture

    P(y_t > v) = Σ_j p_tj P(e > v exp(-x_j / 2)).

The sizes v are evenly spaced in logs, and the shock's tails are tabulated at that same step. So a
node's tails are a run of neighbouring knots, all interpolated with one set of weights.

With ranges, twice the log of each day's range is a second, noisy reading of the log-variance, as in
Alizadeh, Brandt and Diebold (2002), Journal of Finance 57(3).
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np
from numpy import float32 as f32
from scipy.special import ndtri

from gsa.compiled.fastmath import exp
from gsa.compiled.jit import entry_point, helper
from gsa.core.scale import typical_size
from gsa.filters.grid.loops.even_grid import INCREMENT
from gsa.filters.grid.volatility import Readings, SvChain, causal_chain
from gsa.models.base import Model
from gsa.models.distributions import Distribution
from gsa.models.lookup import PriorsLike, find_prior
from gsa.models.priors import Prior
from gsa.models.shocks.table import LogDensityTable
from gsa.models.volatility import Parts
from gsa.risk.margins.learning import (
    Draws,
    Estimate,
    Predictions,
    Snapshot,
    ranges_from,
    smooth_draws,
)
from gsa.risk.quantiles import LEAST_TAIL, LOG_SIZES, LOG_STEP

_NEGLIGIBLE = 1e-9  # Of a node's predicted mass. Less would cost time, and move no quantile.
# A range and its return aren't independent. Were the range's noise free, or its term counted in
# full, the state would chase each day's noise and the shocks would lose their tails. For Brownian
# motion the noise is 0.57.
_RANGE_SD, _RANGE_WEIGHT = 0.7, 0.25
_OFF_CENTRE = 0.02  # A shock's mean, in median sizes. Past it, a drift would be counted twice.
_KNOTS = -12 + LOG_STEP * np.arange(261)  # log|e|, from 6e-6 to a million.
_HALF = len(LOG_SIZES)


def _coarse(table: LogDensityTable) -> np.ndarray:
    """The log-density and the log-tails at `_KNOTS`, as (2, sides, knots). That is small enough to
    store for every draw of θ. To tabulate them again would be half the cost of an update."""
    knots, rows = table.knots, np.vstack([table.values, table.log_tails])
    beyond = np.outer(rows[:, -1] - rows[:, -2], (_KNOTS - knots[-1]).clip(0) / table.step)
    found = np.array([np.interp(_KNOTS, knots, row) for row in rows]) + beyond
    return found.astype(f32).reshape(2, 2, -1)


def _with_table(parts: Parts, coarse: np.ndarray) -> Parts:
    """With a shock that reads this table in place of its own, so that it is for one θ alone."""
    values, log_tails = coarse.astype(float)
    table, shock = LogDensityTable(float(_KNOTS[0]), LOG_STEP, values), copy(parts.shock)
    vars(table)["log_tails"], vars(shock)["table"] = log_tails, lambda theta: table
    return Parts(parts.state, shock)


@helper
def _interpolated_tails(out: np.ndarray, logs: np.ndarray, s: float) -> None:
    """By a cubic in logs. Each lies the share `s` of a step past the second of its four knots."""
    a, b = f32(-s * (s - 1) * (s - 2) / 6), f32((s + 1) * (s - 1) * (s - 2) / 2)
    c, d = f32(-(s + 1) * s * (s - 2) / 2), f32((s + 1) * s * (s - 1) / 6)
    for k in range(out.size):
        value = a * logs[k] + b * logs[k + 1] + c * logs[k + 2] + d * logs[k + 3]
        out[k] = max(exp(value), f32(LEAST_TAIL))


@entry_point
def _mixed_tails(predicted: np.ndarray, positions: np.ndarray, log_tails: np.ndarray) -> np.ndarray:
    """As (rows, OFFSETS). `positions` say where among the knots each node's least shock lies."""
    (rows, nodes), knots, pad = predicted.shape, log_tails.shape[1], _HALF + 3
    padded = np.empty((2, knots + 2 * pad), f32)
    for side in range(2):
        for k in range(knots + 2 * pad):
            padded[side, k] = log_tails[side, min(max(k - pad, 0), knots - 1)]
    totals, peaks = np.zeros(rows), np.zeros(nodes)
    for t in range(rows):
        for j in range(nodes):
            totals[t] += predicted[t, j]
            peaks[j] = max(peaks[j], predicted[t, j])
    out, tails = np.zeros((rows, 2 * _HALF), f32), np.empty(2 * _HALF, f32)
    for j in range(nodes):
        if peaks[j] > _NEGLIGIBLE:
            position = min(max(positions[j] + pad - 1, 0.0), knots + pad)
            first = int(position)
            _interpolated_tails(tails[_HALF:], padded[0, first:], position - first)
            for k in range(_HALF):
                tails[k] = tails[2 * _HALF - 1 - k]
            _interpolated_tails(tails[_HALF:], padded[1, first:], position - first)
            for t in range(rows):
                if predicted[t, j] > _NEGLIGIBLE:
                    weight = f32(predicted[t, j] / totals[t])
                    for k in range(tails.size):
                        out[t, k] += weight * tails[k]
    return out


class _Filter:
    """Its chain stops before the next period, so that its last state is the one to go on from."""

    def __init__(self, chain: SvChain, snapshot: Snapshot, scale: float) -> None:
        self._chain, self.snapshot = chain, snapshot
        self._positions = (np.log(scale) + LOG_SIZES[0] - _KNOTS[0] - chain.nodes / 2) / LOG_STEP

    def advance(self, rows: slice, horizons: Sequence[int]) -> Predictions:
        state, (_, log_tails) = self.snapshot
        increments = np.zeros(rows.stop - rows.start)
        predicted = np.zeros((len(horizons), len(increments), len(state)))
        trace = self._chain.run(state, rows, predicted)
        increments[: len(trace)], predicted[:, len(trace) :] = trace[:, INCREMENT], state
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
class LatticeForecaster:
    model: Model
    parts: Parts
    priors: PriorsLike
    returns: np.ndarray
    ranges: np.ndarray | None
    patience: float = 0.04

    def fit(self, rows: int, last: Estimate | None) -> Draws:
        y, scale = self.returns, typical_size(self.returns[:rows])
        prior = own = find_prior(self.model, self.priors, y[:rows])
        readings = None
        if self.ranges is not None and rows >= ranges_from(self.ranges):
            readings = 2 * np.log(self.ranges)
            level = self.model.guess(y[:rows][np.isfinite(y[:rows])])["mu"]
            shift = Distribution("norm", loc=float(np.nanmedian(readings[:rows]) - level))
            prior = Prior(prior.entries | {"range_shift": shift}, self.model.bounds)

        def chain(parts: Parts, values: np.ndarray, stop: int) -> SvChain:
            given = None
            if readings is not None:
                given = Readings(readings[:stop] - values[-1], _RANGE_SD, _RANGE_WEIGHT)
            return causal_chain(parts, own.theta(values[: own.space.dim]), y[:stop], given)

        def terms(values: np.ndarray) -> np.ndarray:
            found = chain(self.parts, values, rows)
            return found.run(found.start(), slice(None))[:, INCREMENT]

        def filter(values: np.ndarray, saved: Snapshot | None) -> _Filter:
            if saved is None:
                table = _coarse(self.parts.shock.table(own.theta(values[: own.space.dim])))
            else:
                table = saved.table
            found = chain(_with_table(self.parts, table), values, -1)
            if saved is None:
                state = found.start()
            else:  # Another processor's vectors may give the lattice a few more or fewer nodes.
                state = np.zeros(len(found.nodes))
                state[: len(saved.state)] = saved.state[: len(state)]
            return _Filter(found, Snapshot(state, table), scale)

        return smooth_draws(prior, terms, rows, last, scale, filter)
