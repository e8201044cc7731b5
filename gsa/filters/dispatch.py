"""Every filter, with the condition under which it is right: the most exact first.

`filter="auto"` takes the first whose condition holds, and a name takes the first of that name.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gsa.compiled.jit import IS_COMPILED
from gsa.filters.abc import Abc
from gsa.filters.atoms import Atoms, atoms_of
from gsa.filters.grid import dense, table
from gsa.filters.kalman.filter import KalmanFilter
from gsa.filters.particle.bootstrap import ParticleFilter
from gsa.filters.particle.compiled import KernelFilter, VolatilityFilter
from gsa.filters.particle.guided import GuidedFilter
from gsa.filters.traced.filter import TracedFilter
from gsa.filters.traced.particles import Effort
from gsa.models.base import SAMPLERS, Model, offers, usable_kernel
from gsa.models.checked import CheckedModel
from gsa.models.theta import Theta
from gsa.models.timeline import Timeline
from gsa.models.volatility import volatility_parts
from gsa.tracing.trace_cache import DENSITY, Reading


@dataclass(frozen=True, eq=False)
class Case:
    """A model and its data. What is known of them is found out when it is first needed."""

    model: Model
    y: np.ndarray
    timeline: Timeline
    theta: Theta
    """Where the model is tried."""
    fixed: frozenset[str] = frozenset()
    """The parameters that keep those values."""

    def __reduce__(self) -> tuple[Any, ...]:
        """A fit may be copied, or sent to another process. There the model is read again."""
        return Case, tuple(getattr(self, field.name) for field in fields(self))

    @property
    def checked(self) -> CheckedModel:
        return CheckedModel(self.model, self.theta, self.timeline, self.y.shape[1:])

    @cached_property
    def reading(self) -> Reading:
        given = self.model, self.y, self.timeline, self.theta, self.fixed
        return Reading(*given, lambda: self.atoms.marks(self.y))

    @property
    def was_read(self) -> bool:
        return "reading" in vars(self)

    @property
    def remembers(self) -> bool:
        return not volatility_parts(self.model) and self.reading.remembers

    @cached_property
    def atoms(self) -> Atoms:
        return atoms_of(self.checked, self.y)

    @cached_property
    def parts(self) -> list[Any]:
        """The filters that the model's units would get by its density. None has been run."""
        found = TracedFilter(self.reading, Effort(2, False)).parts(self.reading.first)
        return list(found.values()) if found else []

    @property
    def gives_density(self) -> bool:
        kernel = usable_kernel(self.model)
        return offers(self.model, DENSITY) or bool(kernel and kernel.observation_logpdf)

    def refusal(self, methods: tuple[str, ...]) -> str | None:
        """What keeps one of these methods in NumPy."""
        refusals, owner = self.reading.refusals, type(self.model).__name__
        return next((f"{owner}.{m} {refusals[m]}" for m in methods if m in refusals), None)


class Options(NamedTuple):
    """What a filter is built with."""

    effort: Effort
    abc: Abc | None
    perturbed: np.ndarray | None
    splits: bool
    solves: bool
    most_nodes: int


class Engine(NamedTuple):
    """How a filter's code runs, which sets how much of it a fit can afford."""

    is_compiled: bool
    guides: bool
    pilot: int  # Particles.
    noise: float  # The target for the log-likelihood's standard deviation.
    steps: float  # The limit on N·T.


BY_HAND = Engine(True, False, 4000, 0.3, 1e7)
TRACED = Engine(True, True, 1000, 0.5, 1e7)
NUMPY = Engine(False, True, 1000, 0.7, 2e6)


