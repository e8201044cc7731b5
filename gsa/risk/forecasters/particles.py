"""Any model's forecasts, from a refined fit and particle filters. It keeps its own mean."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gsa.core import seeds
from gsa.core.series import typical_size
from gsa.filters.likelihood import Likelihood
from gsa.fitting.methods import REFINED
from gsa.fitting.problem import Problem
from gsa.inference.target import Target
from gsa.models.base import Model
from gsa.models.checked import CheckedModel
from gsa.models.lookup import PriorsLike
from gsa.models.theta import Theta
from gsa.risk.learning import Centred, Draws, Filter
from gsa.risk.quantiles import OFFSETS

_DRAWS = 16
_MOST_PARTICLES = 4000
_PATHS = 8000  # For each draw of θ.


class _Filter:
    def __init__(
        self, likelihood: Likelihood, theta: Theta, y: np.ndarray, data: Centred, seed: int
    ) -> None:
        particles = min(likelihood.particles, _MOST_PARTICLES)
        bound = likelihood.on(y).with_particles(particles)
        self._steps = bound.steps(theta, seeds.generator(seed, "filter", *theta))
        self._rng = seeds.generator(seed, "paths", *theta)
        self._model, self._data, self._y = CheckedModel(likelihood.model, theta), data, y

    def _tails(self, particles: np.ndarray, horizon: int, row: int) -> np.ndarray:
        x = np.repeat(particles, -(-_PATHS // len(particles)), axis=0)
        total = y = self._model.observe(
            x, self._rng, row, np.nan_to_num(self._y[row - 1]) * (row > 0)
        )
        for later in range(row + 1, row + horizon):
            x = self._model.transition(x, y, self._rng, later)
            y = self._model.observe(x, self._rng, later, y)
            total = total + y
        values = horizon * self._data.drift + self._data.scale * OFFSETS
        below = np.searchsorted(np.sort(total), values) / len(total)
        return np.where(OFFSETS < 0, below, 1 - below)

    def advance(self, rows: slice, horizons: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        increments = np.full(rows.stop - rows.start, -np.inf)
        tails = np.zeros((len(horizons), len(increments), len(OFFSETS)), np.float32)
        for t, step in zip(range(len(increments)), self._steps, strict=False):
            increments[t] = step.loglik
            for i, horizon in enumerate(horizons):
                tails[i, t] = self._tails(step.predicted, horizon, rows.start + t)
        return increments, tails


@dataclass(frozen=True)
class ParticleForecaster:
    model: Model
    priors: PriorsLike
    returns: np.ndarray
    seed: int
    patience: float = 0.25  # These fits are slow.

    def fit(self, rows: int, start: np.ndarray | None) -> Draws:
        y, rng = self.returns[:rows], seeds.generator(self.seed, "margin", rows)
        problem = Problem.of(self.model, y, self.priors)
        target = Target(problem.log_density, problem.space, seeds.draw_seed(rng))
        posterior, problem = REFINED.solve(problem, target, REFINED.budget(problem.space.dim), rng)
        ordered = posterior.draws[np.argsort(posterior.draws[:, 0])]
        points = ordered[((np.arange(_DRAWS) + 0.5) / _DRAWS * len(ordered)).astype(int)]
        centre = float(np.median(y))
        data = Centred(self.returns - centre, centre, typical_size(y - centre))

        def filter(values: np.ndarray) -> _Filter:
            return _Filter(problem.likelihood, problem.theta(values), self.returns, data, self.seed)

        equal, status = np.full(_DRAWS, 1 / _DRAWS), (posterior.converged, posterior.warnings)
        filters: list[Filter] = [filter(point) for point in points]
        for each in filters:
            each.advance(slice(0, rows), [])
        names, mode = problem.space.names, posterior.mean
        return Draws(names, mode, points, equal, data, filters, filter(mode), *status)
