"""A model's likelihood by one filter, with that filter's settings, as an immutable value.

Each filter is a subclass of `Likelihood`. It states when it can run, whether it is noisy and
unbiased, what it costs, how it is tuned and what it falls back to. Other code asks for those
traits, and never which filter it has. `dispatch.py` lists the subclasses.

Whichever filter runs, a value is a log-density of the data as given, so that they can be compared.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from gsa.core.errors import InputError
from gsa.filters.abc import Abc
from gsa.filters.base import BAND_LEVELS, Filter, LowestEss, OutOfReach, Predictor, States
from gsa.filters.bound_model import BoundModel
from gsa.filters.tuning import PilotRuns
from gsa.models.base import SAMPLERS, Model
from gsa.models.theta import Theta
from gsa.models.timeline import Timeline
from gsa.models.volatility import volatility_parts
from gsa.tracing.calls import SHARES_DRAWS
from gsa.tracing.trace_cache import DENSITY

_FALLBACK_PARTICLES = 2000
_FALLBACK_EPSILON = 0.05
_NUMPY_ROW_SECONDS = 1e-4
_NUMPY_PARTICLE_SECONDS = 6e-8
_COMPILED_SHARE = 0.03  # Of those times.


@dataclass(frozen=True, eq=False)
class Likelihood(ABC):
    bound: BoundModel
    given: frozenset[str] = frozenset()
    """Which of "filter", "particles" and "epsilon" the user set. Tuning leaves those alone."""
    alternatives: tuple[type["Likelihood"], ...] = ()
    """The less exact filters, in order. It falls back to one of them."""
    abc: Abc | None = None
    """The ABC kernel, if it has one."""
    perturbed: np.ndarray | None = None
    """Noisy ABC's data."""

    name: ClassVar[str]
    """What a user asks for it by. Several filters may share a name."""
    is_noisy: ClassVar[bool]
    """Whether two runs at one θ can differ."""
    has_particles: ClassVar[bool] = False
    uses_density: ClassVar[bool] = True
    """If not, it only simulates observations."""
    is_compiled: ClassVar[bool] = False
    can_stop_early: ClassVar[bool] = False
    """Whether it saves work at a θ that can't reach the `floor` of a call."""

    def __reduce__(self) -> tuple[Any, ...]:
        """Without its filters, which are built again."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    # When it can run.

    @classmethod
    def suits(cls, bound: BoundModel, given: frozenset[str]) -> bool:
        """Whether `filter="auto"` should try it, in view of the settings that the user gave."""
        return True

    @classmethod
    def untuned(
        cls,
        bound: BoundModel,
        given: frozenset[str],
        alternatives: tuple[type["Likelihood"], ...],
        particles: int | None,
        epsilon: float | None,
    ) -> Self:
        """With pilot values for the settings that it has and that are None."""
        return cls(bound, given, alternatives)

    @abstractmethod
    def unmet_condition(self) -> str | None:
        """Why it can't run this model on these data, if it can't."""

    @abstractmethod
    def _build(self) -> Filter: ...

    @cached_property
    def filter(self) -> Filter:
        return self._build()

    # Its traits.

    @property
    def is_unbiased(self) -> bool:
        """If not, it estimates the likelihood of a smoothed model."""
        return True

    @property
    def is_always_exact(self) -> bool:
        """Whether it is exact at every θ, and so never falls back."""
        return False

    @property
    def has_free_epsilon(self) -> bool:
        """Whether it has a kernel whose width the user has left to gsa."""
        return False

    @property
    def has_regular_posterior(self) -> bool:
        """Whether the model is of a kind whose posterior has one mode and is nearly Gaussian."""
        return False

    @property
    def releases_gil(self) -> bool:
        """Whether a run is nearly all compiled code, so that threads can share the work."""
        return self.is_compiled

    @property
    def is_frozen(self) -> bool:
        """Whether a later change to the model's Python code leaves it as it is."""
        return volatility_parts(self.model) is not None

    @property
    def seconds(self) -> float:
        """About what an evaluation takes on one core. It is estimated from the structure, and never
        timed, so that a seed gives one result however busy the machine is."""
        return self._seconds_with(particles=0)

    def _seconds_with(self, particles: int) -> float:
        in_numpy = len(self.y) * (_NUMPY_ROW_SECONDS + _NUMPY_PARTICLE_SECONDS * particles)
        return in_numpy * _COMPILED_SHARE if self.is_compiled else in_numpy

    # How it is tuned. A filter that has no such setting stays as it is.

    def tuned(self, pilot: PilotRuns, rng: np.random.Generator) -> Self:
        """With settings that suit the posterior. It is `self` if these do."""
        return self

    def tuned_at(self, theta: Theta) -> Self:
        """With settings for one value of the likelihood, which may cost more than a fit's do."""
        return self

    def with_guidance(self) -> Self:
        """With proposals that adapt to each observation, if its settings allow them."""
        return self

    def with_matched_kernel(self, theta: Theta, rng: np.random.Generator) -> Self:
        """With a kernel that is narrow beside the spread of y given x."""
        return self

    def with_at_most(self, particles: int) -> Self:
        return self

    def with_more_samples(self, factor: int) -> Self:
        return self

    def cheaper(self, divisor: int | None = None) -> Self | None:
        """A noisier copy, if it is costly. It has that many times fewer particles, or else as few
        as will do to find a mode."""
        return None

    # What it falls back to.

    @cached_property
    def fallback(self) -> "Likelihood":
        """For a θ that is out of its reach, which would otherwise seem to have no density."""
        for i, kind in enumerate(self.alternatives):
            if not kind.has_particles:
                continue
            later = self.alternatives[i + 1 :]
            other = kind.untuned(self.bound, self.given, later, _FALLBACK_PARTICLES, None)
            other = other._in_place_of(self, _FALLBACK_EPSILON)
            if other.unmet_condition() is None:
                return other
        raise InputError(f"No filter can take over from the {self.name} one. Use the abc filter.")

    def _in_place_of(self, failed: "Likelihood", epsilon: float) -> Self:
        """With the settings that it can take over. A kernel of its own has the width `epsilon`."""
        return self

    # Running it.

    @property
    def model(self) -> Model:
        return self.bound.model

    @property
    def y(self) -> np.ndarray:
        return self.bound.y

    @property
    def timeline(self) -> Timeline:
        return self.bound.timeline

    @property
    def log_jacobian(self) -> float:
        """What turns the filter's own value into a density of the data as given."""
        return 0.0

    def on(self, y: np.ndarray) -> Self:
        """The same filter for other data, whose rows are evenly spaced."""
        return replace(self, bound=replace(self.bound, y=y, timeline=Timeline.even(len(y))))

    def __call__(self, theta: Theta, rng: np.random.Generator, floor: float = -np.inf) -> float:
        """The log-likelihood. If that is under the `floor`, any value under it will do."""
        try:
            return self.filter.loglik(theta, rng) + self.log_jacobian
        except OutOfReach:
            return self.fallback(theta, rng)

    def lowest_ess(
        self, theta: Theta, rng: np.random.Generator, *, falls_back: bool = True
    ) -> LowestEss:
        try:
            found = self.filter.lowest_ess(theta, rng)
        except OutOfReach:
            if not falls_back:
                raise
            return self.fallback.lowest_ess(theta, rng)
        return found._replace(loglik=found.loglik + self.log_jacobian)

    def states(self, theta: Theta, rng: np.random.Generator, levels: Any = BAND_LEVELS) -> States:
        try:
            return self.filter.states(theta, rng, levels)
        except OutOfReach:
            return self.fallback.states(theta, rng, levels)

    def predicted(self, theta: Theta, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The mean and sd of each state, given the rows before it."""
        found = self.states(theta, rng).predicted
        return found.mean, found.sd

    def particle_filter(self, particles: int | None = None) -> Any:
        """One particle filter of the whole model: this one, or its fallback."""
        return self.fallback.particle_filter(particles)

    def predictor(self, particles: int) -> Predictor:
        return self.particle_filter(particles)

    # What it says of itself.

    def sharper_loglik(self, theta: Theta, rng: np.random.Generator, loglik: float) -> float | None:
        """Of a filter that smooths the model: a value with less smoothing, if that is far off."""
        return None

    @property
    def _runs_in_numpy(self) -> bool:
        """Although tracing was tried."""
        return not self.is_compiled and self.bound.was_traced

    def run_notes(self) -> list[str]:
        """Warnings of a model whose habits make a filter's estimates unreliable."""
        if not self._runs_in_numpy:
            return []
        owner = self.bound.model_name
        if self.bound.is_stateful:
            return [
                f"{owner} is stateful: its results depend on its earlier calls. So it runs slowly, "
                "and check() and any missing row may put it out of step. Use step.index, or keep "
                "what it needs in x."
            ]
        if SHARES_DRAWS in (self.bound.why_untraced(SAMPLERS) or ""):
            return [f"{owner} {SHARES_DRAWS}, which makes its filter very noisy. Pass size=len(x)."]
        return []

    def notes(self) -> list[str]:
        """Those, and the warnings that tracing the model has raised."""
        if not self.bound.was_traced or self.bound.traces.density_agrees is not False:
            return self.run_notes()
        used = "observation_logpdf" if self.uses_density else "observe"
        return [
            f"{self.bound.model_name}.observation_logpdf isn't the density of what observe "
            f"draws. The likelihood rests on {used}, and forecasts on observe. Check both, with "
            "the density's constant."
        ]

    def _settings(self) -> dict[str, Any]:
        return {}

    def describe(self) -> dict[str, Any]:
        described = {"filter": self.name} | self._settings()
        reason = self.bound.why_untraced((*SAMPLERS, DENSITY)) if self._runs_in_numpy else None
        if reason:
            described["kept_in_numpy"] = reason
        return described
