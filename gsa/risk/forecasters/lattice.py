"""A volatility model's forecasts, from its exact filter.

With ranges, twice the log of each day's range is a second, noisy reading of the log-variance. Over
several periods the state is its expected path plus a part that doesn't depend on where it starts,
so one set of simulated paths serves every node.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal, stats
from scipy.special import ndtri

from gsa.core import seeds
from gsa.core.jit import kernel
from gsa.filters.exact_sv import Readings, SvChain, causal_chain
from gsa.filters.kernels.lattice.base import INCREMENT
from gsa.models.base import Model
from gsa.models.lookup import PriorsLike, find_prior
from gsa.models.priors import Prior
from gsa.models.theta import Theta
from gsa.models.volatility import Parts
from gsa.risk.learning import Centred, Draws, smooth_draws
from gsa.risk.paths import normal_paths
from gsa.risk.quantiles import LEAST_TAIL, OFFSETS

_NEGLIGIBLE = 1e-9  # Of a node's predicted mass.
_SHAPE_STEP = 1.0  # Nodes this close in x share the shape of their sum's law.
# A range and its return aren't independent. Were the range's noise free, or its term counted in
# full, the state would chase each day's noise and the shocks would lose their tails. For Brownian
# motion the noise is 0.57.
_RANGE_SD, _RANGE_WEIGHT = 0.7, 0.25
_OFF_CENTRE = 0.02  # A shock's mean, in its median sizes, past which it carries the drift itself.


@kernel
def _mixed(predicted: np.ndarray, tails: np.ndarray) -> np.ndarray:
    out = np.zeros((len(predicted), tails.shape[1]), np.float32)
    for t in range(len(predicted)):
        total = 0.0
        for j in range(len(tails)):
            total += predicted[t, j]
        for j in range(len(tails)):
            if predicted[t, j] > _NEGLIGIBLE:
                weight = np.float32(predicted[t, j] / total)
                for k in range(tails.shape[1]):
                    out[t, k] += weight * tails[j, k]
    return out


class _Sums:
    """The law of the sum of `horizon` returns, given the first one's log-variance."""

    def __init__(self, parts: Parts, theta: Theta, horizon: int, seed: int) -> None:
        self._state = state = parts.state.at(theta)
        rng = seeds.generator(seed, "paths", *theta)
        (scores, own), self._weights = normal_paths(horizon, 2, rng)
        steps = state.sigma * state.rho * scores + state.step_sd * own
        wander = signal.lfilter([0, 1], [1, -state.phi], steps, axis=0)
        self._terms = np.exp(np.minimum(wander, 200) / 2) * parts.shock.table(theta).quantile(
            scores
        )
        self._decay = state.phi ** np.arange(horizon)
        self._shapes: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def _scales(self, x: float) -> np.ndarray:
        return np.exp((self._state.mu + self._decay * (x - self._state.mu)) / 2)

    def tails(self, x: float, values: np.ndarray) -> np.ndarray:
        key = round((x - self._state.mu) / _SHAPE_STEP)
        if key not in self._shapes:
            scales = self._scales(self._state.mu + key * _SHAPE_STEP)
            sums = scales @ self._terms / np.linalg.norm(scales)
            order = np.argsort(sums)
            below = np.cumsum(self._weights[order]) - self._weights[order] / 2
            self._shapes[key] = sums[order], below
        standardised = values / np.linalg.norm(self._scales(x))
        below = np.interp(standardised, *self._shapes[key], left=0, right=1)
        return np.where(values < 0, below, 1 - below)


class _Filter:
    def __init__(self, parts: Parts, theta: Theta, chain: SvChain, scale: float, seed: int) -> None:
        self._parts, self._theta, self._chain, self._seed = parts, theta, chain, seed
        self._state, self._values = chain.start(), scale * OFFSETS
        self._known: dict[int, np.ndarray] = {}
        self._sums: _Sums | None = None

    def _tails(self, horizon: int, needed: np.ndarray) -> np.ndarray:
        """Given each node. A row is worked out when the filter first comes to its node."""
        nodes = self._chain.nodes
        if horizon not in self._known:
            self._known[horizon] = np.zeros((len(nodes), len(OFFSETS)), np.float32)
        tails = self._known[horizon]
        if len(new := np.flatnonzero(needed & (tails[:, 0] == 0))):
            if horizon == 1:
                shocks = np.outer(np.exp(-nodes[new] / 2), self._values)
                found = self._parts.shock.table(self._theta).tail(shocks)
            else:
                self._sums = self._sums or _Sums(self._parts, self._theta, horizon, self._seed)
                found = np.array([self._sums.tails(x, self._values) for x in nodes[new]])
            tails[new] = np.maximum(found, LEAST_TAIL)
        return tails

    def advance(self, rows: slice, horizons: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        history = np.zeros((min(len(horizons), 1), rows.stop - rows.start, len(self._state)))
        increments = self._chain.run(self._state, rows, history)[:, INCREMENT]
        needed = history.max(axis=(0, 1), initial=0) > _NEGLIGIBLE
        return increments, np.array([_mixed(history[0], self._tails(h, needed)) for h in horizons])


@dataclass(frozen=True)
class LatticeForecaster:
    model: Model
    parts: Parts
    priors: PriorsLike
    returns: np.ndarray
    ranges: np.ndarray | None
    seed: int
    patience: float = 0.04

    def _is_centred(self, prior: Prior) -> bool:
        theta = prior.theta(prior.quantile(np.full(prior.space.dim, 0.8)))
        scores = ndtri((np.arange(2000) + 0.5) / 2000)
        shocks = self.parts.shock.table(theta).quantile(scores)
        return bool(abs(shocks.mean()) < _OFF_CENTRE * np.median(np.abs(shocks)))

    def fit(self, rows: int, start: np.ndarray | None) -> Draws:
        data = Centred.of(self.returns, rows)
        prior = find_prior(self.model, self.priors, data.y[:rows])
        if data.drift and not self._is_centred(prior):
            data = Centred.of(self.returns, rows, with_drift=False)
            prior = find_prior(self.model, self.priors, data.y[:rows])
        own, readings = prior, None
        if self.ranges is not None:
            readings = 2 * np.log(self.ranges)
            seen = readings[:rows][np.isfinite(readings[:rows])]
            level = self.model.guess(data.y[:rows][np.isfinite(data.y[:rows])])["mu"]
            shift = stats.norm(np.median(seen) - level if len(seen) else 0, 1)
            prior = Prior(prior.entries | {"range_shift": shift}, self.model.bounds)

        def chain(values: np.ndarray, stop: int | None = None) -> SvChain:
            given = (
                None
                if readings is None
                else Readings(readings[:stop] - values[-1], _RANGE_SD, _RANGE_WEIGHT)
            )
            theta = own.theta(values[: own.space.dim])
            return causal_chain(self.parts, theta, data.y[:stop], given)

        def terms(values: np.ndarray) -> np.ndarray:
            found = chain(values, rows)
            return found.run(found.start(), slice(None))[:, INCREMENT]

        def filter(values: np.ndarray) -> _Filter:
            theta = own.theta(values[: own.space.dim])
            return _Filter(self.parts, theta, chain(values), data.scale, self.seed)

        return smooth_draws(prior, terms, rows, start, data, filter)
