"""A model's filter with its settings, as one immutable value.

`routes.py` lists the filters. Whichever runs, a value is a log-density of the data as given, so
that they can be compared.
"""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from gsa.core import paper_settings
from gsa.core.errors import InputError, require_choice
from gsa.core.scale import typical_size
from gsa.filters.abc import Abc
from gsa.filters.atoms import require_whole
from gsa.filters.base import BAND_LEVELS, Filter, OutOfReach, Predictor, States, Weakest
from gsa.filters.dispatch import LATTICE, NUMPY, ROUTES, TRACED, Case, Options, Route
from gsa.filters.grid import table
from gsa.filters.grid.volatility import ExactSvFilter
from gsa.filters.traced.particles import Effort, UnitFilter
from gsa.models.base import SAMPLERS, Model
from gsa.models.family import in_paper
from gsa.models.theta import Theta
from gsa.models.timeline import Timeline
from gsa.models.volatility import volatility_parts
from gsa.tracing.calls import SHARES_DRAWS
from gsa.tracing.trace_cache import DENSITY

FILTERS = ("auto", *dict.fromkeys(route.name for route in ROUTES))
_PILOT_EPSILON = 0.2  # Twice the usual width, since the filter starts far from the mode.
_STAND_IN_PARTICLES, _STAND_IN_EPSILON = 2000, 0.05  # For a θ that is out of a filter's reach.
_WORTHWHILE_NODES = 500  # Past this a dense grid is slower than particles with little noise.
_USUAL_COST = 50  # Of a traced move, in sums. A dearer one is given fewer particles.


def _scaled_abc(case: Case, epsilon: float, matches: bool) -> Abc:
    """ψ = asinh on the data's own scale: linear in the bulk, logarithmic in the tails."""
    y, atoms = case.y, case.atoms._asdict() if matches and not volatility_parts(case.model) else {}
    atoms.pop("move", None)
    if y.ndim > 1:
        centres = np.nanmedian(y, axis=0)
        scales = np.array([typical_size(v) for v in (y - centres).T])
        return Abc(epsilon, "asinh", scales, centres, **atoms)
    centre = 0.0 if case.model.is_volatility else float(np.nanmedian(y))
    atoms = {
        key: value if isinstance(value, tuple) else value.item() for key, value in atoms.items()
    }
    return Abc(epsilon, "asinh", typical_size(y - centre), centre, **atoms)


def _first_open(
    case: Case, routes: Iterable[Route], epsilon: float, matches: bool
) -> tuple[Route, Abc | None]:
    for route in routes:
        abc = _scaled_abc(case, epsilon, matches) if route.name == "abc" else None
        if not (reason := route.obstacle(case, abc)):
            return route, abc
    other = "bootstrap" if case.gives_density else "abc"
    raise InputError(f"The {route.name} filter can't run: {reason}. Use the {other} filter.")


def _allowed(case: Case, route: Route, name: str, has_particles: bool, has_epsilon: bool) -> bool:
    """A setting of a particle filter asks for one, unless the model was written for another."""
    if name != "auto":
        return route.name == name
    if route.algorithm or route.name == "table":
        return not (has_particles or has_epsilon)
    return not (has_epsilon and route.name == "bootstrap" and not case.gives_density)


