"""Stochastic volatility, y_t = exp(x_t / 2) e_t, from a state process and a shock distribution.

Filters and forecasts ask for `volatility_parts`. With those they can use a grid and compiled
code; without them they run the model's own methods.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy

from gsa.compiled import simd
from gsa.compiled.jit import inner
from gsa.core.scale import typical_size
from gsa.core.space import Bounds
from gsa.models.base import DENSITIES, SAMPLERS, Model, keeps
from gsa.models.distributions import Distribution
from gsa.models.log_variance import Autoregression
from gsa.models.shocks.base import Routine, Shock
from gsa.models.shocks.gaussian import GaussianShock
from gsa.models.shocks.table import Shocks
from gsa.models.theta import Theta


@inner
def unused(shocks: Shocks, _: tuple[()]) -> simd.Vector:
    return simd.broadcast(0.0)


def _shocks(y: Any, x: np.ndarray) -> np.ndarray:
    return y * np.exp(np.minimum(-x / 2, 300))


class Parts(NamedTuple):
    state: Autoregression
    shock: Shock

    def scores(self, theta: Theta) -> Routine:
        """The shock's scores as the state needs them: without leverage, not at all."""
        return self.shock.node_scores(theta) if self.state.leverage else Routine(unused, ())


class _ShocksMedian:
    """A property that can be read from the class too."""

    def __get__(self, model: Any, kind: Any) -> float:
        return (kind if model is None else model).shock.median_size


class VolatilityModel(Model):
    """Subclass this and set `shock`. The parameters are mu, phi, sigma_v and then the shock's.

    Subclass `SVL` instead for leverage. Anything in `priors` replaces that default.
    """

    state: Autoregression = Autoregression()
    shock: Shock = GaussianShock()
    bounds: Bounds = state.bounds({})
    is_volatility = True
    median_shock: Any = _ShocksMedian()
    """Roughly the median of `|e_t|`. It is the shock's, unless a subclass sets it."""

    def __init_subclass__(cls) -> None:
        if "bounds" not in vars(cls) and vars(cls).keys() & {"state", "shock"}:
            cls.bounds = cls.state.bounds(cls.shock.bounds)

    def _centre(self, theta: Theta, x: np.ndarray, y: Any) -> np.ndarray:
        score = self.shock.score(theta, _shocks(y, x)) if self.state.leverage else 0.0
        return self.state.at(theta).centre(x, score)

    def initial(self, theta: Theta, n: int, rng: np.random.Generator) -> np.ndarray:
        mean, sd = self.state.first(theta)
        return mean + sd * rng.standard_normal(n)

    def transition(
        self, theta: Theta, x: np.ndarray, y_prev: Any, rng: np.random.Generator
    ) -> np.ndarray:
        state = self.state.at(theta)
        return self._centre(theta, x, y_prev) + state.step_sd * rng.standard_normal(len(x))

    def observe(self, theta: Theta, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.exp(x / 2) * self.shock.sample(theta, len(x), rng)

    def initial_logpdf(self, theta: Theta, x: np.ndarray) -> np.ndarray:
        return scipy.stats.norm.logpdf(x, *self.state.first(theta))

    def transition_logpdf(
        self, theta: Theta, x_next: np.ndarray, x: np.ndarray, y_prev: float
    ) -> np.ndarray:
        state = self.state.at(theta)
        return scipy.stats.norm.logpdf(x_next, self._centre(theta, x, y_prev), state.step_sd)

    def observation_logpdf(self, theta: Theta, x: np.ndarray, y: float) -> np.ndarray:
        return self.shock.logpdf(theta, _shocks(y, x)) - x / 2

    def shock_tail(self, theta: Theta, size: np.ndarray) -> np.ndarray:
        """P(e_t > size).

        Args:
            theta: The parameters, as a named tuple.
            size: Sizes of shock.
        """
        return scipy.special.ndtr(-self.shock.score(theta, size))

    def paper_priors(self) -> dict[str, Any]:
        """The priors of the paper's appendix, which `priors="paper"` uses."""
        return {
            "mu": Distribution("norm", loc=0, scale=0.2),
            "phi": Distribution("norm", loc=0.9, scale=0.05),  # The model's bounds truncate it.
            "sigma_v": Distribution("gamma", (2,), scale=1 / 20),
        }

    def guess(self, y: np.ndarray) -> Mapping[str, float]:
        return {"mu": 2 * float(np.log(typical_size(y) / self.median_shock))}

    def family_priors(self, y: np.ndarray) -> Mapping[str, Any]:
        """The usual priors of this state and shock, without the subclass's own `priors`.

        Args:
            y: The observations that aren't missing.
        """
        return self.state.priors(VolatilityModel.guess(self, y)["mu"], self.shock.priors)

    def default_priors(self, y: np.ndarray) -> Mapping[str, Any]:
        return {**self.state.priors(self.guess(y)["mu"], self.shock.priors), **(self.priors or {})}


def volatility_parts(model: Model) -> Parts | None:
    """The model's state and shock, unless it has rewritten a method that they describe."""
    if not isinstance(model, VolatilityModel):
        return None
    intact = all(keeps(model, part, VolatilityModel) for part in (*SAMPLERS, *DENSITIES))
    return Parts(model.state, model.shock) if intact else None


def jump_size(model: Model) -> float:
    """The size of shock that the model explains badly; infinite if it doesn't say."""
    return model.shock.jump_size if isinstance(model, VolatilityModel) else np.inf
