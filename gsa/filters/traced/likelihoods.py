"""The likelihoods of a traced model: by the Kalman filter, by one particle, or by many."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from gsa.core import limits
from gsa.filters.bound_model import BoundModel
from gsa.filters.kalman.filter import KalmanFilter
from gsa.filters.likelihood import Likelihood
from gsa.filters.particle.abc_likelihood import AbcLikelihood
from gsa.filters.particle.bootstrap_likelihood import FEWEST_PARTICLES, BootstrapLikelihood
from gsa.filters.particle.likelihoods import NO_DENSITY, has_usable_kernel
from gsa.filters.traced.filter import BlockFilter, TracedFilter
from gsa.filters.traced.particles import BlockParticleFilter, ParticleSettings
from gsa.filters.tuning import PilotRuns, variance
from gsa.models.base import SAMPLERS
from gsa.models.theta import Theta
from gsa.models.volatility import volatility_parts
from gsa.tracing.trace_cache import DENSITY

_CALL_SECONDS = 7e-5
_TRACING_SECONDS = 5e-3
_USUAL_COST = 50  # Of a traced move, in sums. A costlier one is given fewer particles.
_STRATA_PILOT = 512  # The particles with which strata are tried.
_STRATA_COST = 1.3  # The cost of a stratified particle beside a plain one.
_RESAMPLING_VARIANCE = 0.5  # A row with equal weights still needs particles, for the rows after.


class _Traced(Likelihood):
    is_compiled = True

    @cached_property
    def filter(self) -> TracedFilter:
        return self._build()

    def _build(self) -> TracedFilter:
        return self.predictor(None)

    def predictor(self, particles: int | None) -> TracedFilter:
        raise NotImplementedError

    @property
    def _block_filters(self) -> list[BlockFilter]:
        """The filter of each independent block. Building them runs nothing."""
        return list((self.filter.block_filters(self.bound.traces.first) or {}).values())

    @property
    def _has_one_trace(self) -> bool:
        """Whether one trace serves every θ. If not, the model is traced again at each."""
        return not self.bound.traces.first.is_for_one_theta

    def unmet_condition(self) -> str | None:
        bound = self.bound
        if volatility_parts(self.model) or (self.uses_density and has_usable_kernel(bound, None)):
            return "the model has compiled code of its own"
        if reason := bound.why_untraced(SAMPLERS):
            return reason
        if self.uses_density and not self._filters_by_density:
            return bound.why_untraced((DENSITY,)) or NO_DENSITY.format(bound.model_name)
        return None

    @property
    def _filters_by_density(self) -> list[BlockFilter]:
        """The most exact filter that each block allows, whatever the user's settings."""
        traces = self.bound.traces
        plain = TracedFilter(traces, ParticleSettings(particles=2, guided=False))
        return list((plain.block_filters(traces.first) or {}).values())

    @property
    def releases_gil(self) -> bool:
        return self._has_one_trace

    @property
    def is_frozen(self) -> bool:
        return self._has_one_trace

    @property
    def seconds(self) -> float:
        overhead = _CALL_SECONDS if self._has_one_trace else _CALL_SECONDS + _TRACING_SECONDS
        return overhead + sum(each.seconds for each in self._block_filters)


@dataclass(frozen=True, eq=False)
class _TracedExact(_Traced):
    particles: int = 1000
    """For a θ at which the model takes another branch, and isn't exact."""

    name = "exact"
    is_noisy = False
    algorithm: ClassVar[str]

    @classmethod
    def suits(cls, bound: BoundModel, given: frozenset[str]) -> bool:
        """A particle filter's setting asks for a particle filter."""
        return not given & {"particles", "epsilon"}

    def predictor(self, particles: int | None) -> TracedFilter:
        settings = ParticleSettings(particles or self.particles, guided=False)
        return TracedFilter(self.bound.traces, settings)

    @property
    def is_always_exact(self) -> bool:
        return self._has_one_trace

    def with_more_samples(self, factor: int) -> Self:
        return replace(self, particles=min(factor * self.particles, limits.PARTICLES))

    def _settings(self) -> dict[str, Any]:
        return {"algorithm": self.algorithm}


class Kalman(_TracedExact):
    algorithm = "Kalman"

    def unmet_condition(self) -> str | None:
        if reason := super().unmet_condition():
            return reason
        if all(isinstance(each, KalmanFilter) for each in self._block_filters):
            return None
        return "the model isn't linear and Gaussian"


