"""The likelihoods by grid filters."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from gsa.core import limits
from gsa.filters.bound_model import BoundModel
from gsa.filters.grid import dense, table
from gsa.filters.grid.volatility import VolatilityGridFilter
from gsa.filters.likelihood import Likelihood
from gsa.filters.tuning import PilotRuns
from gsa.models.theta import Theta
from gsa.models.volatility import volatility_parts

_WORTHWHILE_NODES = 500  # Past this a dense grid is slower than particles with little noise.


class VolatilityGrid(Likelihood):
    name = "exact"
    is_noisy = False
    is_compiled = True
    can_stop_early = True

    def unmet_condition(self) -> str | None:
        if volatility_parts(self.model) is None:
            return "it has no volatility parts"
        return dense.unmet_condition(self.bound.checked, self.y)

    @cached_property
    def filter(self) -> VolatilityGridFilter:
        return self._build()

    def _build(self) -> VolatilityGridFilter:
        parts = volatility_parts(self.model)
        assert parts is not None
        return VolatilityGridFilter(parts, self.y)

    @property
    def is_always_exact(self) -> bool:
        return True

    @property
    def has_regular_posterior(self) -> bool:
        return self.model.is_volatility

    def __call__(self, theta: Theta, rng: np.random.Generator, floor: float = -np.inf) -> float:
        return self.filter.loglik_above(theta, floor)

    def predicted(self, theta: Theta, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        return self.filter.predicted(theta)


@dataclass(frozen=True, eq=False)
class DenseGrid(Likelihood):
    most_nodes: int = _WORTHWHILE_NODES

    name = "exact"
    is_noisy = False

    def unmet_condition(self) -> str | None:
        return dense.unmet_condition(self.bound.checked, self.y)

    def _build(self) -> dense.DenseGridFilter:
        return dense.DenseGridFilter(self.model, self.y, self.timeline, self.most_nodes)

    def tuned_at(self, theta: Theta) -> Self:
        return replace(self, most_nodes=dense.MAX_NODES)


@dataclass(frozen=True, eq=False)
class SimulatedGrid(Likelihood):
    """Its transition matrix and its observation's density are histograms of simulations."""

    samples: int = table.SAMPLES
    """The number of simulations from each node."""

    name = "table"
    is_noisy = True
    uses_density = False

    @classmethod
    def suits(cls, bound: BoundModel, given: frozenset[str]) -> bool:
        """A particle filter's setting asks for a particle filter."""
        return not given & {"particles", "epsilon"}

    def unmet_condition(self) -> str | None:
        if self.bound.is_stateful:
            return "the model is stateful"
        if not self.bound.atoms.are_absent:
            return "the observation has an atom"
        return table.unmet_condition(self.bound.checked, self.y)

    def _build(self) -> table.TableFilter:
        return table.TableFilter(self.model, self.y, self.samples)

    @property
    def is_unbiased(self) -> bool:
        return False

    @property
    def _sharper(self) -> Self:
        return replace(self, samples=table.SHARP_SAMPLES)

    def with_more_samples(self, factor: int) -> Self:
        return replace(self, samples=min(factor * self.samples, limits.PARTICLES))

    def tuned(self, pilot: PilotRuns, rng: np.random.Generator) -> Self:
        points = pilot.points(np.vstack([np.eye(pilot.dim), -np.eye(pilot.dim)]))
        return self.sharp_enough([pilot.theta(point) for point in points])

    def sharp_enough(self, thetas: list[Theta]) -> Self:
        """Bins that smooth over an edge tilt the posterior, so they give way to finer ones. The
        error can cancel at one θ, so the `thetas` should lie around the posterior."""
        rng = np.random.default_rng(0)
        sharper = self._sharper
        gaps = np.array([sharper(theta, rng) - self(theta, rng) for theta in thetas])
        return sharper if np.sqrt(np.mean(gaps**2)) > table.ERROR else self

    def sharper_loglik(self, theta: Theta, rng: np.random.Generator, loglik: float) -> float | None:
        other = self._sharper.lowest_ess(theta, rng).loglik
        return other if abs(other - loglik) > table.ERROR else None

    def _settings(self) -> dict[str, Any]:
        return {"samples": self.samples}
