"""The Kalman filter and smoother of a traced model that is linear and Gaussian."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from gsa.core.errors import InputError
from gsa.filters.base import FinalDraws, LowestEss, Marginals, States
from gsa.filters.kalman.square_root import KalmanHistory, kalman
from gsa.models.theta import Theta
from gsa.tracing.graph import Evaluator, Node
from gsa.tracing.traced_model import IndependentBlock, TracedModel


def is_linear(traced: TracedModel, block: IndependentBlock) -> bool:
    return all(traced.linear(block, is_first=is_first) for is_first in (False, True))


def _gaussian(levels: Any, mean: np.ndarray, variance: np.ndarray) -> Marginals:
    sd = np.sqrt(np.maximum(variance, 0))
    return Marginals(mean, sd, mean[:, None] + ndtri(levels)[:, None] * sd[:, None])


class _ForwardPass(NamedTuple):
    loglik: float
    rows: int  # How many were filtered before an impossible one.
    history: KalmanHistory


class KalmanFilter:
    """The filter of one independent block. Its states and observations have a column for each of
    the block's own."""

    cost = 0.0

    def __init__(self, traced: TracedModel, block: IndependentBlock) -> None:
        self._traced = traced
        self._model_states = len(block.states)
        self._y = np.ascontiguousarray(traced.context.series[:, block.series], dtype=float)
        parent = traced.simulated(block, is_first=False).parent
        self._states = len(parent)
        self._width = len(parent) + len(block.series)
        slots: dict[Node, int] = {}
        self._entries = []
        for is_first in (True, False):
            columns = {node: i for i, node in enumerate([None, *parent])}
            entries = [
                (row, columns.setdefault(key, len(columns)), slots.setdefault(value, len(slots)))
                for row, form in enumerate(traced.linear(block, is_first=is_first) or [])
                for key, value in form.items()
            ]
            self._entries.append(np.array(entries, np.int64))
            self._width = max(self._width, len(columns) - 1)
        self._shared = Evaluator(list(slots))
        rows = self._states + len(block.series)
        self.seconds = 2e-5 + len(self._y) * (1e-7 + 1e-9 * rows * rows * self._width)

    def _run(self, theta: Theta, rows: int = 0) -> _ForwardPass:
        size = 2 * self._states + self._y.shape[1]
        shapes = (rows, 2, size), (rows, size), (rows, size, self._width)
        history = KalmanHistory(*map(np.zeros, shapes))
        shared = self._shared.shared_values(theta)
        loglik, row = kalman(*self._entries, shared, self._y, self._states, history)
        if np.isnan(loglik):  # The model itself says what is wrong, if anything is.
            self._traced.context.checked(theta).simulate(row + 1, np.random.default_rng(0))
            loglik = -np.inf
        if rows and row < rows:
            raise InputError(f"Row {row} is impossible at {theta}. Check that value.")
        return _ForwardPass(loglik, row, history)

    def loglik(self, theta: Theta, rng: np.random.Generator) -> float:
        return self._run(theta).loglik

    def lowest_ess(self, theta: Theta, rng: np.random.Generator, _floor: float) -> LowestEss:
        loglik, row, _ = self._run(theta)
        return LowestEss(loglik, np.inf, 0) if row == len(self._y) else LowestEss(loglik, 0.0, row)

    def states(self, theta: Theta, rng: np.random.Generator, levels: Any) -> States:
        """The smoother carries the mean and covariance of u_t given all the data backwards."""
        loglik, _, (predicted, means, roots) = self._run(theta, len(self._y))
        d = self._states
        own_states = slice(self._model_states)  # The rest hold the last observation, if any do.
        centres = np.zeros((len(means), d))
        covs = np.tile(np.eye(d), (len(means), 1, 1))
        gains = roots[:, -d:, :d]
        rests = roots[:, -d:, d:]
        unseen = rests @ rests.transpose(0, 2, 1)
        for t in range(len(means) - 1, 0, -1):
            centres[t - 1] = means[t, -d:] + gains[t] @ centres[t]
            covs[t - 1] = gains[t] @ covs[t] @ gains[t].T + unseen[t]
        own_roots = roots[:, own_states, :d]
        filtered_mean = means[:, own_states]
        smoothed_mean = filtered_mean + (own_roots @ centres[..., None])[..., 0]
        return States(
            loglik,
            _gaussian(levels, predicted[:, 0, own_states], predicted[:, 1, own_states]),
            _gaussian(levels, filtered_mean, (own_roots**2).sum(axis=2)),
            _gaussian(levels, smoothed_mean, (own_roots @ covs * own_roots).sum(axis=2)),
        )

    def predictions(
        self, theta: Theta, count: int, rng: np.random.Generator
    ) -> Iterator[np.ndarray]:
        """Each series has its right marginal. They are drawn independently of each other."""
        series = slice(self._states, self._states + self._y.shape[1])
        for mean, variance in self._run(theta, len(self._y)).history.predicted[..., series]:
            yield mean + np.sqrt(variance) * rng.standard_normal((count, len(mean)))

    def final_draws(self, theta: Theta, count: int, rng: np.random.Generator) -> FinalDraws:
        _, means, roots = self._run(theta, len(self._y)).history
        drawn = means[-1] + rng.standard_normal((count, self._width)) @ roots[-1].T
        series = slice(self._states, self._states + self._y.shape[1])
        return FinalDraws(drawn[:, : self._model_states], drawn[:, series])
