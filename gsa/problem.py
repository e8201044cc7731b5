"""A model, its prior and its data as one noisy log-posterior, and each method's way to fit it."""

from dataclasses import replace
from typing import Any

import numpy as np

from gsa import limits
from gsa.errors import require_choice
from gsa.filters.exact import GridTooLarge
from gsa.filters.route import Likelihood, choose_filter
from gsa.inference.pmh import pmh
from gsa.inference.posterior import Posterior, is_positive_definite
from gsa.inference.refined.frame import Frame
from gsa.inference.refined.run import default_budget, refined, smallest_budget
from gsa.inference.spsa import Gains, spsa
from gsa.inference.target import Target
from gsa.models.base import Model
from gsa.models.checked import as_theta
from gsa.models.lookup import PriorsLike, find_prior
from gsa.models.sv import StochasticVolatility, typical_size
from gsa.space import Space

METHODS = ("refined", "paper", "pmh", "spsa")
_PAPER_BOX = {"mu": (0, 1), "phi": (0, 1), "sigma_v": (0.01, 1), "alpha": (1.2, 2)}
_PAPER_START = {"mu": 0.0, "phi": 0.95, "sigma_v": 0.5, "alpha": 1.8}
_CONFLICT = 0.002  # The prior's tail probability at which the data are said to fight it.
_TOO_NOISY = 2.5


class Problem:
    def __init__(
        self,
        model: Model,
        y: np.ndarray,
        priors: PriorsLike = "auto",
        filter: str = "auto",
        particles: int | None = None,
        epsilon: float | None = None,
    ) -> None:
        self.model, self.y, self.prior = model, y, find_prior(model, priors, y)
        self.space, self._paper_priors = self.prior.space, priors == "paper"
        self._guess = model.guess(y[np.isfinite(y)])
        for name in self._guess:
            require_choice(f"parameter in {type(model).__name__}.guess:", name, self.space.names)
        route = choose_filter(model, y, self.theta(self._median()), filter)
        self.likelihood = Likelihood(model, y, route, particles, epsilon)

    def theta(self, values: np.ndarray) -> Any:
        return as_theta(self.space.names, values)

    def log_density(self, values: np.ndarray, rng: np.random.Generator) -> float:
        log_prior = float(self.prior.logpdf(values))
        if not np.isfinite(log_prior):
            return -np.inf
        theta = self.theta(values)
        try:
            return log_prior + self.likelihood(theta, rng)
        except GridTooLarge:
            # A particle estimate keeps this θ from being mistaken for one of zero density.
            return log_prior + Likelihood(self.model, self.y, "bootstrap", 4000)(theta, rng)

    def _median(self) -> np.ndarray:
        return self.prior.quantile(np.full(self.space.dim, 0.5))

    def _guessed(self, default: np.ndarray) -> np.ndarray:
        guessed = np.array([self._guess.get(name, np.nan) for name in self.space.names])
        return np.where(
            (guessed > self.space.lower) & (guessed < self.space.upper), guessed, default
        )

    def _start(self) -> Frame:
        low, high = self.space.unconstrain(self.prior.quantile(np.array([[0.16], [0.84]])))
        median = self._median()
        # A guess that the prior rules out is no place to start.
        guessed = self._guessed(median)
        plausible = np.abs(self.prior.cdf(guessed) - 0.5) < 0.5 - _CONFLICT
        centre = self.space.unconstrain(np.where(plausible, guessed, median))
        return Frame(centre, np.diag(np.abs(high - low) / 2))

    def checked_budget(self, method: str, budget: int | None) -> int:
        require_choice("method", method, METHODS)
        dim, surrogate = self.space.dim, limits.SURROGATE_EVALUATIONS
        default, least, most = {
            "refined": (default_budget(dim), smallest_budget(dim), surrogate),
            "paper": (500, 20, surrogate),
            "pmh": (15_000, 3 * smallest_budget(dim), limits.EVALUATIONS),
            "spsa": (700, 2, limits.EVALUATIONS),
        }[method]
        if budget is None:
            return default
        limits.require_count(f"The budget of the {method} method", budget, least, most)
        return budget

    def prepare(self, method: str, rng: np.random.Generator) -> None:
        """Fix what must be fixed before the first evaluation."""
        if method in ("paper", "spsa"):
            self.likelihood.follow_paper(1.0 if self._paper_priors else typical_size(self.y), rng)

    def solve(
        self, method: str, target: Target, budget: int, rng: np.random.Generator
    ) -> Posterior:
        run = {"refined": self._refined, "paper": self._paper, "pmh": self._pmh, "spsa": self._spsa}
        posterior = run[method](target, budget, rng)
        return replace(posterior, warnings=posterior.warnings + self._conflicts(posterior))

    def _refined(
        self, target: Target, budget: int, rng: np.random.Generator, noise: float | None = None
    ) -> Posterior:
        def calibrate(values: np.ndarray) -> bool:
            def repeat(times: int) -> np.ndarray:
                return target.batch(np.tile(values, (times, 1)))

            return self.likelihood.tune(self.theta(values), repeat, rng, noise)

        posterior = refined(target, self._start(), budget, rng, calibrate)
        if self.likelihood.name == "exact":
            return posterior
        # The log of an unbiased estimate is low by half its variance.
        sd = posterior.diagnostics["noise_sd"]
        posterior = replace(posterior, log_evidence=posterior.log_evidence + sd**2 / 2)
        if sd <= _TOO_NOISY:
            return posterior
        warning = (
            f"The filter's estimates have a standard deviation of {sd:.1f}, which biases the "
            "posterior. Look for outliers that the model can't produce, or use more particles."
        )
        return replace(posterior, converged=False, warnings=[*posterior.warnings, warning])

    def _paper(self, target: Target, budget: int, rng: np.random.Generator) -> Posterior:
        from gsa.inference.gpo import GpoSettings, gpo  # GPy takes over a second to import.

        low, high = self.prior.quantile(np.array([[0.001], [0.999]]))
        start = self._guessed(self._median())
        for i, name in enumerate(self.space.names):
            from_paper = name in _PAPER_BOX and (name != "mu" or self._paper_priors)
            if isinstance(self.model, StochasticVolatility) and from_paper:
                least = max(_PAPER_BOX[name][0], self.space.lower[i])
                most = min(_PAPER_BOX[name][1], self.space.upper[i])
                if least < most:
                    low[i], high[i], start[i] = least, most, _PAPER_START[name]
        initial = min(GpoSettings.initial, budget // 2)
        settings = GpoSettings(initial=initial, iterations=budget - initial)
        return gpo(target, Space(self.space.names, low, high), start.clip(low, high), settings, rng)

    def _pmh(self, target: Target, budget: int, rng: np.random.Generator) -> Posterior:
        """A short refined fit stands in for the paper's pilot runs."""
        pilot = self._refined(target, min(budget // 3, 60 * self.space.dim), rng, noise=1.0)
        cov = pilot.cov if is_positive_definite(pilot.cov) else np.diag(pilot.sd**2 + 1e-12)
        iterations = budget - target.count
        return pmh(target, pilot.mean, cov, iterations, iterations // 10, rng)

    def _spsa(self, target: Target, budget: int, rng: np.random.Generator) -> Posterior:
        return spsa(target, self.space.constrain(self._start().centre), budget // 2, Gains(), rng)

    def _conflicts(self, posterior: Posterior) -> list[str]:
        centre = np.median(posterior.draws, axis=0) if len(posterior.draws) else posterior.mode
        found = {}
        for values in (centre, self._guessed(centre)):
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
