"""Every filter, the most exact first, and the choice among them.

`filter="auto"` takes the first whose condition holds, and a name takes the first of that name.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from gsa.compiled.jit import IS_COMPILED
from gsa.core import paper_settings
from gsa.core.errors import InputError, require_choice
from gsa.filters.abc import Abc
from gsa.filters.atoms import require_whole
from gsa.filters.bound_model import BoundModel
from gsa.filters.grid.likelihoods import DenseGrid, SimulatedGrid, VolatilityGrid
from gsa.filters.likelihood import Likelihood
from gsa.filters.particle.abc_likelihood import AbcLikelihood
from gsa.filters.particle.bootstrap_likelihood import BootstrapLikelihood
from gsa.filters.particle.likelihoods import (
    KernelAbc,
    KernelBootstrap,
    NumpyAbc,
    NumpyBootstrap,
    VolatilityAbc,
    VolatilityBootstrap,
)
from gsa.filters.traced.likelihoods import Kalman, OneParticle, TracedAbc, TracedBootstrap
from gsa.models.base import Model
from gsa.models.family import in_paper
from gsa.models.theta import Theta
from gsa.models.timeline import Timeline

FILTERS: tuple[type[Likelihood], ...] = (
    VolatilityGrid,
    Kalman,
    OneParticle,
    DenseGrid,
    VolatilityBootstrap,
    KernelBootstrap,
    TracedBootstrap,
    NumpyBootstrap,
    SimulatedGrid,
    VolatilityAbc,
    KernelAbc,
    TracedAbc,
    NumpyAbc,
)
if not IS_COMPILED:  # Under a debugger, the model's own methods must be what runs.
    FILTERS = tuple(kind for kind in FILTERS if not kind.is_compiled)
NAMES = ("auto", *dict.fromkeys(kind.name for kind in FILTERS))


def _with_alternatives() -> Iterator[tuple[type[Likelihood], tuple[type[Likelihood], ...]]]:
    for i, kind in enumerate(FILTERS):
        yield kind, FILTERS[i + 1 :]


def _first_that_runs(candidates: Iterable[Likelihood]) -> Likelihood:
    for candidate in candidates:
        reason = candidate.unmet_condition()
        if reason is None:
            return candidate
    other = "bootstrap" if candidate.bound.gives_density else "abc"
    raise InputError(f"The {candidate.name} filter can't run: {reason}. Use the {other} filter.")


def choose_likelihood(
    model: Model,
    y: np.ndarray,
    theta: Theta,
    filter: str = "auto",
    particles: int | None = None,
    epsilon: float | None = None,
    timeline: Timeline | None = None,
    fixed: Iterable[str] = (),
) -> Likelihood:
    """With pilot values for the settings that aren't given. The model is tried at θ."""
    require_choice("filter", filter, NAMES)
    bound = BoundModel(model, y, timeline or Timeline.even(len(y)), theta, frozenset(fixed))
    rng = np.random.default_rng(0)
    bound.checked.observe(bound.checked.initial(7, rng), rng)  # A model's error comes first.
    if epsilon is None and not bound.gives_density:
        require_whole(bound.checked, y)

    is_given = {
        "filter": filter != "auto",
        "particles": particles is not None,
        "epsilon": epsilon is not None,
    }
    given = frozenset(key for key in is_given if is_given[key])
    likelihood = _first_that_runs(
        kind.untuned(bound, given, alternatives, particles, epsilon)
        for kind, alternatives in _with_alternatives()
        if kind.name == filter or (filter == "auto" and kind.suits(bound, given))
    )
    if epsilon is not None and likelihood.abc is None:
        raise InputError(
            f"epsilon is for the abc filter, and this is the {likelihood.name} one. Drop it, or "
            "choose abc."
        )
    if particles is not None and not likelihood.has_particles:
        raise InputError(
            f"The {likelihood.name} filter has no particles. Drop them, or choose bootstrap or abc."
        )
    _ = likelihood.filter  # Building it checks the settings.
    return likelihood


def noisy_abc(
    bound: BoundModel,
    given: frozenset[str],
    particles: int,
    abc: Abc,
    perturbed: np.ndarray,
    *,
    with_jacobian: bool = True,
) -> Likelihood:
    """The likelihood by the first ABC filter that can run this kernel."""
    return _first_that_runs(
        kind(bound, given, alternatives, abc, perturbed, particles, with_jacobian=with_jacobian)
        for kind, alternatives in _with_alternatives()
        if issubclass(kind, AbcLikelihood)
    )


def as_in_paper(likelihood: Likelihood, scale: float, rng: np.random.Generator) -> Likelihood:
    """With the paper's fixed N, and its noisy ABC in place of any other smoothing."""
    given = likelihood.given
    particles = paper_settings.PARTICLES
    if isinstance(likelihood, BootstrapLikelihood):
        particles = likelihood.particles if "particles" in given else particles
        likelihood = replace(likelihood, particles=particles)
    is_named_grid = "filter" in given and not likelihood.has_particles
    if likelihood.is_unbiased or is_named_grid:
        return likelihood
    settings = in_paper(likelihood.model).abc
    epsilon = likelihood.abc.epsilon if likelihood.abc and "epsilon" in given else settings.epsilon
    abc = Abc(epsilon, settings.psi, scale)
    return noisy_abc(likelihood.bound, given, particles, abc, abc.perturb(likelihood.y, rng))
