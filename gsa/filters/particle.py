"""Algorithm 1 in NumPy, for any model: the bootstrap filter and the SMC-ABC filter.

Each step resamples systematically, moves the particles and weighs them. The product over time of
the mean weights is an unbiased estimate of the likelihood.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gsa.core import limits
from gsa.core.errors import InputError
from gsa.filters.abc import Abc
from gsa.filters.base import BAND_LEVELS, Marginals, States
from gsa.models.base import Model
from gsa.models.checked import CheckedModel
from gsa.models.theta import Theta

LONGEST_LAG = 60
_FORGOTTEN = 0.04  # The correlation below which later data have nothing to add.


class Step(NamedTuple):
    particles: np.ndarray
    weights: np.ndarray  # Normalised.
    ancestors: np.ndarray  # Indices into the step before.
    loglik: float  # Of this observation, given the earlier ones.


def systematic_resample(weights: np.ndarray, offset: float) -> np.ndarray:
    """Ancestor indices. Particle i gets the floor or the ceiling of n·weights[i] offspring."""
    n = len(weights)
    cumulative = np.cumsum(weights)
    boundaries = np.minimum((cumulative / cumulative[-1] * n + offset).astype(np.intp), n)
    return np.repeat(np.arange(n), np.diff(boundaries, prepend=0))


def _summarise(particles: np.ndarray, weights: np.ndarray) -> np.ndarray:
    if particles.ndim > 1:
        return np.stack([_summarise(column, weights) for column in particles.T], axis=-1)
    mean, order = weights @ particles, np.argsort(particles)
    quantiles = particles[order[np.searchsorted(np.cumsum(weights[order]), BAND_LEVELS)]]
    return np.array([[mean, np.sqrt(weights @ (particles - mean) ** 2), *quantiles]])


def _is_forgotten(past: np.ndarray, step: Step) -> bool:
    """Whether the particles no longer depend on where their ancestors were."""
    both = np.column_stack([past, step.particles])
    both -= step.weights @ both
    cov, dim = (both.T * step.weights) @ both, both.shape[1] // 2
    variances = np.outer(np.diag(cov)[:dim], np.diag(cov)[dim:])
    return bool((cov[:dim, dim:] ** 2 <= _FORGOTTEN**2 * variances).all())


class ParticleFilter:
    """The bootstrap filter or, given `abc`, the ABC filter.

    `observed` is what the weights are computed from; for noisy ABC pass `abc.perturb(y, rng)`.
    NaN marks a missing observation.
    """

    def __init__(
        self,
        model: Model,
        y: np.ndarray,
        particles: int,
        abc: Abc | None = None,
        observed: np.ndarray | None = None,
    ) -> None:
        limits.require_count("The number of particles", particles, 2, limits.PARTICLES)
        self.model, self.particles, self.abc = model, particles, abc
        self.y = np.array(y, dtype=float)
        if observed is None:
            observed = self.y if abc is None else abc.transform(self.y)
        self.observed = np.array(observed, dtype=float)

    def steps(self, theta: Theta, rng: np.random.Generator) -> Iterator[Step]:
        """Run the filter in O(N) memory. It stops after a step at which every weight is zero."""
        model, n = CheckedModel(self.model, theta), self.particles
        x, ancestors, weights = model.initial(n, rng), np.arange(n), np.full(n, 1 / n)
        for t, observed in enumerate(self.observed):
            if t > 0:
                ancestors = systematic_resample(weights, rng.random())
                x = x[ancestors]
                y_prev = model.observe(x, rng) if np.isnan(self.y[t - 1]) else self.y[t - 1]
                x = model.transition(x, y_prev, rng)
            if np.isnan(observed):
                log_weights = np.zeros(n)
            elif self.abc is None:
                log_weights = model.observation_logpdf(x, observed)
            else:
                log_weights = self.abc.log_weights(observed, model.observe(x, rng))
            peak = log_weights.max()
            if not np.isfinite(peak):
                yield Step(x, weights, ancestors, float(peak))
                return
            weights = np.exp(log_weights - peak)
            total = weights.sum()
            weights /= total
            yield Step(x, weights, ancestors, float(peak + np.log(total / n)))

    def loglik(self, theta: Theta, rng: np.random.Generator) -> float:
        return sum(step.loglik for step in self.steps(theta, rng))

    def states(self, theta: Theta, rng: np.random.Generator) -> States:
        """The smoother needs no transition density: x_t is read from the ancestors of later
        particles. It waits only until they have forgotten x_t, since ancestries thin out."""
        predicted, filtered, smoothed = [], [], []
        equal = np.full(self.particles, 1 / self.particles)
        paths: deque[np.ndarray] = deque()
        loglik = 0.0
        for t, step in enumerate(self.steps(theta, rng)):
            if not np.isfinite(step.loglik):
                raise InputError(
                    f"No particle can explain observation {t + 1} at {theta}. "
                    "Check that value, or use more particles."
                )
            loglik += step.loglik
            predicted.append(_summarise(step.particles, equal))
            filtered.append(_summarise(step.particles, step.weights))
            paths = deque(past[step.ancestors] for past in paths)
            paths.append(step.particles.copy())  # A model may update its states in place.
            while len(paths) > LONGEST_LAG or (len(paths) > 1 and _is_forgotten(paths[0], step)):
                smoothed.append(_summarise(paths.popleft(), step.weights))
        smoothed += [_summarise(past, step.weights) for past in paths]
        return States(loglik, *map(Marginals.stack, (predicted, filtered, smoothed)))
