"""Which filter a model gets, and that filter with its settings as one immutable value.

The route is the most exact one that the model's parts allow: a grid if it has all its densities and
a scalar state; particles if it has the observation's density; tables from its samplers if its state
is a scalar and nothing changes with time; and otherwise ABC. Whatever the route, a value is a
log-density of the data as given, so that routes can be compared.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gsa.core import paper_settings
from gsa.core.errors import InputError, require_choice
from gsa.core.series import typical_size
from gsa.filters import exact, table
from gsa.filters.abc import Abc
from gsa.filters.base import Filter, States, Weakest
from gsa.filters.compiled import filter_class, particle_filter
from gsa.filters.exact import GridTooLarge
from gsa.filters.exact_sv import ExactSvFilter
from gsa.filters.guided import GuidedFilter
from gsa.filters.particle import ParticleFilter, previous
from gsa.models.base import Model, offers, usable_kernel
from gsa.models.checked import CheckedModel
from gsa.models.family import in_paper
from gsa.models.theta import Theta
from gsa.models.timeline import Timeline
from gsa.models.volatility import volatility_parts

FILTERS = ("auto", "exact", "bootstrap", "table", "abc")
_PILOT_EPSILON = 0.2
_PILOT_PARTICLES = {True: 4000, False: 1000}  # By whether the filter is compiled.
_STAND_IN_PARTICLES = 2000  # For a θ at which the grid would be too large.
_STAND_IN_EPSILON = 0.05
_WORTHWHILE_NODES = 500  # Past this a dense grid is slower than particles with little noise.
_STATE_PARTICLES = 2000  # Bands need fewer than a likelihood does.


def _choose(model: CheckedModel, y: np.ndarray, name: str, has_particles: bool) -> str:
    """Resolve "auto" to the most exact route, and refuse one that the model can't take."""
    require_choice("filter", name, FILTERS)
    kernel, owner = usable_kernel(model.model), type(model.model).__name__
    dense = offers(model.model, "observation_logpdf") or bool(kernel and kernel.observation_logpdf)
    fallback = "bootstrap" if dense else "abc"
    if name in ("exact", "table") and (reason := _OBSTACLES[name](model, y)):
        raise InputError(f"The {name} filter can't run: {reason}. Use the {fallback} filter.")
    if name == "bootstrap" and not dense:
        raise InputError(
            f"The bootstrap filter needs {owner}.observation_logpdf. "
            "Write that method, or use the abc filter."
        )
    if name != "auto":
        return name
    if not exact.obstacle(model, y):
        return "exact"
    return fallback if dense or has_particles or table.obstacle(model, y) else "table"


_OBSTACLES = {"exact": exact.obstacle, "table": table.obstacle}


def _counts(model: CheckedModel, y: np.ndarray) -> bool | np.ndarray:
    """Which series the model gives whole numbers for. The data must then be whole too."""
    rng, row = np.random.default_rng(0), min(1, len(y) - 1)
    x = model.initial(200, rng)
    x = model.transition(x, previous(model, y, 0, x, rng), rng, row)
    simulated = model.observe(x, rng, row)
    whole = ((simulated % 1 == 0) & (np.abs(simulated) < 2**50)).all(axis=0)
    if len(rows := np.argwhere((y % 1 > 0) & whole)):
        raise InputError(
            f"{type(model.model).__name__}.observe gives whole numbers, but row {rows[0][0]} holds "
            f"{y[tuple(rows[0])]:g}. Pass the counts as they are (--kind levels), or give epsilon."
        )
    return whole if y.ndim > 1 else bool(whole)


def _scaled_abc(model: Model, y: np.ndarray, epsilon: float) -> Abc:
    """ψ = asinh on the data's own scale: linear in the bulk, logarithmic in the tails."""
    if y.ndim > 1:
        centres = np.nanmedian(y, axis=0)
        return Abc(epsilon, "asinh", np.array([typical_size(v) for v in (y - centres).T]), centres)
    centre = 0.0 if model.is_volatility else float(np.nanmedian(y))
    return Abc(epsilon, "asinh", typical_size(y - centre), centre)


