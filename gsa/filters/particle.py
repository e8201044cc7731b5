"""Algorithm 1 in NumPy, for any model: the bootstrap filter and the SMC-ABC filter.

Each step resamples systematically, moves the particles and weighs them. The product over time of
the mean weights is an unbiased estimate of the likelihood.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gsa.core import limits
from gsa.core.errors import InputError
from gsa.filters.abc import MISS, Abc
from gsa.filters.base import BAND_LEVELS, Ends, Marginals, OutOfReach, States, Weakest
from gsa.models.base import Model
from gsa.models.checked import CheckedModel
from gsa.models.theta import Theta
from gsa.models.timeline import Timeline
from gsa.tracing.reading import Reading

LONGEST_LAG = 60
_FORGOTTEN = 0.04  # The correlation below which later data have nothing to add.


class Stage(NamedTuple):
    """The filter at one row."""

    particles: np.ndarray
    weights: np.ndarray  # Normalised.
    ancestors: np.ndarray  # Indices into the stage before.
    loglik: float  # Of this observation, given the earlier ones.
    predicted: np.ndarray  # Equally weighted draws that haven't seen it.
    y_prev: Any = None  # What the particles were given as the observation before.


def systematic_resample(weights: np.ndarray, offset: float, n: int | None = None) -> np.ndarray:
    """n ancestor indices. Particle i gets the floor or the ceiling of n·weights[i] offspring."""
    n, cumulative = n or len(weights), np.cumsum(weights)
    boundaries = np.minimum((cumulative / cumulative[-1] * n + offset).astype(np.intp), n)
    counts = boundaries.copy()
    counts[1:] -= boundaries[:-1]
    return np.repeat(np.arange(len(weights)), counts)


def normalised(log_weights: np.ndarray) -> tuple[np.ndarray, float]:
    """The weights, and the log of their mean. If all are zero they come back equal."""
    peak, n = log_weights.max(), len(log_weights)
    if not np.isfinite(peak):
        return np.full(n, 1 / n), float(peak)
    weights = np.exp(log_weights - peak)
    total = weights.sum()
    return weights / total, float(peak + np.log(total / n))


def require_explained(loglik: float, row: int, theta: Theta) -> None:
    if not np.isfinite(loglik):
        raise InputError(
            f"No particle can explain row {row} at {theta}. Check that value, or use more "
            "particles."
        )


def _summarise(particles: np.ndarray, weights: np.ndarray) -> np.ndarray:
    if particles.ndim > 1:
        return np.stack([_summarise(column, weights) for column in particles.T], axis=-1)
    mean, order = weights @ particles, np.argsort(particles)
    quantiles = particles[order[np.searchsorted(np.cumsum(weights[order]), BAND_LEVELS)]]
    return np.array([[mean, np.sqrt(weights @ (particles - mean) ** 2), *quantiles]])


def _is_forgotten(past: np.ndarray, step: Stage) -> bool:
    """Whether the particles no longer depend on where their ancestors were."""
    both = np.column_stack([past, step.particles]).astype(float)
    both -= step.weights @ both
    cov, dim = (both.T * step.weights) @ both, both.shape[1] // 2
    variances = np.outer(np.diag(cov)[:dim], np.diag(cov)[dim:])
    return bool((cov[:dim, dim:] ** 2 <= _FORGOTTEN**2 * variances).all())


def states_of(stages: Iterable[Stage], theta: Theta) -> States:
    """The smoother needs no transition density: x_t is read from the ancestors of later particles.
    It waits only until they have forgotten x_t, since ancestries thin out."""
    predicted, filtered, smoothed = [], [], []
    paths: deque[np.ndarray] = deque()
    loglik = 0.0
    for t, step in enumerate(stages):
        require_explained(step.loglik, t, theta)
        loglik += step.loglik
        predicted.append(_summarise(step.predicted, normalised(np.zeros(len(step.predicted)))[0]))
        filtered.append(_summarise(step.particles, step.weights))
        paths = deque(past[step.ancestors] for past in paths)
        paths.append(step.particles.copy())  # A model may update its states in place.
        while len(paths) > LONGEST_LAG or (len(paths) > 1 and _is_forgotten(paths[0], step)):
            smoothed.append(_summarise(paths.popleft(), step.weights))
    smoothed += [_summarise(past, step.weights) for past in paths]
    return States(loglik, *map(Marginals.stack, (predicted, filtered, smoothed)))


class Moved(NamedTuple):
    """A row's particles, and the observation before: one for all, or one each if it was missing."""

    x: np.ndarray
    y_prev: Any