@dataclass(frozen=True)
class Route:
    name: str
    obstacle: Callable[[Case, Abc | None], str | None]
    """Why the filter can't run this case, if it can't."""
    build: Callable[[Case, Options], Any]
    engine: Engine
    algorithm: str | None = None
    """Which exact filter it is, if gsa has read that off the model."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _route, (ROUTES.index(self),)

    @property
    def has_particles(self) -> bool:
        return self.name in ("bootstrap", "abc")


def _route(number: int) -> Route:
    return ROUTES[number]


def _no_lattice(case: Case, _: Abc | None) -> str | None:
    is_volatility = volatility_parts(case.model) is not None
    return dense.obstacle(case.checked, case.y) if is_volatility else "it has no volatility parts"


def _not_traced(case: Case, abc: Abc | None) -> str | None:
    if volatility_parts(case.model) or (not abc and not _no_kernel(case, abc)):
        return "the model has compiled code of its own"
    if reason := case.refusal(SAMPLERS):
        return reason
    if abc or case.parts:
        return None
    return case.refusal((DENSITY,)) or _NO_DENSITY.format(type(case.model).__name__)


def _not_linear(case: Case, abc: Abc | None) -> str | None:
    if reason := _not_traced(case, abc):
        return reason
    is_linear = all(isinstance(part, KalmanFilter) for part in case.parts)
    return None if is_linear else "the model isn't linear and Gaussian"


def _has_noise(case: Case, abc: Abc | None) -> str | None:
    if reason := _not_traced(case, abc):
        return reason
    is_sure = all(isinstance(p, KalmanFilter) or not p.program.is_random for p in case.parts)
    return None if is_sure else "the state has noise that the data don't reveal"


def _not_volatility(case: Case, abc: Abc | None) -> str | None:
    is_plain = case.y.ndim == 1 and (abc is None or (abc.centre == 0 and not abc.matches))
    return None if is_plain and volatility_parts(case.model) else "it has no volatility parts"


def _no_kernel(case: Case, abc: Abc | None) -> str | None:
    kernel, is_plain = usable_kernel(case.model), case.y.ndim == 1 and not (abc and abc.matches)
    return (
        None if is_plain and kernel and (abc or kernel.observation_logpdf) else "it has no kernel"
    )


_NO_DENSITY = "{} has no observation_logpdf, and none can be read off its observe"


def _no_density(case: Case, _: Abc | None) -> str | None:
    if offers(case.model, DENSITY) or case.reading.first.observation_density() is not None:
        return None
    return _NO_DENSITY.format(type(case.model).__name__)


def _no_table(case: Case, _: Abc | None) -> str | None:
    if case.remembers:
        return "the model remembers its earlier calls"
    is_continuous = case.atoms.are_absent
    return table.obstacle(case.checked, case.y) if is_continuous else "the observation has an atom"


def _grid(case: Case, options: Options) -> Any:
    return dense.exact_filter(case.model, case.y, case.timeline, options.most_nodes)


def _table(case: Case, options: Options) -> table.TableFilter:
    return table.TableFilter(case.model, case.y, options.effort.particles)


def _traced(case: Case, options: Options) -> TracedFilter:
    effort, abc, perturbed, splits, solves, _ = options
    return TracedFilter(case.reading, effort, abc, perturbed, splits, solves)


def _particles(kind: type[ParticleFilter] | None) -> Callable[[Case, Options], ParticleFilter]:
    def build(case: Case, options: Options) -> ParticleFilter:
        chosen = kind or (GuidedFilter if options.effort.guided else ParticleFilter)
        reads = not (kind or options.abc or offers(case.model, DENSITY))
        given = options.effort.particles, options.abc, options.perturbed, case.timeline
        return chosen(case.model, case.y, *given, case.reading if reads else None)

    return build


LATTICE = Route("exact", _no_lattice, _grid, BY_HAND)
ROUTES: tuple[Route, ...] = (
    LATTICE,
    Route("exact", _not_linear, _traced, TRACED, "Kalman"),
    Route("exact", _has_noise, _traced, TRACED, "one particle"),
    Route("exact", lambda case, _: dense.obstacle(case.checked, case.y), _grid, NUMPY),
    Route("bootstrap", _not_volatility, _particles(VolatilityFilter), BY_HAND),
    Route("bootstrap", _no_kernel, _particles(KernelFilter), BY_HAND),
    Route("bootstrap", _not_traced, _traced, TRACED),
    Route("bootstrap", _no_density, _particles(None), NUMPY),
    Route("table", _no_table, _table, NUMPY),
    Route("abc", _not_volatility, _particles(VolatilityFilter), BY_HAND),
    Route("abc", _no_kernel, _particles(KernelFilter), BY_HAND),
    Route("abc", _not_traced, _traced, TRACED),
    Route("abc", lambda _case, _abc: None, _particles(None), NUMPY),
)
if not IS_COMPILED:  # Under a debugger, the model's own methods must be what runs.
    ROUTES = tuple(route for route in ROUTES if route.engine is NUMPY)
