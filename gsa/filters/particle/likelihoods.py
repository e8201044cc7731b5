"""The likelihoods by particle filters that are compiled by hand, or that run in NumPy."""

from dataclasses import dataclass
from typing import ClassVar

from gsa.filters.abc import Abc
from gsa.filters.bound_model import BoundModel
from gsa.filters.particle.abc_likelihood import AbcLikelihood
from gsa.filters.particle.bootstrap import ParticleFilter
from gsa.filters.particle.bootstrap_likelihood import BootstrapLikelihood
from gsa.filters.particle.compiled import KernelFilter, VolatilityFilter
from gsa.filters.particle.guided import GuidedFilter
from gsa.models.base import offers, usable_kernel
from gsa.models.volatility import volatility_parts
from gsa.tracing.trace_cache import DENSITY

NO_DENSITY = "{} has no observation_logpdf, and none can be read off its observe"


def has_usable_kernel(bound: BoundModel, abc: Abc | None) -> bool:
    kernel = usable_kernel(bound.model)
    if not kernel or bound.y.ndim > 1:
        return False
    return not abc.matches if abc else bool(kernel.observation_logpdf)


class _HandCompiled(BootstrapLikelihood):
    is_compiled = True
    pilot_particles = 4000
    target_noise = 0.3
    most_particle_steps = 1e7
    filter_class: ClassVar[type[ParticleFilter]]

    @property
    def has_regular_posterior(self) -> bool:
        return self.model.is_volatility

    def particle_filter(self, particles: int | None = None) -> ParticleFilter:
        count = particles or self.particles
        return self.filter_class(self.model, self.y, count, self.abc, self.perturbed, self.timeline)


class VolatilityBootstrap(_HandCompiled):
    filter_class = VolatilityFilter

    def unmet_condition(self) -> str | None:
        if self.y.ndim > 1 or not volatility_parts(self.model):
            return "it has no volatility parts"
        if self.abc and (self.abc.centre != 0 or self.abc.matches):
            return "its compiled kernel is centred on zero, and matches nothing exactly"
        return None


class KernelBootstrap(_HandCompiled):
    filter_class = KernelFilter

    def unmet_condition(self) -> str | None:
        return None if has_usable_kernel(self.bound, self.abc) else "it has no kernel"


class NumpyBootstrap(BootstrapLikelihood):
    can_guide = True
    pilot_particles = 1000
    target_noise = 0.7
    most_particle_steps = 2e6

    @property
    def _reads_density(self) -> bool:
        """Whether the density must come from a trace of `observe`."""
        return self.uses_density and not offers(self.model, DENSITY)

    def unmet_condition(self) -> str | None:
        if self._reads_density and self.bound.traces.first.observation_density() is None:
            return NO_DENSITY.format(self.bound.model_name)
        return None

    def particle_filter(self, particles: int | None = None) -> ParticleFilter:
        kind = GuidedFilter if self.guided else ParticleFilter
        traces = self.bound.traces if self._reads_density else None
        count = particles or self.particles
        return kind(self.model, self.y, count, self.abc, self.perturbed, self.timeline, traces)


@dataclass(frozen=True, eq=False)
class VolatilityAbc(AbcLikelihood, VolatilityBootstrap):
    pass


@dataclass(frozen=True, eq=False)
class KernelAbc(AbcLikelihood, KernelBootstrap):
    pass


@dataclass(frozen=True, eq=False)
class NumpyAbc(AbcLikelihood, NumpyBootstrap):
    pass