class OneParticle(_TracedExact):
    """For a state that has no noise, or whose noise the data reveal."""

    algorithm = "one particle"

    def unmet_condition(self) -> str | None:
        if reason := super().unmet_condition():
            return reason
        if any(
            isinstance(each, BlockParticleFilter) and each.program.is_random
            for each in self._block_filters
        ):
            return "the state has noise that the data don't reveal"
        return None


@dataclass(frozen=True, eq=False)
class TracedBootstrap(_Traced, BootstrapLikelihood):
    stratified: bool = False
    shares: np.ndarray | None = None
    """Each row's particles over their mean."""

    can_guide = True
    pilot_particles = 1000
    target_noise = 0.5
    most_particle_steps = 1e7

    def _filter_with(self, particles: int | None, *, splits: bool) -> TracedFilter:
        count = self.particles if particles is None else particles
        settings = ParticleSettings(count, self.guided, self.stratified, self.shares)
        solves = splits and "particles" not in self.given
        return TracedFilter(
            self.bound.traces, settings, self.abc, self.perturbed, splits=splits, solves=solves
        )

    def predictor(self, particles: int | None) -> TracedFilter:
        """A filter that the user has named is one filter of the whole model."""
        return self._filter_with(particles, splits="filter" not in self.given)

    def particle_filter(self, particles: int | None = None) -> TracedFilter:
        return self._filter_with(particles, splits=False)

    def on(self, y: np.ndarray) -> Self:
        return replace(super().on(y), shares=None)

    @property
    def _affordable_steps(self) -> float:
        cost = max(*(each.cost for each in self._block_filters), _USUAL_COST)
        return self.most_particle_steps * _USUAL_COST / cost

    def _design(self, pilot: PilotRuns, repeats: int, rng: np.random.Generator) -> np.ndarray:
        """Pairs at posterior draws, since its choice of scheme must suit the whole posterior."""
        points = pilot.points(rng.standard_normal((repeats, pilot.dim)))
        return np.repeat(points[:, None], 2, axis=1)

    def _tuned_by(
        self, pilot: PilotRuns, design: np.ndarray, places: list[Theta], rng: np.random.Generator
    ) -> Self:
        if "particles" in self.given:
            return self
        scheme, needed = self._cheapest_scheme(pilot, design, places, rng)
        return scheme._resized(FEWEST_PARTICLES, needed, self._bearable(pilot, needed))

    @property
    def _has_strata(self) -> bool:
        filters = [each for each in self._block_filters if isinstance(each, BlockParticleFilter)]
        return self.guided and any(each.program.has_strata for each in filters)

    def _cheapest_scheme(
        self, pilot: PilotRuns, design: np.ndarray, places: list[Theta], rng: np.random.Generator
    ) -> tuple[Self, float]:
        """The cheapest of strata, guidance and neither, and the particles for the wanted noise."""
        wanted = self._wanted_noise(pilot) ** 2
        needed = self.particles * variance(pilot, self, design) / wanted
        if self._has_strata:
            stratified = replace(self, stratified=True, particles=_STRATA_PILOT)
            ratio = variance(pilot, stratified, design) / wanted
            # Their variance falls about as 1/N², so these powers err towards more particles.
            few = _STRATA_PILOT * ratio ** (2 / 3 if ratio > 1 else 1 / 3)
            if _STRATA_COST * few < needed:
                return stratified, few
        # Guidance saves a row with an outlier, but doesn't repay its cost where all rows are alike.
        if pilot.is_for_sampling and (self.guided or self._is_costly) and needed > self.particles:
            plain = replace(self, guided=False)
            if self._is_costly:
                plain = plain.allocated(places, rng)
            many = self.particles * variance(pilot, plain, design) / wanted
            if many * plain.seconds < needed * self.seconds:
                return plain, many
        return self, needed

    def allocated(self, thetas: list[Theta], rng: np.random.Generator) -> Self:
        """With more particles at the rows whose weights vary most.

        Row t adds about c_t / N_t to the variance, where c_t is its weights' relative variance. For
        a given total the sum is least with N_t ∝ √c_t. The counts are fixed before a run, so the
        estimate stays unbiased.
        """
        found = []
        for theta in thetas:
            with suppress(ArithmeticError, ValueError):  # The model may fail at a distant θ.
                found.append(self.filter.weight_variances(theta, rng))
        if not found:
            return self
        shares = np.sqrt(np.mean(found, axis=0) + _RESAMPLING_VARIANCE)
        return replace(self, shares=shares / shares.mean())

    def _settings(self) -> dict[str, Any]:
        settings = super()._settings()
        if self.stratified:
            settings["stratified"] = True
        return settings


@dataclass(frozen=True, eq=False)
class TracedAbc(AbcLikelihood, TracedBootstrap):
    pass
