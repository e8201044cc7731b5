"""What a shock law is. A sampler and a density are enough; all else has a default."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from gsa.core.errors import ModelError
from gsa.core.space import Bounds
from gsa.models.shocks import table
from gsa.models.theta import Theta


class NodeDensity(NamedTuple):
    """log g(y | x) for the exact filter, as a compiled helper and what it needs at one θ.

    `function(out, nodes, log_size, side, constants)` gives the log-density of
    exp(node / 2) e / exp(`log_scale`) at the value of that log size and side (1 if positive).
    """

    function: Any
    constants: tuple[Any, ...]
    log_scale: float = 0.0


class Compiled(NamedTuple):
    """Helpers for the compiled particle filters. `shape` is the law's parameters in order.

    `draw(streams, words, shape, factor, exponent)` draws `factor * exp(exponent)`.
    `weigh(weights, offsets, mu, y, shape)` leaves log g(y | μ + offset), less what it returns.
    """

    draw: Any
    weigh: Any = None


class Shock:
    """The law of e_t in y_t = exp(x_t / 2) e_t. Subclass it, and write `sample` and `logpdf`.

    Its mean must be 0, and its density positive everywhere. `theta` holds the model's parameters.
    """

    priors: Mapping[str, Any] = MappingProxyType({})
    """A dict from each of the law's own parameters to a frozen SciPy distribution."""

    median_size: float = 0.6745
    """Roughly the median of |e_t|. It centres the prior of μ."""

    jump_size: float = np.inf
    """The size past which the law explains a shock so badly that a fit should say so."""

    compiled: Compiled | None = None

    @property
    def bounds(self) -> Bounds:
        return {name: prior.support() for name, prior in self.priors.items()}

    def sample(self, theta: Theta, n: int, rng: np.random.Generator) -> np.ndarray:
        raise NotImplementedError

    def logpdf(self, theta: Theta, e: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def table(self, theta: Theta) -> table.LogDensityTable:
        try:
            return table.tabulate(lambda e: self.logpdf(theta, e))
        except Exception as error:
            raise ModelError(
                f"{type(self).__name__}.logpdf failed with {type(error).__name__}: {error} "
                f"(at {theta})."
            ) from error

    def tail(self, theta: Theta, e: np.ndarray) -> np.ndarray:
        """The probability beyond e: below it if it is negative, and otherwise above it."""
        return self.table(theta).tail(e)

    def node_density(self, theta: Theta) -> NodeDensity:
        found = self.table(theta)
        return NodeDensity(table.interpolated, (found.values, found.start, found.step))
