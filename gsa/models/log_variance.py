"""The state of a volatility model: x_{t+1} = μ + φ (x_t - μ) + σ_v v_t, started stationary.

With leverage, v_t has correlation ρ with the normal score of the shock e_t. That is e_t itself for
Gaussian shocks. For any other distribution x stays a Gaussian autoregression, and one wild return
can't throw it far.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gsa.core.space import Bounds
from gsa.models.distributions import Distribution
from gsa.models.theta import Theta


class Coefficients(NamedTuple):
    """The process at one θ, which is all that a filter needs to know of it."""

    mu: float
    phi: float
    sigma: float
    rho: float = 0.0

    @property
    def stationary_sd(self) -> float:
        return float(self.sigma / np.sqrt((1 - self.phi) * (1 + self.phi)))

    @property
    def step_sd(self) -> float:
        """The sd of x_{t+1}, given x_t and y_t."""
        return float(self.sigma * np.sqrt((1 - self.rho) * (1 + self.rho)))

    def centre(self, x: np.ndarray, score: np.ndarray | float) -> np.ndarray:
        return self.mu + self.phi * (x - self.mu) + self.sigma * self.rho * score


@dataclass(frozen=True)
class Autoregression:
    leverage: bool = False
    start: float | None = None
    """A known first state, in place of the stationary one. Only particle filters can run it."""

    def bounds(self, shock: Bounds) -> Bounds:
        """Every parameter of the model, in order: ρ follows the shock's."""
        own = {"mu": (-np.inf, np.inf), "phi": (-1.0, 1.0), "sigma_v": (0.0, np.inf)}
        return {**own, **shock, **({"rho": (-1.0, 1.0)} if self.leverage else {})}

    def priors(self, level: float, shock: Mapping[str, Any]) -> Mapping[str, Any]:
        """Only μ has units. φ's prior is that of Kim, Shephard and Chib (1998)."""
        own = {
            "mu": Distribution("norm", loc=level, scale=1),
            "phi": Distribution("beta", (20, 1.5), loc=-1, scale=2),
            "sigma_v": Distribution("gamma", (2,), scale=0.2),
        }
        rho = {"rho": Distribution("beta", (4, 4), loc=-1, scale=2)} if self.leverage else {}
        return {**own, **shock, **rho}

    def first(self, theta: Theta) -> tuple[float, float]:
        """The mean and the sd of the first state."""
        return (theta.mu, self.at(theta).stationary_sd) if self.start is None else (self.start, 0.0)

    def at(self, theta: Theta) -> Coefficients:
        return Coefficients(theta.mu, theta.phi, theta.sigma_v, theta.rho if self.leverage else 0.0)
