"""A particle filter that works harder at the rows where few particles would survive.

A model's sampler is a function x = F(parent, u) of normal scores u. If u is drawn from q instead of
N(0, I), the weight g(y | x) · N(u; 0, I) / q(u) has the same mean, so no transition density is
needed.

At each row a pilot sample shows the effective share of the particles. If that is low, q is fitted
by the cross-entropy method (Rubinstein, 1999): it takes the weighted mean and covariance of the
last round's scores. If that isn't enough, the row gets more particles. Each choice rests on draws
that are then discarded, so the likelihood's estimate stays unbiased.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gsa.core.errors import ModelError
from gsa.core.weights import effective_size, normalise, weighted
from gsa.filters.abc import MISS, count_log_weights, mismatch
from gsa.filters.particle.bootstrap import Moved, ParticleFilter
from gsa.filters.particle.controlled_rng import (
    MOST_COLUMNS,
    ControlledGenerator,
    quantiles,
    uses_own_draws,
)
from gsa.filters.particle.step import FilterStep
from gsa.models.checked import CheckedModel
from gsa.models.theta import Theta

_PILOT, _CHECKED = 300, 200  # Particles: to tell a hard row, and to check that steering works.
_HARD = 0.08  # The effective share of the particles under which a row gets more work.
_FIRST_WIDTH, _SAFETY = 1.5, 1.25  # Of q: at first, and over its fit. A narrow q has huge weights.
_UNSTEERED = 0.1  # This share keeps every weight bounded.
_ROUNDS = 7  # Noise that hasn't reached the observation by then can't be steered to it.
_MOST_BOOST = 40  # Times N, in one row. An impossible observation would take any number.
_RESERVE, _INCOME = 100, 5  # Extra work, in particles per particle: at the start, and each row.
_MATCHES = 8  # Observations simulated from each state, when counts are matched.


class _Proposal(NamedTuple):
    """A Gaussian distribution of the normal scores."""

    mean: np.ndarray
    root: np.ndarray


class _WeightedSample(NamedTuple):
    moved: Moved
    ancestors: np.ndarray
    scores: np.ndarray
    log_ratios: np.ndarray
    log_weights: np.ndarray


def _effective_size(logs: np.ndarray) -> float:
    weights, log_mean = weighted(logs)
    return effective_size(weights) if np.isfinite(log_mean) else 0.0


def _log_ratios(scores: np.ndarray, noise: _Proposal) -> np.ndarray:
    """Of the scores' own distribution to the steered one."""
    whitened = (scores - noise.mean) @ np.linalg.inv(noise.root).T
    log_odds = (scores**2 - whitened**2).sum(axis=1) / 2 - np.log(np.diag(noise.root)).sum()
    return -np.logaddexp(np.log(_UNSTEERED), np.log1p(-_UNSTEERED) + log_odds)


def _refitted(draws: _WeightedSample) -> tuple[_Proposal, bool]:
    """The next q, and whether its weights needed no flattening."""
    logs, least = draws.log_weights + draws.log_ratios, 10 + 4 * draws.scores.shape[1]
    if not (settled := _effective_size(logs) >= least):
        # The draws that come nearest to the observation show the way.
        logs = np.maximum(draws.log_weights - draws.log_weights.max(), -1e12)
        logs *= min(1, 2 / max(-np.partition(logs, -2 * least)[-2 * least], 1e-9))
        logs += draws.log_ratios / 2
    weights = normalise(logs)
    mean = weights @ draws.scores
    cov = ((draws.scores - mean).T * weights) @ (draws.scores - mean)
    root = np.linalg.cholesky(cov + 0.02 * np.diag(np.diag(cov)) + 1e-14 * np.eye(len(mean)))
    return _Proposal(mean, _SAFETY * root), settled


def _expected_share(draws: _WeightedSample, noise: _Proposal) -> float:
    """The effective share that another q would have, judged from these draws."""
    weights, log_mean = weighted(draws.log_weights + draws.log_ratios)
    others = draws.log_weights + _log_ratios(draws.scores, noise) - log_mean
    return float(1 / (weights @ np.exp(np.minimum(others, 50))))