@dataclass(frozen=True, eq=False)
class Likelihood:
    model: Model
    y: np.ndarray
    name: str
    particles: int
    """For the table filter, the samples at each node."""
    abc: Abc | None = None
    timeline: Timeline | None = None
    perturbed: np.ndarray | None = None
    """Noisy ABC's data."""
    given: frozenset[str] = frozenset()
    """Which of "filter", "particles" and "epsilon" the user set. Tuning leaves those alone."""
    with_jacobian: bool = True
    """Without it an ABC value is a density of ψ(y), as in the paper."""
    guided: bool = False
    most_nodes: int = _WORTHWHILE_NODES

    @classmethod
    def of(
        cls,
        model: Model,
        y: np.ndarray,
        theta: Theta,
        filter: str = "auto",
        particles: int | None = None,
        epsilon: float | None = None,
        timeline: Timeline | None = None,
    ) -> "Likelihood":
        """With pilot values for what isn't given. The model is probed at θ for what it is like."""
        checked = CheckedModel(model, theta, timeline or Timeline.even(len(y)), y.shape[1:])
        checked.observe(checked.initial(7, rng := np.random.default_rng(0)), rng)
        name = _choose(checked, y, filter, particles is not None or epsilon is not None)
        if epsilon is not None and name != "abc":
            raise InputError(
                f"epsilon is for the abc filter, and this is the {name} one. Drop it, or choose "
                "abc."
            )
        if particles is not None and name in ("exact", "table"):
            raise InputError(
                f"The {name} filter has no particles. Drop them, or choose bootstrap or abc."
            )
        settings = {"particles": particles, "epsilon": epsilon, "filter": filter != "auto" or None}
        given = frozenset(key for key, value in settings.items() if value is not None)
        abc = None
        if name == "abc" and epsilon is None:
            abc = replace(_scaled_abc(model, y, _PILOT_EPSILON), counts=_counts(checked, y))
        elif epsilon is not None:
            abc = _scaled_abc(model, y, epsilon)
        compiled = filter_class(model, y, abc) is not ParticleFilter
        if particles is None:
            particles = table.SAMPLES if name == "table" else _PILOT_PARTICLES[compiled]
        likelihood = cls(model, y, name, particles, abc, timeline, given=given)
        _ = likelihood.filter  # It checks the settings.
        return likelihood

    @property
    def may_guide(self) -> bool:
        """The user's own N is kept at every row, and so is the paper's SMC-ABC if it is named."""
        plain_abc = self.abc is not None and self.abc.blurs and "filter" in self.given
        has_numpy_form = self.abc is not None or offers(self.model, "observation_logpdf")
        is_open = "particles" not in self.given and not plain_abc
        return self.name in ("bootstrap", "abc") and is_open and has_numpy_form

    @property
    def is_always_exact(self) -> bool:
        """A lattice never needs a stand-in."""
        return self.name == "exact" and volatility_parts(self.model) is not None

    @property
    def is_unbiased(self) -> bool:
        return self.name != "table" and not (self.abc and self.abc.blurs)

    @cached_property
    def filter(self) -> Filter:
        if self.name == "exact":
            return exact.exact_filter(self.model, self.y, self.timeline, self.most_nodes)
        if self.name == "table":
            return table.TableFilter(self.model, self.y, self.particles)
        return self.with_particles(self.particles)

    def with_particles(self, particles: int) -> ParticleFilter:
        """The filter if it is a particle filter, and otherwise its stand-in."""
        if self.name in ("exact", "table"):
            return self._stand_in.with_particles(particles)
        build = GuidedFilter if self.guided else particle_filter
        return build(self.model, self.y, particles, self.abc, self.perturbed, self.timeline)

    @property
    def is_compiled(self) -> bool:
        return not self.guided and filter_class(self.model, self.y, self.abc) is not ParticleFilter

    @property
    def frees_interpreter(self) -> bool:
        """Whether a run is all compiled code, so that threads can share the work."""
        return self.is_always_exact or (self.name in ("bootstrap", "abc") and self.is_compiled)

    @cached_property
    def log_jacobian(self) -> float:
        return self.abc.log_jacobian(self.y) if self.abc and self.with_jacobian else 0.0

    def as_in_paper(self, scale: float, rng: np.random.Generator) -> "Likelihood":
        """With the paper's fixed N and noisy ABC, in place of tuning."""
        particles = self.particles if "particles" in self.given else paper_settings.PARTICLES
        if self.name == "table" and "filter" not in self.given:
            abc = _scaled_abc(self.model, self.y, _PILOT_EPSILON)
            return replace(self, name="abc", abc=abc).as_in_paper(scale, rng)
        if not (self.abc and self.abc.blurs):
            return self if self.name == "table" else replace(self, particles=particles)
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
        abc = _scaled_abc(self.model, self.y, _STAND_IN_EPSILON) if self.name == "table" else None
        name = "abc" if abc else "bootstrap"
        plain = replace(self, name=name, particles=_STAND_IN_PARTICLES, abc=abc)
        return replace(plain, guided=not self.is_always_exact)

    def weakest(self, theta: Theta, rng: np.random.Generator) -> Weakest:
        try:
            found = self.filter.weakest(theta, rng)
        except GridTooLarge:
            return self._stand_in.weakest(theta, rng)
        return found._replace(loglik=found.loglik + self.log_jacobian)

    def __call__(self, theta: Theta, rng: np.random.Generator, floor: float = -np.inf) -> float:
        """Under the `floor`, a value need only be under it."""
        if isinstance(self.filter, ExactSvFilter):
            return self.filter.loglik_above(theta, floor)
        try:
            return self.strictly(theta, rng)
        except GridTooLarge:
            return self._stand_in(theta, rng)

    def states(self, theta: Theta, rng: np.random.Generator) -> States:
        try:
            fewer = replace(self, particles=min(self.particles, _STATE_PARTICLES))
            fewer = self if self.name == "table" else fewer
            return fewer.filter.states(theta, rng)
        except GridTooLarge:
            return self._stand_in.states(theta, rng)

    def describe(self) -> dict[str, Any]:
        described: dict[str, Any] = {"filter": self.name}
        if self.name != "exact":
            described["samples" if self.name == "table" else "particles"] = self.particles
        if self.guided:
            described["guided"] = True
        if self.abc and np.any(self.abc.counts):
            described["matched"] = self.abc.counts
        if self.abc and self.abc.blurs:
            abc = self.abc
            described |= {"epsilon": abc.epsilon, "psi": abc.psi, "psi_scale": abc.scale}
            described |= {"psi_centre": abc.centre, "noisy_abc": self.perturbed is not None}
        return described
