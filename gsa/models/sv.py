"""Stochastic volatility: y_t = exp(x_t / 2) e_t, with a stationary Gaussian AR(1) log-variance

    x_t = μ + φ (x_{t-1} - μ) + σ_v v_t.

In GSV e_t is standard normal. In αSV it is symmetric stable, and has variance 2 at α = 2, so μ is
then log 2 lower than in GSV.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr

from gsa.models import stable
from gsa.models.base import Model
from gsa.space import Bounds

_STATE_BOUNDS = {"mu": (-np.inf, np.inf), "phi": (-1.0, 1.0), "sigma_v": (0.0, np.inf)}


def stationary_sd(theta: Any) -> float:
    return float(theta.sigma_v / np.sqrt((1 - theta.phi) * (1 + theta.phi)))


def typical_size(y: np.ndarray) -> float:
    """The median of |y|, which neither outliers, zeros nor missing values move."""
    sizes = np.abs(y[np.isfinite(y) & (y != 0)])
    return float(np.median(sizes)) if sizes.size else 1.0


class StochasticVolatility(Model):
    """What GSV and αSV share: the state, and the priors of its three parameters."""

    bounds: Bounds = _STATE_BOUNDS
    median_shock: float
    """The median of |e_t|."""

    def initial(self, theta: Any, n: int, rng: np.random.Generator) -> np.ndarray:
        return theta.mu + stationary_sd(theta) * rng.standard_normal(n)

    def transition(
        self, theta: Any, x: np.ndarray, y_prev: Any, rng: np.random.Generator
    ) -> np.ndarray:
        return theta.mu + theta.phi * (x - theta.mu) + theta.sigma_v * rng.standard_normal(len(x))

    def initial_logpdf(self, theta: Any, x: np.ndarray) -> np.ndarray:
        return stats.norm.logpdf(x, theta.mu, stationary_sd(theta))

    def transition_logpdf(
        self, theta: Any, x_next: np.ndarray, x: np.ndarray, y_prev: float
    ) -> np.ndarray:
        return stats.norm.logpdf(x_next, theta.mu + theta.phi * (x - theta.mu), theta.sigma_v)

    def shock_tail(self, theta: Any, size: np.ndarray) -> np.ndarray:
        """P(e_t > size), for size > 0."""
        raise NotImplementedError

    def guess(self, y: np.ndarray) -> Mapping[str, float]:
        return {"mu": 2 * float(np.log(typical_size(y) / self.median_shock))}

    def default_priors(self, y: np.ndarray) -> Mapping[str, Any]:
        """Only μ has units. φ's prior is that of Kim, Shephard and Chib (1998)."""
        return {
            "mu": stats.norm(self.guess(y)["mu"], 1),
            "phi": stats.beta(20, 1.5, loc=-1, scale=2),
            "sigma_v": stats.gamma(2, scale=0.2),
        }

    def paper_priors(self) -> dict[str, Any]:
        """The appendix's priors. `bounds` truncates φ's."""
        return {
            "mu": stats.norm(0, 0.2),
            "phi": stats.norm(0.9, 0.05),
            "sigma_v": stats.gamma(2, scale=1 / 20),
        }


class GSV(StochasticVolatility):
    """Stochastic volatility with Gaussian returns. Parameters: mu, phi, sigma_v."""

    median_shock = 0.6745

    def observe(self, theta: Any, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.exp(x / 2) * rng.standard_normal(len(x))

    def observation_logpdf(self, theta: Any, x: np.ndarray, y: float) -> np.ndarray:
        standardised_square = y * y * np.exp(-x) if y else 0.0
        return -0.5 * (np.log(2 * np.pi) + x + standardised_square)

    def shock_tail(self, theta: Any, size: np.ndarray) -> np.ndarray:
        return ndtr(-size)


class ASV(StochasticVolatility):
    """Stochastic volatility with α-stable returns. Parameters: mu, phi, sigma_v, alpha."""

    # The density at 0 is Γ(1 + 1/α)/π, so as α falls to 0 one zero return outweighs all the rest.
    bounds = _STATE_BOUNDS | {"alpha": (0.1, 2.0)}
    median_shock = 0.96  # It runs from 1 at α = 1 to 0.954 at α = 2.

    def observe(self, theta: Any, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.exp(x / 2) * stable.sample(theta.alpha, len(x), rng)

    def observation_logpdf(self, theta: Any, x: np.ndarray, y: float) -> np.ndarray:
        return stable.logpdf(y * np.exp(-x / 2) if y else 0.0, theta.alpha) - x / 2

    def shock_tail(self, theta: Any, size: np.ndarray) -> np.ndarray:
        return stable.upper_tail(size, theta.alpha)

    def default_priors(self, y: np.ndarray) -> Mapping[str, Any]:
        """Unlike the paper's, α's prior doesn't vanish at 2: returns may well be Gaussian."""
        return {**super().default_priors(y), "alpha": stats.beta(8, 1, scale=2)}

    def paper_priors(self) -> dict[str, Any]:
        return super().paper_priors() | {"alpha": stats.beta(20, 2, scale=2)}


BUILT_IN: dict[str, type[StochasticVolatility]] = {"gsv": GSV, "asv": ASV}


def is_built_in(model: Model) -> bool:
    """True for GSV and αSV themselves. A subclass may override what their kernels assume."""
    return type(model) in BUILT_IN.values()
