"""The paper's Algorithm 1 in NumPy, for any model: the bootstrap filter and the SMC-ABC filter.

At row t, each of N particles picks an ancestor in proportion to the last weights, moves by the
transition, and is weighed:

    x_i ~ f(x | ancestor_i),   w_i = g(y_t | x_i),   or for ABC   w_i = K_ε(y_t, y_i ~ g(y | x_i)).

The mean weight estimates p(y_t | the rows before). The product of those means is an unbiased
estimate of the likelihood at any N, which is what lets a sampler use it in place of the truth. The
variance of its log grows as T/N.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gsa.core import limits
from gsa.core.weights import effective_size, resample, weighted
from gsa.filters.abc import MISS, Abc
from gsa.filters.base import BAND_LEVELS, FinalDraws, LowestEss, OutOfReach, States
from gsa.filters.particle.smoother import states_of
from gsa.filters.particle.step import FilterStep, require_explained
from gsa.models.base import Model
from gsa.models.checked import CheckedModel
from gsa.models.theta import Theta
from gsa.models.timeline import Timeline
from gsa.tracing.trace_cache import TraceCache


class Moved(NamedTuple):
    """A row's particles, and the observation before: one for all, or one each if it was missing."""

    x: np.ndarray
    y_prev: Any


class ParticleFilter:
    """The bootstrap filter or, given `abc`, the ABC filter.

    `observed` is what the weights are computed from; for noisy ABC pass `abc.perturb(y, rng)`.
    NaN marks a missing observation. Given `traces`, the bootstrap filter takes the observation's
    density from the trace of `observe`.
    """

    def __init__(
        self,
        model: Model,
        y: np.ndarray,
        particles: int,
        abc: Abc | None = None,
        observed: np.ndarray | None = None,
        timeline: Timeline | None = None,
        traces: TraceCache | None = None,
    ) -> None:
        limits.require_count("The number of particles", particles, 2, limits.PARTICLES)
        self.model = model
        self.particles = particles
        self.abc = abc
        self.traces = traces
        self.y = np.array(y, dtype=float)
        self.timeline = timeline or Timeline.even(len(y))
        if observed is None:
            observed = self.y if abc is None else abc.transform(self.y)
        self.observed = np.array(observed, dtype=float)
        self._unseen = np.isnan(self.observed).reshape(len(y), -1).all(axis=1)

    def checked(self, theta: Theta) -> CheckedModel:
        return CheckedModel(self.model, theta, self.timeline, self.y.shape[1:])

    def _chosen(self, moved: Moved, index: Any) -> Moved:
        is_each = np.ndim(moved.y_prev) == self.y.ndim
        return Moved(moved.x[index], moved.y_prev[index] if is_each else moved.y_prev)

    def _carried(
        self,
        model: CheckedModel,
        t: int,
        step: FilterStep,
        ancestors: np.ndarray,
        rng: np.random.Generator,
    ) -> Moved:
        """Resampled particles of row t, with that row's observation. Missing parts are drawn."""
        x, y_prev = self._chosen(Moved(step.particles, step.y_prev), ancestors)
        missing = np.isnan(self.y[t])
        if not missing.any():
            return Moved(x, self.y[t])
        return Moved(x, np.where(missing, model.observe(x, rng, t, y_prev), self.y[t]))

    def _move(
        self,
        model: CheckedModel,
        t: int,
        before: FilterStep | None,
        ancestors: np.ndarray,
        rng: np.random.Generator,
        noise: np.random.Generator | None = None,
    ) -> Moved:
        """The states of row t. They take their randomness from `noise`, if it is given."""
        if before is None:
            return Moved(model.initial(len(ancestors), noise or rng), np.zeros_like(self.y[0])[()])
        x, y_prev = self._carried(model, t - 1, before, ancestors, rng)
        return Moved(model.transition(x, y_prev, noise or rng, t), y_prev)

    def _weigh(
        self, model: CheckedModel, t: int, moved: Moved, rng: np.random.Generator
    ) -> np.ndarray:
        x, y_prev = moved
        if self._unseen[t]:
            return np.zeros(len(x))
        if self.abc:
            return self.abc.log_weights(self.observed[t], model.observe(x, rng, t, y_prev))
        if self.traces is None:
            return model.observation_logpdf(x, self.observed[t], t, y_prev)
        logs = self.traces.log_density(model, t, x, y_prev, rng)
        if logs is None:
            raise OutOfReach(f"At {model.theta} `observe` has no density. Use the abc filter.")
        return logs

    def _ancestors(self, before: FilterStep | None, n: int, rng: np.random.Generator) -> np.ndarray:
        return resample(before.weights, n, rng) if before else np.arange(n)

    def steps(self, theta: Theta, rng: np.random.Generator) -> Iterator[FilterStep]:
        """Run the filter in O(N) memory. It stops after a step at which every weight is zero."""
        model = self.checked(theta)
        step = None
        for t in range(len(self.y)):
            ancestors = self._ancestors(step, self.particles, rng)
            moved = self._move(model, t, step, ancestors, rng)
            weights, loglik = weighted(self._weigh(model, t, moved, rng))
            step = FilterStep(moved.x, weights, ancestors, loglik, moved.x, moved.y_prev)
            yield step
            if not np.isfinite(loglik):
                return

    def ess(self, step: FilterStep) -> float:
        """The effective sample size."""
        missed = self.abc is not None and self.abc.matches and step.loglik < MISS
        return 0.0 if missed or not np.isfinite(step.loglik) else effective_size(step.weights)

    def lowest_ess(self, theta: Theta, rng: np.random.Generator) -> LowestEss:
        steps = [(self.ess(step), step.loglik) for step in self.steps(theta, rng)]
        sizes, increments = np.transpose(steps)
        return LowestEss(float(increments.sum()), float(sizes.min()), int(np.argmin(sizes)))

    def loglik(self, theta: Theta, rng: np.random.Generator) -> float:
        return sum(step.loglik for step in self.steps(theta, rng))

    def states(self, theta: Theta, rng: np.random.Generator, levels: Any = BAND_LEVELS) -> States:
        return states_of(self.steps(theta, rng), theta, rng, levels)

    def predictions(
        self, theta: Theta, count: int, rng: np.random.Generator
    ) -> Iterator[np.ndarray]:
        model = self.checked(theta)
        before = None
        for t, step in enumerate(self.steps(theta, rng)):
            require_explained(step.loglik, t, theta)
            x, y_prev = self._move(model, t, before, self._ancestors(before, count, rng), rng)
            yield model.observe(x, rng, t, y_prev)
            before = step

    def final_draws(self, theta: Theta, count: int, rng: np.random.Generator) -> FinalDraws:
        for t, step in enumerate(self.steps(theta, rng)):
            require_explained(step.loglik, t, theta)
        x, y = self._carried(self.checked(theta), t, step, self._ancestors(step, count, rng), rng)
        return FinalDraws(x, np.broadcast_to(y, (count, *self.y.shape[1:])))
