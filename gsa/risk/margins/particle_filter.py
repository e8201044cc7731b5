"""Any model's forecasts, from a refined fit and particle filters.

The filter's predicted particles stand for p(x_t | the rows before t). The model is run on from each
of them for H periods, and P(y_t + ... + y_{t+H-1} > v) is the share of those paths that end above
v. So the model keeps its own mean, and simulates its own horizon.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gsa.core import seeds
from gsa.core.scale import typical_size
from gsa.filters.likelihood import Likelihood
from gsa.fitting.methods import REFINED
from gsa.fitting.problem import Problem
from gsa.inference.target import Target
from gsa.models.base import Model
from gsa.models.checked import CheckedModel
from gsa.models.lookup import PriorsLike
from gsa.models.theta import Theta
from gsa.risk.margins.forecaster import (
    Estimate,
    FilterState,
    MarginFit,
    Predictions,
    PredictiveFilter,
)
from gsa.risk.quantiles import OFFSETS

_DRAWS = 16  # Half the exact filter's, since each costs far more.
_PARTICLES = 2000  # With fewer, the likelihood's noise would deplete the draws' weights.
_PATHS = 8000  # For each draw of θ.


class _ParticleFilter:
    state = None  # It is a running generator, which can't be stored.

    def __init__(
        self, likelihood: Likelihood, theta: Theta, centre: float, scale: float, seed: int
    ) -> None:
        bound = likelihood.particle_filter(_PARTICLES)
        self._steps = bound.steps(theta, seeds.generator(seed, "filter", *theta))
        self._model = CheckedModel(likelihood.model, theta)
        self._y = likelihood.y
        self._centre = centre
        self._scale = scale
        self._seed = seed

    def _tails(self, particles: np.ndarray, horizon: int, row: int) -> np.ndarray:
        """Each row has a stream of its own, so that an update can leave out the earlier ones."""
        rng = seeds.generator(self._seed, "paths", *self._model.theta, row)
        x = np.repeat(particles, -(-_PATHS // len(particles)), axis=0)
        previous = np.nan_to_num(self._y[row - 1]) if row > 0 else np.float64(0)
        total = y = self._model.observe(x, rng, row, previous)
        for later in range(row + 1, row + horizon):
            x = self._model.transition(x, y, rng, later)
            y = self._model.observe(x, rng, later, y)
            total = total + y
        values = horizon * self._centre + self._scale * OFFSETS
        below = np.searchsorted(np.sort(total), values) / len(total)
        return np.where(OFFSETS < 0, below, 1 - below)

    def advance(self, rows: slice, horizons: Sequence[int]) -> Predictions:
        increments = np.full(rows.stop - rows.start, -np.inf)
        tails = np.zeros((len(horizons), len(increments), len(OFFSETS)), np.float32)
        for t, step in zip(range(len(increments)), self._steps, strict=False):
            increments[t] = step.loglik
            for i, horizon in enumerate(horizons):
                tails[i, t] = self._tails(step.predicted, horizon, rows.start + t)
        return Predictions(increments, tails)


@dataclass(frozen=True)
class ParticleForecaster:
    model: Model
    priors: PriorsLike
    returns: np.ndarray
    seed: int
    ranges: None = None
    patience: float = 0.25  # These fits are slow.

    def _estimate(self, problem: Problem, rows: int) -> Estimate:
        rng = seeds.generator(self.seed, "margin", rows)
        space = problem.space
        target = Target(
            problem.log_density, space, seeds.draw_seed(rng), budget=REFINED.budget(space.dim)
        )
        posterior, _ = REFINED.solve(problem, target, rng)
        ordered = posterior.draws[np.argsort(posterior.draws[:, 0])]
        points = ordered[((np.arange(_DRAWS) + 0.5) / _DRAWS * len(ordered)).astype(int)]
        equal = np.full(_DRAWS, 1 / _DRAWS)
        return Estimate(
            rows,
            space.names,
            posterior.mean,
            points,
            equal,
            posterior.converged,
            posterior.warnings,
        )

    def fit(self, rows: int, last: Estimate | None) -> MarginFit:
        y = self.returns[:rows]
        problem = Problem.of(self.model, y, self.priors)
        estimate = last if last is not None and last.rows == rows else self._estimate(problem, rows)
        # The filter follows from the estimate alone, so that a stored one can be taken up again.
        rng = seeds.generator(self.seed, "kernel", rows)
        likelihood = problem.likelihood.with_guidance()
        likelihood = likelihood.with_matched_kernel(problem.theta(estimate.mode), rng)
        centre = float(np.nanmedian(y))
        likelihood = likelihood.on(self.returns)
        scale = typical_size(y - centre)

        def filter_at(values: np.ndarray, _: FilterState | None) -> PredictiveFilter:
            return _ParticleFilter(likelihood, problem.theta(values), centre, scale, self.seed)

        return MarginFit(estimate, centre, scale, [], filter_at)
