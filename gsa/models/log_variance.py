"""The state of a volatility model: x_t = μ + φ (x_{t-1} - μ) + σ_v v_t, started stationary."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from gsa.core.space import Bounds
from gsa.models.theta import Theta


class Coefficients(NamedTuple):
    """The process at one θ, which is all that a filter needs to know of it."""

    mu: float
    phi: float
    sigma: float

    @property
    def stationary_sd(self) -> float:
        return float(self.sigma / np.sqrt((1 - self.phi) * (1 + self.phi)))

    def centre(self, x: np.ndarray) -> np.ndarray:
        return self.mu + self.phi * (x - self.mu)


class Autoregression:
    @property
    def bounds(self) -> Bounds:
        return {"mu": (-np.inf, np.inf), "phi": (-1.0, 1.0), "sigma_v": (0.0, np.inf)}

    def priors(self, level: float) -> Mapping[str, Any]:
        """Only μ has units. φ's prior is that of Kim, Shephard and Chib (1998)."""
        return {
            "mu": stats.norm(level, 1),
            "phi": stats.beta(20, 1.5, loc=-1, scale=2),
            "sigma_v": stats.gamma(2, scale=0.2),
        }

    def at(self, theta: Theta) -> Coefficients:
        return Coefficients(theta.mu, theta.phi, theta.sigma_v)
