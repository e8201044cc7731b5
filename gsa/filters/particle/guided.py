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
from gsa.filters.particle.controlled_rng import ControlledGenerator, quantiles, uses_own_draws
from gsa.filters.particle.guidance import (
    FIRST_WIDTH,
    INCOME,
    MOST_BOOST,
    NUMPY_DEFENSIVE_SHARE,
    NUMPY_HARD_SHARE,
    NUMPY_MOST_ADAPTED,
    NUMPY_MOST_ROUNDS,
    NUMPY_PILOT,
    NUMPY_ROUND,
    RESERVE,
    SAFETY,
)
from gsa.filters.particle.step import FilterStep
from gsa.models.checked import CheckedModel
from gsa.models.theta import Theta

_CHECKED = 200  # Particles, to check that each rests on its own draws.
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


def _log_ratios(scores: np.ndarray, proposal: _Proposal) -> np.ndarray:
    """The log of the scores' own density, N(0, I), over that of its mixture with the proposal."""
    whitened = (scores - proposal.mean) @ np.linalg.inv(proposal.root).T
    log_odds = (scores**2 - whitened**2).sum(axis=1) / 2 - np.log(np.diag(proposal.root)).sum()
    return -np.logaddexp(np.log(NUMPY_DEFENSIVE_SHARE), np.log1p(-NUMPY_DEFENSIVE_SHARE) + log_odds)


def _refitted(draws: _WeightedSample) -> tuple[_Proposal, bool]:
    """The next q, and whether its weights needed no tempering."""
    logs = draws.log_weights + draws.log_ratios
    least = 10 + 4 * draws.scores.shape[1]
    is_settled = _effective_size(logs) >= least
    if not is_settled:
        # Once tempered, the draws that come nearest to the observation move q towards it.
        logs = np.maximum(draws.log_weights - draws.log_weights.max(), -1e12)
        logs *= min(1, 2 / max(-np.partition(logs, -2 * least)[-2 * least], 1e-9))
        logs += draws.log_ratios / 2
    weights = normalise(logs)
    mean = weights @ draws.scores
    cov = ((draws.scores - mean).T * weights) @ (draws.scores - mean)
    root = np.linalg.cholesky(cov + 0.02 * np.diag(np.diag(cov)) + 1e-14 * np.eye(len(mean)))
    return _Proposal(mean, SAFETY * root), is_settled


def _expected_share(draws: _WeightedSample, proposal: _Proposal) -> float:
    """The effective share that another q would have, judged from these draws."""
    weights, log_mean = weighted(draws.log_weights + draws.log_ratios)
    others = draws.log_weights + _log_ratios(draws.scores, proposal) - log_mean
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
        """The effective sample size, as a share of the draws."""
        missed = self.abc is not None and self.abc.matches and logs.max() < MISS
        return (0.5 if missed else _effective_size(logs)) / len(logs)

    def _draw(
        self,
        model: CheckedModel,
        t: int,
        before: FilterStep | None,
        proposal: _Proposal | None,
        n: int,
        rng: np.random.Generator,
    ) -> _WeightedSample:
        ancestors = self._ancestors(before, n, rng)
        if proposal is None:
            moved = self._move(model, t, before, ancestors, rng)
            logs = self._weigh(model, t, moved, rng)
            return _WeightedSample(moved, ancestors, np.empty((n, 0)), np.zeros(n), logs)
        plain = rng.standard_normal((n, len(proposal.mean)))
        is_adapted = rng.random((n, 1)) > NUMPY_DEFENSIVE_SHARE
        scores = np.where(is_adapted, proposal.mean + plain @ proposal.root.T, plain)

        def source(column: int, family: str, shape: float | None) -> np.ndarray:
            z = scores[:, column] if column < scores.shape[1] else rng.standard_normal(n)
            return quantiles(z, family, shape)

        generator = ControlledGenerator(rng, n, source)
        moved = self._move(model, t, before, ancestors, rng, generator)
        # The root is triangular, so the columns that were used have a Gaussian distribution of
        # their own.
        used = slice(min(generator.columns, scores.shape[1]))
        scores = scores[:, used]
        root = proposal.root[used, used]
        log_ratios = _log_ratios(scores, _Proposal(proposal.mean[used], root))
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
        best = None
        dim = NUMPY_MOST_ADAPTED
        proposal = _Proposal(np.zeros(dim), FIRST_WIDTH * np.eye(dim))
        for rounds in range(1, NUMPY_MOST_ROUNDS + 1):
            try:
                draws = self._draw(model, t, before, proposal, NUMPY_ROUND, rng)
            except ModelError:  # The proposal goes further than the model can go.
                break
            if not draws.scores.size or not np.isfinite(draws.log_weights.max()):
                break
            best, is_settled = _refitted(draws)
            proposal = best
            share = self._share(draws.log_weights + draws.log_ratios)
            if is_settled or (share > NUMPY_HARD_SHARE / 8 and rounds > 1):
                if share > 1 / NUMPY_PILOT:
                    share = max(share, _expected_share(draws, proposal) / 2)
                break
        return best, share, rounds

    def steps(self, theta: Theta, rng: np.random.Generator) -> Iterator[FilterStep]:
        model = self.checked(theta)
        n = self.particles
        step = None
        budget = float(RESERVE * n)
        for t in range(len(self.y)):
            budget += INCOME * n
            # The pilot shares one call of the model with the particles, but is resampled apart.
            ancestors = np.concatenate([self._ancestors(step, m, rng) for m in (n, NUMPY_PILOT)])
            moved = self._move(model, t, step, ancestors, rng)
            logs = self._weigh(model, t, moved, rng)
            predicted = moved.x[:n].copy()
            share = self._share(logs[n:])
            moved = self._chosen(moved, slice(n))
            ancestors = ancestors[:n]
            logs = logs[:n]

            if share < NUMPY_HARD_SHARE and budget > INCOME * n:
                proposal, share, rounds = self._adapt(model, t, step, share, rng)
                boost = min(NUMPY_HARD_SHARE / max(share, 1e-9), MOST_BOOST, budget / n / 3)
                size = int(n * max(boost, 1))
                budget -= size + rounds * max(n, NUMPY_ROUND)
                try:
                    draws = self._draw(model, t, step, proposal, size, rng)
                except ModelError:
                    draws = self._draw(model, t, step, None, size, rng)
                moved = draws.moved
                ancestors = draws.ancestors
                logs = draws.log_weights + draws.log_ratios

            weights, loglik = weighted(logs)
            step = FilterStep(moved.x, weights, ancestors, loglik, predicted, moved.y_prev)
            yield step
            if not np.isfinite(loglik):
                return