@dataclass(frozen=True, eq=False)
class Likelihood:
    case: Case
    route: Route
    particles: int
    """For the table filter, the samples at each node."""
    abc: Abc | None = None
    perturbed: np.ndarray | None = None
    """Noisy ABC's data."""
    given: frozenset[str] = frozenset()
    """Which of "filter", "particles" and "epsilon" the user set. Tuning leaves those alone."""
    with_jacobian: bool = True
    """Without it an ABC value is a density of ψ(y), as in the paper."""
    guided: bool = False
    stratified: bool = False
    most_nodes: int = _WORTHWHILE_NODES
    shares: np.ndarray | None = None
    """Of a traced filter: each row's particles over their mean."""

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
        fixed: Iterable[str] = (),
    ) -> "Likelihood":
        """With pilot values for what isn't given. The model is read at θ."""
        require_choice("filter", filter, FILTERS)
        case = Case(model, y, timeline or Timeline.even(len(y)), theta, frozenset(fixed))
        case.checked.observe(case.checked.initial(7, rng := np.random.default_rng(0)), rng)
        settings = {"particles": particles, "epsilon": epsilon, "filter": filter != "auto" or None}
        given = frozenset(key for key, value in settings.items() if value is not None)
        if epsilon is None and not case.gives_density:
            require_whole(case.checked, y)
        asked = filter, particles is not None, epsilon is not None
        routes = [route for route in ROUTES if _allowed(case, route, *asked)]
        width = _PILOT_EPSILON if epsilon is None else epsilon
        route, abc = _first_open(case, routes, width, matches=epsilon is None)
        if epsilon is not None and route.name != "abc":
            raise InputError(
                f"epsilon is for the abc filter, and this is the {route.name} one. Drop it, or "
                "choose abc."
            )
        if particles is not None and not route.has_particles:
            raise InputError(
                f"The {route.name} filter has no particles. Drop them, or choose bootstrap or abc."
            )
        if particles is None:
            particles = table.SAMPLES if route.name == "table" else route.engine.pilot
        likelihood = cls(case, route, particles, abc, given=given)
        _ = likelihood.filter  # It checks the settings.
        return likelihood

    def __reduce__(self) -> tuple[Any, ...]:
        """Without its filters, which are built again."""
        return Likelihood, tuple(getattr(self, field.name) for field in fields(self))

    @property
    def model(self) -> Model:
        return self.case.model

    @property
    def y(self) -> np.ndarray:
        return self.case.y

    @property
    def timeline(self) -> Timeline:
        return self.case.timeline

    @property
    def name(self) -> str:
        return self.route.name

    def on(self, y: np.ndarray) -> "Likelihood":
        """The same filter for other data, whose rows are evenly spaced."""
        case = replace(self.case, y=y, timeline=Timeline.even(len(y)))
        return replace(self, case=case, shares=None)

    def with_abc(self, abc: Abc, perturbed: np.ndarray) -> "Likelihood":
        """By the first ABC filter that can run these settings."""
        route = next(r for r in ROUTES if r.name == "abc" and not r.obstacle(self.case, abc))
        return replace(self, route=route, abc=abc, perturbed=perturbed)

    @property
    def may_guide(self) -> bool:
        """The user's own N is kept at every row, and so is the paper's SMC-ABC if it is named."""
        plain_abc = self.abc is not None and self.abc.blurs and "filter" in self.given
        is_open = "particles" not in self.given and not plain_abc
        return (
            self.route.has_particles
            and self.route.engine.guides
            and is_open
            and not self.case.remembers
        )

    @property
    def has_free_epsilon(self) -> bool:
        """Whether it has a kernel whose width the user has left to gsa."""
        return self.abc is not None and self.abc.blurs and "epsilon" not in self.given

    @property
    def is_always_exact(self) -> bool:
        """It never needs a stand-in."""
        return self.route is LATTICE or bool(self.route.algorithm and self._has_one_record)

    @property
    def is_unbiased(self) -> bool:
        return self.name != "table" and not (self.abc and self.abc.blurs)

    @property
    def _has_one_record(self) -> bool:
        return not self.case.reading.first.is_for_one_theta

    @property
    def frees_interpreter(self) -> bool:
        """Whether a run is nearly all compiled code, so that threads can share the work."""
        engine = self.route.engine
        return self._has_one_record if engine is TRACED else engine.is_compiled

    @property
    def _parts(self) -> list[Any]:
        """Of a traced filter."""
        traced: Any = self.filter
        return list(traced.parts(self.case.reading.first).values())

    @property
    def has_strata(self) -> bool:
        units = [part for part in self._parts if isinstance(part, UnitFilter)]
        return self.guided and any(part.program.has_strata for part in units)

    @property
    def affordable_steps(self) -> float:
        """The limit on N·T."""
        steps = self.route.engine.steps
        if self.route.engine is not TRACED:
            return steps
        return steps * _USUAL_COST / max(*(part.cost for part in self._parts), _USUAL_COST)

    @property
    def seconds(self) -> float:
        """About what an evaluation takes on one core of today, reckoned from the structure."""
        rows, particles = len(self.y), self.particles * self.route.has_particles
        if self.route.engine is not TRACED:
            return rows * (1e-4 + 6e-8 * particles) * (0.03 if self.route.engine.is_compiled else 1)
        return 7e-5 + 5e-3 * (not self._has_one_record) + sum(p.seconds for p in self._parts)

    def _built(self, particles: int, whole: bool = False) -> Any:
        """A named particle filter is one filter of the whole model, and a given N is used."""
        splits = not (whole or (self.route.has_particles and "filter" in self.given))
        solves = splits and "particles" not in self.given
        effort = Effort(particles, self.guided, self.stratified, self.shares)
        options = Options(effort, self.abc, self.perturbed, splits, solves, self.most_nodes)
        return self.route.build(self.case, options)

    @cached_property
    def filter(self) -> Filter:
        return self._built(self.particles)

    def with_particles(self, particles: int) -> Any:
        """A particle filter of the whole model: this one, or its stand-in."""
        chosen = self if self.route.has_particles else self._stand_in
        return chosen._built(particles, whole=True)

    def predictor(self, particles: int) -> Predictor:
        is_traced = self.route.engine is TRACED
        return self._built(particles) if is_traced else self.with_particles(particles)

    @cached_property
    def log_jacobian(self) -> float:
        return self.abc.log_jacobian(self.y) if self.abc and self.with_jacobian else 0.0

    def as_in_paper(self, scale: float, rng: np.random.Generator) -> "Likelihood":
        """With the paper's fixed N and noisy ABC, in place of tuning."""
        particles = self.particles if "particles" in self.given else paper_settings.PARTICLES
        if self.name == "table" and "filter" in self.given:
            return self
        if self.name != "table" and not (self.abc and self.abc.blurs):
            return replace(self, particles=particles)
        settings = in_paper(self.model).abc
        epsilon = self.abc.epsilon if self.abc and "epsilon" in self.given else settings.epsilon
        abc = Abc(epsilon, settings.psi, scale)
        return replace(self, particles=particles).with_abc(abc, abc.perturb(self.y, rng))

    def strictly(self, theta: Theta, rng: np.random.Generator) -> float:
        """The value from the named filter itself, or its error."""
        return self.filter.loglik(theta, rng) + self.log_jacobian

    @cached_property
    def _stand_in(self) -> "Likelihood":
        """A particle estimate keeps a θ that is out of reach from seeming to have no density."""
        later = [r for r in ROUTES[ROUTES.index(self.route) + 1 :] if r.has_particles]
        route, abc = _first_open(self.case, later, _STAND_IN_EPSILON, matches=True)
        particles = self.particles if self.route.has_particles else _STAND_IN_PARTICLES
        guided = self.guided or (route.engine.guides and not self.route.has_particles)
        return replace(self, route=route, particles=particles, abc=self.abc or abc, guided=guided)

    def cross_check(self, theta: Theta, rng: np.random.Generator) -> Weakest:
        """Of a filter that blurs the model, a run that blurs it less."""
        if self.abc is None:
            return replace(self, particles=table.SHARP_SAMPLES).weakest(theta, rng)
        sharper = replace(self.abc, epsilon=np.maximum(self.abc.epsilon / 5, 1e-6))
        return replace(self, abc=sharper, particles=5 * self.particles).weakest(theta, rng)

    def weakest(self, theta: Theta, rng: np.random.Generator) -> Weakest:
        try:
            found = self.filter.weakest(theta, rng)
        except OutOfReach:
            return self._stand_in.weakest(theta, rng)
        return found._replace(loglik=found.loglik + self.log_jacobian)

    def __call__(self, theta: Theta, rng: np.random.Generator, floor: float = -np.inf) -> float:
        """Under the `floor`, a value need only be under it."""
        if isinstance(self.filter, ExactSvFilter):
            return self.filter.loglik_above(theta, floor)
        try:
            return self.strictly(theta, rng)
        except OutOfReach:
            return self._stand_in(theta, rng)

    def states(self, theta: Theta, rng: np.random.Generator, levels: Any = BAND_LEVELS) -> States:
        try:
            return self.filter.states(theta, rng, levels)
        except OutOfReach:
            return self._stand_in.states(theta, rng, levels)

    def predicted(self, theta: Theta, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The mean and sd of each state, given the rows before it."""
        if isinstance(self.filter, ExactSvFilter):
            return self.filter.predicted(theta)
        found = self.states(theta, rng).predicted
        return found.mean, found.sd

    def with_at_most(self, particles: int) -> "Likelihood":
        is_more = self.route.has_particles and self.particles > particles
        return replace(self, particles=particles) if is_more else self

    def run_notes(self) -> list[str]:
        """Warnings of a model whose habits make a filter's estimates unreliable."""
        owner = type(self.model).__name__
        is_plain = self.route.engine is NUMPY and self.case.was_read
        if is_plain and self.case.remembers:
            return [
                f"{owner} remembers its earlier calls, so it runs slowly, and check() and any "
                "missing row may put it out of step. Use step.index, or keep what it needs in the "
                "state."
            ]
        if self.abc and self.abc.edges and self.case.atoms.move:
            return [
                f"{owner}.observe has an atom that changes with the row, which the abc filter "
                "takes "
                "for a density, so the likelihood is too high. Write observation_logpdf."
            ]
        if is_plain and SHARES_DRAWS in (self.case.refusal(SAMPLERS) or ""):
            return [f"{owner} {SHARES_DRAWS}, which makes its filter very noisy. Pass size=len(x)."]
        return []

    def notes(self) -> list[str]:
        """Warnings that reading the model has raised."""
        if not self.case.was_read or self.case.reading.density_agrees is not False:
            return self.run_notes()
        used = "observe" if self.abc or self.name == "table" else "observation_logpdf"
        return [
            f"{type(self.model).__name__}.observation_logpdf isn't the density of what observe "
            f"draws. The likelihood rests on {used}, and forecasts on observe. Check both, with "
            "the density's constant."
        ]

    def describe(self) -> dict[str, Any]:
        described: dict[str, Any] = {"filter": self.name}
        if self.route.algorithm:
            described["algorithm"] = self.route.algorithm
        if self.name != "exact":
            described["samples" if self.name == "table" else "particles"] = self.particles
        if self.guided:
            described["guided"] = True
        if self.stratified:
            described["stratified"] = True
        is_plain = self.route.engine is NUMPY and self.case.was_read
        if is_plain and (reason := self.case.refusal((*SAMPLERS, DENSITY))):
            described["kept_in_numpy"] = reason
        if self.abc and np.any(self.abc.counts):
            described["matched"] = self.abc.counts
        if self.abc and self.abc.blurs:
            abc = self.abc
            described |= {"epsilon": abc.epsilon, "psi": abc.psi, "psi_scale": abc.scale}
            described |= {"psi_centre": abc.centre, "noisy_abc": self.perturbed is not None}
        return described
