"""A model bound to its data, with what has been found out about the two."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from gsa.core.scale import typical_size
from gsa.filters.atoms import Atoms, atoms_of
from gsa.models.base import Model, offers, usable_kernel
from gsa.models.checked import CheckedModel
from gsa.models.theta import Theta
from gsa.models.timeline import Timeline
from gsa.models.volatility import volatility_parts
from gsa.tracing.trace_cache import DENSITY, TraceCache

# The most rows and the fewest draws that give a spread. A short series alone would give a noisy ε.
_SPREAD_ROWS = 1000
_SPREAD_DRAWS = 200


@dataclass(frozen=True, eq=False)
class BoundModel:
    """Tracing and probing the model wait until their results are needed."""

    model: Model
    y: np.ndarray
    timeline: Timeline
    theta: Theta
    """Where the model is tried."""
    fixed: frozenset[str] = frozenset()
    """The parameters that keep those values."""

    def __reduce__(self) -> tuple[Any, ...]:
        """A fit may be copied, or sent to another process. There the model is traced again."""
        return BoundModel, tuple(getattr(self, field.name) for field in fields(self))

    @property
    def model_name(self) -> str:
        return type(self.model).__name__

    @property
    def checked(self) -> CheckedModel:
        return CheckedModel(self.model, self.theta, self.timeline, self.y.shape[1:])

    @cached_property
    def traces(self) -> TraceCache:
        return TraceCache(
            self.model,
            self.y,
            self.timeline,
            self.theta,
            self.fixed,
            find_atoms=lambda: self.atoms.marks(self.y),
        )

    @property
    def was_traced(self) -> bool:
        return "traces" in self.__dict__

    @property
    def is_stateful(self) -> bool:
        """Whether the model's results depend on its earlier calls."""
        return not volatility_parts(self.model) and self.traces.is_stateful

    @cached_property
    def atoms(self) -> Atoms:
        return atoms_of(self.checked, self.y)

    @property
    def gives_density(self) -> bool:
        kernel = usable_kernel(self.model)
        return offers(self.model, DENSITY) or bool(kernel and kernel.observation_logpdf)

    def why_untraced(self, methods: tuple[str, ...]) -> str | None:
        """What keeps one of these methods in NumPy."""
        refusals = self.traces.refusals
        for method in methods:
            if method in refusals:
                return f"{self.model_name}.{method} {refusals[method]}"
        return None

    def observation_spread(self, theta: Theta, rng: np.random.Generator) -> Any:
        """The typical size of y about its centre given x, for each series."""
        length = min(len(self.y), _SPREAD_ROWS)
        series = self.y.shape[1:]
        model = CheckedModel(self.model, theta, self.timeline, series)
        states = model.simulate(length, rng)[0]
        states = np.repeat(states, -(-_SPREAD_DRAWS // length), axis=0)
        gaps = model.observe(states, rng) - model.observe(states, rng)
        sizes = [typical_size(gap) if gap.any() else 0.0 for gap in gaps.reshape(len(gaps), -1).T]
        return np.reshape(sizes, series)[()] / np.sqrt(2)
