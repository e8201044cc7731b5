"""Which filter a model gets, and that filter with its settings as one immutable value.

The route is the most exact one that the model's parts allow: a grid if it has all its densities
and a scalar state, particles if it has the observation's density, and otherwise ABC. Whatever the
route, a value is a log-density of the data as given, so that routes can be compared.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gsa.core import paper_settings
from gsa.core.errors import InputError, require_choice
from gsa.core.series import typical_size
from gsa.filters.abc import Abc
from gsa.filters.base import Filter, States
from gsa.filters.compiled import filter_class, particle_filter
from gsa.filters.exact import GridTooLarge, exact_filter, obstacle
from gsa.filters.particle import ParticleFilter
from gsa.models.base import Model, offers, usable_kernel
from gsa.models.family import in_paper
from gsa.models.theta import Theta

FILTERS = ("auto", "exact", "bootstrap", "abc")
_PILOT_EPSILON = 0.2
_PILOT_PARTICLES = {True: 4000, False: 1000}  # By whether the filter is compiled.
_STAND_IN_PARTICLES = 4000  # For a θ at which the grid would be too large.
_STATE_PARTICLES = 2000  # Bands need fewer than a likelihood does.


def choose_filter(model: Model, y: np.ndarray, theta: Theta, name: str) -> str:
    """Resolve "auto" to the most exact route, and refuse one that the model can't take."""
    require_choice("filter", name, FILTERS)
    kernel = usable_kernel(model)
    has_density = offers(model, "observation_logpdf") or bool(kernel and kernel.observation_logpdf)
    reason = obstacle(model, y, theta) if name in ("auto", "exact") else None
    fallback = "bootstrap" if has_density else "abc"
    if name == "auto":
        return fallback if reason else "exact"
    if name == "exact" and reason:
        raise InputError(f"The exact filter can't run: {reason}. Use the {fallback} filter.")
    if name == "bootstrap" and not has_density:
        raise InputError(
            f"The bootstrap filter needs {type(model).__name__}.observation_logpdf. "
            "Write that method, or use the abc filter."
        )
    return name


def _scaled_abc(model: Model, y: np.ndarray, epsilon: float) -> Abc:
    """ψ = asinh on the data's own scale: linear in the bulk, logarithmic in the tails."""
    centre = 0.0 if model.is_volatility else float(np.nanmedian(y))
    return Abc(epsilon, "asinh", typical_size(y - centre), centre)


@dataclass(frozen=True, eq=False)
class Likelihood:
    model: Model
    y: np.ndarray
    name: str
    particles: int
    abc: Abc | None = None
    perturbed: np.ndarray | None = None
    """Noisy ABC's data."""
    given: frozenset[str] = frozenset()
    """Which of "particles" and "epsilon" the user set. Tuning leaves those alone."""
    with_jacobian: bool = True
    """Without it an ABC value is a density of ψ(y), as in the paper."""

    @classmethod
    def of(
        cls,
        model: Model,
        y: np.ndarray,
        name: str,
        particles: int | None = None,
        epsilon: float | None = None,
    ) -> "Likelihood":
        """With pilot values for what isn't given."""
        if epsilon is not None and name != "abc":
            raise InputError(
                f"epsilon is for the abc filter, and this is the {name} one. Drop it, or choose "
                "abc."
            )
        if particles is not None and name == "exact":
            raise InputError(
                "The exact filter has no particles. Drop them, or choose bootstrap or abc."
            )
        settings = {"particles": particles, "epsilon": epsilon}
        given = frozenset(key for key, value in settings.items() if value is not None)
        abc = None
        if name == "abc":
            abc = _scaled_abc(model, y, _PILOT_EPSILON if epsilon is None else epsilon)
        if particles is None:
            particles = _PILOT_PARTICLES[filter_class(model, abc) is not ParticleFilter]
        likelihood = cls(model, y, name, particles, abc, given=given)
        _ = likelihood.filter  # It checks the settings.
        return likelihood

    @cached_property
    def filter(self) -> Filter:
        if self.name == "exact":
            return exact_filter(self.model, self.y)
        return particle_filter(self.model, self.y, self.particles, self.abc, self.perturbed)

    @property
    def is_compiled(self) -> bool:
        return filter_class(self.model, self.abc) is not ParticleFilter

    @cached_property
    def log_jacobian(self) -> float:
        return self.abc.log_jacobian(self.y) if self.abc and self.with_jacobian else 0.0

    def as_in_paper(self, scale: float, rng: np.random.Generator) -> "Likelihood":
        """With the paper's fixed N and noisy ABC, in place of tuning."""
        particles = self.particles if "particles" in self.given else paper_settings.PARTICLES
        if not self.abc:
            return replace(self, particles=particles)
        settings = in_paper(self.model).abc
        epsilon = self.abc.epsilon if "epsilon" in self.given else settings.epsilon
        abc = Abc(epsilon, settings.psi, scale)
        return replace(self, particles=particles, abc=abc, perturbed=abc.perturb(self.y, rng))

    def strictly(self, theta: Theta, rng: np.random.Generator) -> float:
        """The value from the named filter itself, or its error."""
        return self.filter.loglik(theta, rng) + self.log_jacobian

    @cached_property
    def _stand_in(self) -> "Likelihood":
        """A particle estimate keeps a θ past the grid's limit from seeming to have no density."""
        return Likelihood(self.model, self.y, "bootstrap", _STAND_IN_PARTICLES)

    def __call__(self, theta: Theta, rng: np.random.Generator) -> float:
        try:
            return self.strictly(theta, rng)
        except GridTooLarge:
            return self._stand_in(theta, rng)

    def states(self, theta: Theta, rng: np.random.Generator) -> States:
        try:
            fewer = replace(self, particles=min(self.particles, _STATE_PARTICLES))
            return fewer.filter.states(theta, rng)
        except GridTooLarge:
            return self._stand_in.states(theta, rng)

    def describe(self) -> dict[str, Any]:
        described: dict[str, Any] = {"filter": self.name}
        if self.name != "exact":
            described["particles"] = self.particles
        if self.abc:
            abc = self.abc
            described |= {"epsilon": abc.epsilon, "psi": abc.psi, "psi_scale": abc.scale}
            described |= {"psi_centre": abc.centre, "noisy_abc": self.perturbed is not None}
        return described
