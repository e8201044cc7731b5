"""A model, its prior and its data as one noisy log-posterior: a `Density` for the driver."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gsa.core.errors import require_choice
from gsa.core.space import Space
from gsa.filters.dispatch import choose_likelihood
from gsa.filters.likelihood import Likelihood
from gsa.fitting.starts import RULED_OUT, Starts, narrowed
from gsa.inference.gaussian import Gaussian
from gsa.inference.posterior import Posterior, equally, unknown_cov, weighted_moments
from gsa.inference.target import Target
from gsa.models.base import Model
from gsa.models.checked import seen
from gsa.models.lookup import PriorsLike, find_prior
from gsa.models.priors import Prior
from gsa.models.theta import Theta
from gsa.models.timeline import Timeline

_NO_MASS = 100.0  # Under the start's log-density. An exact value there would cost much, in vain.
_TUNED_BY = 0.7  # Of the budget. Tuning past it would leave too little to learn with.


@dataclass(frozen=True, eq=False)
class Problem:
    prior: Prior
    likelihood: Likelihood
    starts: Starts
    has_paper_priors: bool = False
    noise: float | None = None
    """The sd that tuning should give the log-likelihood, if it isn't the filter's usual one."""

    has_unbiased_noise = True

    @classmethod
    def of(
        cls,
        model: Model,
        y: np.ndarray,
        priors: PriorsLike = "auto",
        filter: str = "auto",
        particles: int | None = None,
        epsilon: float | None = None,
        timeline: Timeline | None = None,
    ) -> "Problem":
        prior = find_prior(model, priors, y)
        guess = model.guess(seen(y))
        for name in guess:
            require_choice(f"parameter in {type(model).__name__}.guess:", name, prior.entries)
        starts = Starts.of(narrowed(prior, model, y), guess, y)
        theta = prior.theta(starts.points()[0])
        likelihood = choose_likelihood(
            model, y, theta, filter, particles, epsilon, timeline, prior.fixed
        )
        return cls(prior, likelihood, starts, has_paper_priors=priors == "paper")

    @property
    def space(self) -> Space:
        return self.prior.space

    def theta(self, values: np.ndarray) -> Theta:
        return self.prior.theta(values)

    def by(self, likelihood: Likelihood) -> "Problem":
        """The same problem by another filter, or with other settings."""
        return self if likelihood is self.likelihood else replace(self, likelihood=likelihood)

    def log_density(
        self, values: np.ndarray, rng: np.random.Generator, log_prior: float | None = None
    ) -> float:
        log_prior = float(self.prior.logpdf(values) if log_prior is None else log_prior)
        if not np.isfinite(log_prior):
            return -np.inf
        return log_prior + self.likelihood(self.theta(values), rng, self._floor - log_prior)

    @cached_property
    def _floor(self) -> float:
        """A log-density under which there is no mass, for a filter that can use one."""
        if not self.likelihood.can_stop_early:
            return -np.inf
        start = self.starts.points()[0]
        loglik = self.likelihood(self.theta(start), np.random.default_rng(0))
        return float(self.prior.logpdf(start)) + loglik - _NO_MASS

    @property
    def is_noisy(self) -> bool:
        return self.likelihood.is_noisy

    @property
    def is_regular(self) -> bool:
        return self.likelihood.has_regular_posterior

    @property
    def seconds(self) -> float:
        return self.likelihood.seconds

    @property
    def reach(self) -> np.ndarray:
        ends = self.prior.quantile(np.array([[RULED_OUT], [1 - RULED_OUT]]))
        with np.errstate(all="ignore"):
            z = np.sort(self.space.unconstrain(ends), axis=0)
        return np.where(np.isnan(z), [[-np.inf], [np.inf]], z)

    def draw_starts(self, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        return [self.starts.draw(count, rng)]

    def tuned(
        self, target: Target, around: Gaussian, rng: np.random.Generator, *, for_sampling: bool
    ) -> "Problem":
        pilot = _PilotRuns(self, target, around, is_for_sampling=for_sampling)
        return self.by(self.likelihood.tuned(pilot, rng))

    def cheaper(self, divisor: int | None = None) -> "Problem | None":
        likelihood = self.likelihood.cheaper(divisor)
        return None if likelihood is None else self.by(likelihood)

    def natural(self, posterior: Posterior) -> Posterior:
        """With each Dirichlet's group summing to 1. Such a posterior has no Laplace covariance."""
        if not self.prior.has_simplex:
            return posterior
        draws = self.prior.natural(posterior.draws)
        mode = self.prior.natural(posterior.mode)
        mean, cov = weighted_moments(*equally(draws)) if len(draws) else (mode, posterior.cov)
        diagnostics = dict(posterior.diagnostics)
        if "mode_medians" in diagnostics:
            diagnostics["mode_medians"] = self.prior.natural(diagnostics["mode_medians"])
        return replace(
            posterior,
            mode=mode,
            mean=mean,
            cov=cov,
            draws=draws,
            laplace_cov=unknown_cov(len(mode)),
            diagnostics=diagnostics,
        )


@dataclass(frozen=True)
class _PilotRuns:
    """The `PilotRuns` by which a problem's filter tunes itself."""

    problem: Problem
    target: Target
    around: Gaussian
    is_for_sampling: bool

    @property
    def dim(self) -> int:
        return self.around.dim

    @property
    def noise(self) -> float | None:
        return self.problem.noise

    @property
    def allowance(self) -> float:
        return _TUNED_BY * self.target.budget - self.target.count

    def points(self, offsets: np.ndarray) -> np.ndarray:
        return self.problem.space.constrain(self.around.unwhiten(offsets))

    def theta(self, point: np.ndarray) -> Theta:
        return self.problem.theta(point)

    def evaluate(
        self, likelihood: Likelihood, points: np.ndarray, *, errors_as_nan: bool
    ) -> np.ndarray:
        target = self.target.of(self.problem.by(likelihood).log_density)
        return (target.errors_as_nan() if errors_as_nan else target).batch(points)


class Solution(NamedTuple):
    posterior: Posterior
    problem: Problem
    """With the filter's settings as the method left them."""
