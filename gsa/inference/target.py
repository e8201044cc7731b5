"""The log-density as every method evaluates it: counted, checked, logged and within one budget.

Evaluation k draws from a stream of its own, fixed by the seed and k. So a result is the same for
any number of workers, and a run resumes by replaying its recorded values.
"""

import sys
import time
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gsa.core.errors import ModelError
from gsa.core.progress import Progress
from gsa.core.space import Space
from gsa.core.workers import ALONE, Report, Workers

LogDensity = Callable[..., float]
"""Of θ and a generator, and also of the log-prior if the target works that out."""


@dataclass
class EvaluationLog:
    """A run's evaluations. It only grows."""

    points: list[np.ndarray] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    seconds: float = 0.0
    """Time spent inside the log-density."""
    replay: list[tuple[np.ndarray, float]] = field(default_factory=list)
    """Those of an interrupted run, which needn't be computed again."""
    listeners: list[Report] = field(default_factory=list)
    """Each is told the count after every evaluation."""


class Target:
    """A point outside the space scores -∞, with no call.

    Its copies share one log, so all of them spend the same budget. Each stage of a method plans its
    work by what is `remaining`.
    """

    def __init__(
        self,
        log_density: LogDensity,
        space: Space,
        seed: int,
        workers: Workers = ALONE,
        progress: Progress | None = None,
        log_prior: Callable[[np.ndarray], np.ndarray] | None = None,
        budget: int = sys.maxsize,
    ) -> None:
        """`log_prior` takes a whole batch: SciPy's overhead would outweigh a cheap likelihood."""
        self._log_density = log_density
        self._log_prior = log_prior
        self.space = space
        self.seed = seed
        self.workers = workers
        self.progress = progress or Progress()
        self.budget = budget
        self.log = EvaluationLog(listeners=[self.progress.count])
        self.points = self.log.points
        self.values = self.log.values

    def of(self, log_density: LogDensity) -> "Target":
        """A copy that evaluates another log-density."""
        other = copy(self)
        other._log_density = log_density
        return other

    def errors_as_nan(self) -> "Target":
        """A copy for points far from the posterior, where the log-density may rightly fail."""

        def log_density(theta: np.ndarray, *given: Any) -> float:
            try:
                with np.errstate(all="ignore"):
                    return self._log_density(theta, *given)
            except (ArithmeticError, ValueError):
                return np.nan

        return self.of(log_density)

    def with_budget(self, budget: int) -> "Target":
        """A copy whose budget ends at that count."""
        other = copy(self)
        other.budget = budget
        return other

    def limited(self, evaluations: int) -> "Target":
        """A copy that has at most so many evaluations remaining."""
        return self.with_budget(min(self.budget, self.count + evaluations))

    @property
    def count(self) -> int:
        return len(self.values)

    @property
    def remaining(self) -> int:
        return self.budget - self.count

    def compute(self, index: int, theta: np.ndarray, *log_prior: float) -> float:
        """What evaluation `index` gives at θ. It isn't recorded."""
        if not self.space.contains(theta):
            return -np.inf
        rng = np.random.default_rng([self.seed, index])
        value = self._log_density(theta.copy(), rng, *log_prior)
        if isinstance(value, float):
            return float(value)
        try:
            return float(np.asarray(value, dtype=object).item())
        except (TypeError, ValueError) as error:
            raise ModelError(f"The log-density must return one number; got {value!r}.") from error

    def _evaluate(self, index: int, theta: np.ndarray, *log_prior: float) -> float:
        replay = self.log.replay
        if index < len(replay) and np.array_equal(replay[index][0], theta):
            return replay[index][1]
        return self.compute(index, theta, *log_prior)

    def batch(self, points: np.ndarray) -> np.ndarray:
        first = self.count
        started = time.perf_counter()
        points = np.array(points, dtype=float)
        with np.errstate(all="ignore"):
            priors = self._log_prior(points)[:, None] if self._log_prior else points[:, :0]
        values = self.workers.map(
            lambda i: self._evaluate(first + i, points[i], *priors[i]), range(len(points))
        )
        for theta, value in zip(points, values, strict=True):
            self.points.append(theta)
            self.values.append(value)
            for listener in self.log.listeners:
                listener(self.count)
        self.log.seconds += time.perf_counter() - started
        return np.array(self.values[first:])

    def in_z(self, z: np.ndarray) -> np.ndarray:
        """The log-density of rows of unconstrained coordinates, with -∞ where it isn't finite."""
        z = np.nan_to_num(z, posinf=1e100, neginf=-1e100).clip(-1e100, 1e100)
        values = self.batch(self.space.constrain(z)) + self.space.log_jacobian(z)
        return np.where(np.isfinite(values), values, -np.inf)

    def prior_in_z(self, z: np.ndarray) -> np.ndarray:
        """The prior's part of `in_z`, or 0 if it isn't known apart. It costs no evaluation."""
        if self._log_prior is None:
            return np.zeros(len(z))
        with np.errstate(all="ignore"):
            return self._log_prior(self.space.constrain(z)) + self.space.log_jacobian(z)

    def __call__(self, theta: np.ndarray) -> float:
        return float(self.batch(theta[None])[0])


class History:
    """Some of a run's evaluations, all of one log-density, in the unconstrained coordinates z."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self.z = np.empty((0, target.space.dim))
        self.values = np.empty(0)

    def evaluate(self, z: np.ndarray) -> np.ndarray:
        values = self.target.in_z(z)
        self.add(z, values)
        return values

    def add(self, z: np.ndarray, values: np.ndarray) -> None:
        self.z = np.vstack([self.z, z])
        self.values = np.append(self.values, values)

    def continued(self, target: Target) -> "History":
        """A copy that goes on through another target of the same log-density."""
        other = History(target)
        other.add(self.z, self.values)
        return other