class ParticleFilter:
    """The bootstrap filter or, given `abc`, the ABC filter.

    `observed` is what the weights are computed from; for noisy ABC pass `abc.perturb(y, rng)`.
    NaN marks a missing observation. Given a `reading`, the bootstrap filter takes the observation's
    density from that.
    """

    def __init__(
        self,
        model: Model,
        y: np.ndarray,
        particles: int,
        abc: Abc | None = None,
        observed: np.ndarray | None = None,
        timeline: Timeline | None = None,
        reading: Reading | None = None,
    ) -> None:
        limits.require_count("The number of particles", particles, 2, limits.PARTICLES)
        self.model, self.particles, self.abc, self.reading = model, particles, abc, reading
        self.y, self.timeline = np.array(y, dtype=float), timeline or Timeline.even(len(y))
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
        stage: Stage,
        ancestors: np.ndarray,
        rng: np.random.Generator,
    ) -> Moved:
        """Resampled particles of row t, with that row's observation. Its gaps are drawn."""
        x, y_prev = self._chosen(Moved(stage.particles, stage.y_prev), ancestors)
        if not (missing := np.isnan(self.y[t])).any():
            return Moved(x, self.y[t])
        return Moved(x, np.where(missing, model.observe(x, rng, t, y_prev), self.y[t]))

    def _move(
        self,
        model: CheckedModel,
        t: int,
        before: Stage | None,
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
        if self.reading is None:
            return model.observation_logpdf(x, self.observed[t], t, y_prev)
        if (logs := self.reading.log_density(model, t, x, y_prev, rng)) is None:
            raise OutOfReach(f"At {model.theta} `observe` has no density. Use the abc filter.")
        return logs

    def _ancestors(self, before: Stage | None, n: int, rng: np.random.Generator) -> np.ndarray:
        return systematic_resample(before.weights, rng.random(), n) if before else np.arange(n)

    def steps(self, theta: Theta, rng: np.random.Generator) -> Iterator[Stage]:
        """Run the filter in O(N) memory. It stops after a step at which every weight is zero."""
        model, stage = self.checked(theta), None
        for t in range(len(self.y)):
            ancestors = self._ancestors(stage, self.particles, rng)
            x, y_prev = moved = self._move(model, t, stage, ancestors, rng)
            weights, loglik = normalised(self._weigh(model, t, moved, rng))
            yield (stage := Stage(x, weights, ancestors, loglik, x, y_prev))
            if not np.isfinite(loglik):
                return

    def support(self, stage: Stage) -> float:
        """How many particles the stage's weights are worth."""
        missed = self.abc is not None and self.abc.matches and stage.loglik < MISS
        return (
            0.0 if missed or not np.isfinite(stage.loglik) else 1 / (stage.weights @ stage.weights)
        )

    def weakest(self, theta: Theta, rng: np.random.Generator) -> Weakest:
        stages = [(self.support(stage), stage.loglik) for stage in self.steps(theta, rng)]
        sizes, increments = np.transpose(stages)
        return Weakest(float(increments.sum()), float(sizes.min()), int(np.argmin(sizes)))

    def loglik(self, theta: Theta, rng: np.random.Generator) -> float:
        return sum(step.loglik for step in self.steps(theta, rng))

    def states(self, theta: Theta, rng: np.random.Generator) -> States:
        return states_of(self.steps(theta, rng), theta)

    def predictions(
        self, theta: Theta, count: int, rng: np.random.Generator
    ) -> Iterator[np.ndarray]:
        model, before = self.checked(theta), None
        for t, stage in enumerate(self.steps(theta, rng)):
            require_explained(stage.loglik, t, theta)
            x, y_prev = self._move(model, t, before, self._ancestors(before, count, rng), rng)
            yield model.observe(x, rng, t, y_prev)
            before = stage

    def ends(self, theta: Theta, count: int, rng: np.random.Generator) -> Ends:
        for t, stage in enumerate(self.steps(theta, rng)):
            require_explained(stage.loglik, t, theta)
        x, y = self._carried(self.checked(theta), t, stage, self._ancestors(stage, count, rng), rng)
        return Ends(x, np.broadcast_to(y, (count, *self.y.shape[1:])))
