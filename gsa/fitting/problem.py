"""A model, its prior and its data as one noisy log-posterior."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gsa.core.errors import require_choice
from gsa.core.space import Space
from gsa.filters.likelihood import Likelihood, choose_filter
from gsa.inference.posterior import Posterior
from gsa.inference.refined.frame import Frame
from gsa.models.base import Model
from gsa.models.lookup import PriorsLike, find_prior
from gsa.models.priors import Prior
from gsa.models.theta import Theta, as_theta

_VAGUE = 3  # A prior's half-width, in unconstrained coordinates.
_CONFLICT = 0.002  # The prior's tail probability at which the data are said to fight it.


@dataclass(frozen=True, eq=False)
class Problem:
    prior: Prior
    likelihood: Likelihood
    guess: Mapping[str, float]
    has_paper_priors: bool = False

    @classmethod
    def of(
        cls,
        model: Model,
        y: np.ndarray,
        priors: PriorsLike = "auto",
        filter: str = "auto",
        particles: int | None = None,
        epsilon: float | None = None,
    ) -> "Problem":
        prior, guess = find_prior(model, priors, y), model.guess(y[np.isfinite(y)])
        for name in guess:
            require_choice(f"parameter in {type(model).__name__}.guess:", name, prior.space.names)
        route = choose_filter(model, y, as_theta(prior.space.names, prior.median), filter)
        likelihood = Likelihood.of(model, y, route, particles, epsilon)
        return cls(prior, likelihood, guess, priors == "paper")

    @property
    def space(self) -> Space:
        return self.prior.space

    def theta(self, values: np.ndarray) -> Theta:
        return as_theta(self.space.names, values)

    def log_density(self, values: np.ndarray, rng: np.random.Generator) -> float:
        log_prior = float(self.prior.logpdf(values))
        if not np.isfinite(log_prior):
            return -np.inf
        return log_prior + self.likelihood(self.theta(values), rng)

    def guessed(self, default: np.ndarray) -> np.ndarray:
        """`default`, with the model's guess in place wherever that is in the support."""
        guessed = np.array([self.guess.get(name, np.nan) for name in self.space.names])
        return np.where(
            (guessed > self.space.lower) & (guessed < self.space.upper), guessed, default
        )

    def start(self) -> Frame:
        low, high = self.space.unconstrain(self.prior.quantile(np.array([[0.16], [0.84]])))
        median = self.prior.median
        # A guess that the prior rules out is no place to start.
        guessed = self.guessed(median)
        plausible = np.abs(self.prior.cdf(guessed) - 0.5) < 0.5 - _CONFLICT
        centre = self.space.unconstrain(np.where(plausible, guessed, median))
        widths = np.abs(high - low) / 2
        # A guess says more than a vague prior does, and the search widens again if it is wrong.
        widths[plausible & (guessed != median) & (widths > _VAGUE)] = 1
        return Frame(centre, np.diag(widths))

    def conflicts(self, posterior: Posterior) -> list[str]:
        centre = np.median(posterior.draws, axis=0) if len(posterior.draws) else posterior.mode
        found = {}
        for values in (centre, self.guessed(centre)):
            below = self.prior.cdf(values)
            for name, value, tail in zip(
                self.space.names, values, np.minimum(below, 1 - below), strict=True
            ):
                if tail < _CONFLICT:
                    found[name] = (
                        f"The prior and the data conflict on {name}: the data point to "
                        f"{value:.4g}, "
                        "far out in the prior's tail. Check the data's units, or widen that prior."
                    )
        return list(found.values())