class GuidedFilter(ParticleFilter):
    def _weigh(
        self, model: CheckedModel, t: int, moved: Moved, rng: np.random.Generator
    ) -> np.ndarray:
        if self.abc is None or self.abc.smooths or self._unseen[t]:
            return super()._weigh(model, t, moved, rng)
        x, y_prev = self._chosen(moved, np.tile(np.arange(len(moved.x)), _MATCHES))
        gaps = mismatch(model.observe(x, rng, t, y_prev), self.observed[t])
        gaps = (np.nansum(gaps, axis=1) if gaps.ndim > 1 else gaps).reshape(_MATCHES, -1)
        nearest = gaps.min(axis=0)
        return count_log_weights(nearest) + np.log((gaps == nearest).mean(axis=0))

    def _share(self, logs: np.ndarray) -> float:
        missed = self.abc is not None and self.abc.matches and logs.max() < MISS
        return (0.5 if missed else _effective_size(logs)) / len(logs)

    def _draw(
        self,
        model: CheckedModel,
        t: int,
        before: FilterStep | None,
        noise: _Proposal | None,
        n: int,
        rng: np.random.Generator,
    ) -> _WeightedSample:
        ancestors = self._ancestors(before, n, rng)
        if noise is None:
            moved = self._move(model, t, before, ancestors, rng)
            logs = self._weigh(model, t, moved, rng)
            return _WeightedSample(moved, ancestors, np.empty((n, 0)), np.zeros(n), logs)
        plain = rng.standard_normal((n, len(noise.mean)))
        steered = rng.random((n, 1)) > _UNSTEERED
        scores = np.where(steered, noise.mean + plain @ noise.root.T, plain)

        def source(column: int, family: str, shape: float | None) -> np.ndarray:
            z = scores[:, column] if column < scores.shape[1] else rng.standard_normal(n)
            return quantiles(z, family, shape)

        generator = ControlledGenerator(rng, n, source)
        moved = self._move(model, t, before, ancestors, rng, generator)
        # The root is triangular, so the columns that were used have a Gaussian distribution of
        # their own.
        used = slice(min(generator.columns, scores.shape[1]))
        scores, root = scores[:, used], noise.root[used, used]
        log_ratios = _log_ratios(scores, _Proposal(noise.mean[used], root))
        return _WeightedSample(
            moved, ancestors, scores, log_ratios, self._weigh(model, t, moved, rng)
        )

    def _adapt(
        self,
        model: CheckedModel,
        t: int,
        before: FilterStep | None,
        share: float,
        rng: np.random.Generator,
    ) -> tuple[_Proposal | None, float, int]:
        """The best q that was found, its effective share, and the rounds taken."""
        ancestors = self._ancestors(before, _CHECKED, np.random.default_rng(0))

        def moved(noise: np.random.Generator) -> np.ndarray:
            return self._move(model, t, before, ancestors, np.random.default_rng(0), noise).x

        if not uses_own_draws(moved, _CHECKED):
            return None, share, 0
        best, noise = None, _Proposal(np.zeros(MOST_COLUMNS), _FIRST_WIDTH * np.eye(MOST_COLUMNS))
        for rounds in range(1, _ROUNDS + 1):
            try:
                draws = self._draw(model, t, before, noise, 2 * _PILOT, rng)
            except ModelError:  # Steered further than the model can go.
                break
            if not draws.scores.size or not np.isfinite(draws.log_weights.max()):
                break
            best, settled = _refitted(draws)
            noise, share = best, self._share(draws.log_weights + draws.log_ratios)
            if settled or (share > _HARD / 8 and rounds > 1):
                share = (
                    max(share, _expected_share(draws, noise) / 2) if share > 1 / _PILOT else share
                )
                break
        return best, share, rounds

    def steps(self, theta: Theta, rng: np.random.Generator) -> Iterator[FilterStep]:
        model, n, step = self.checked(theta), self.particles, None
        allowance = float(_RESERVE * n)
        for t in range(len(self.y)):
            allowance += _INCOME * n
            # The pilot rides along in one call of the model, but is resampled on its own.
            ancestors = np.concatenate([self._ancestors(step, m, rng) for m in (n, _PILOT)])
            moved = self._move(model, t, step, ancestors, rng)
            logs, predicted = self._weigh(model, t, moved, rng), moved.x[:n].copy()
            share, moved = self._share(logs[n:]), self._chosen(moved, slice(n))
            ancestors, logs = ancestors[:n], logs[:n]
            if share < _HARD and allowance > _INCOME * n:
                noise, share, rounds = self._adapt(model, t, step, share, rng)
                boost = min(_HARD / max(share, 1e-9), _MOST_BOOST, allowance / n / 3)
                size = int(n * max(boost, 1))
                allowance -= size + rounds * max(n, 2 * _PILOT)
                try:
                    draws = self._draw(model, t, step, noise, size, rng)
                except ModelError:
                    draws = self._draw(model, t, step, None, size, rng)
                moved, ancestors = draws.moved, draws.ancestors
                logs = draws.log_weights + draws.log_ratios
            weights, loglik = weighted(logs)
            yield (step := FilterStep(moved.x, weights, ancestors, loglik, predicted, moved.y_prev))
            if not np.isfinite(loglik):
                return
