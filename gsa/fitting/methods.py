"""Each inference method, set up for a problem: its budget, its filter's settings and its start."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gsa.core import limits, paper_settings
from gsa.core.errors import NowhereFinite, require_choice
from gsa.core.paper_settings import Gains, GpoSettings
from gsa.core.scale import typical_size
from gsa.core.space import Space
from gsa.fitting.checks import RowName, filter_failures, laplace_failures
from gsa.fitting.default_method import name_impossible_row, refined_fit
from gsa.fitting.kernel_bias import reserve, without_kernel_bias
from gsa.fitting.problem import Problem, Solution
from gsa.inference.importance.from_modes import SURROGATE_DIMENSIONS, several_modes
from gsa.inference.paper.pmh import pmh
from gsa.inference.paper.spsa import spsa
from gsa.inference.posterior import (
    PROMISE,
    cdf_distance,
    equally,
    is_positive_definite,
    with_failures,
)
from gsa.inference.surrogate.fit import default_budget, smallest_budget
from gsa.inference.target import Target
from gsa.models.family import in_paper

_PMH_NOISE = 1.0  # With much more the chain sticks; with much less the particles are wasted.
_PMH_DRAWS = 300  # Effective ones, for the promise on the CDFs.


def _refined(problem: Problem, target: Target, budget: int, rng: np.random.Generator) -> Solution:
    own = max(budget - reserve(problem.likelihood, budget), smallest_budget(problem.space.dim))
    return without_kernel_bias(refined_fit(problem, target, own, rng), target, budget, rng)


def _paper(problem: Problem, target: Target, budget: int, rng: np.random.Generator) -> Solution:
    from gsa.inference.paper.gpo import gpo  # GPy takes over a second to import.

    limits.require_count(
        "The paper's method's parameters", problem.space.dim, 1, SURROGATE_DIMENSIONS
    )
    target.progress.stage("Optimising", budget)
    space, box = problem.space, in_paper(problem.likelihood.model).box
    low, high = problem.prior.quantile(np.array([[0.001], [0.999]]))
    start = problem.guessed(problem.prior.median)
    for i, name in enumerate(space.names):
        # μ has units, so the paper's range for it goes with the paper's prior alone.
        if name in box and (name != "mu" or problem.has_paper_priors):
            least, most = max(box[name][0], space.lower[i]), min(box[name][1], space.upper[i])
            if least < most:
                low[i], high[i], start[i] = least, most, paper_settings.START[name]
    initial = min(GpoSettings.initial, budget // 2)
    settings = GpoSettings(initial=initial, iterations=budget - initial)
    posterior = gpo(target, Space(space.names, low, high), start.clip(low, high), settings, rng)
    return Solution(
        with_failures(posterior, laplace_failures(problem, target, posterior, rng)), problem
    )


def _pmh(problem: Problem, target: Target, budget: int, rng: np.random.Generator) -> Solution:
    """A short refined fit stands in for the paper's pilot runs."""
    pilot, problem = refined_fit(problem, target, budget // 3, rng, _PMH_NOISE)
    cov = pilot.cov if is_positive_definite(pilot.cov) else np.diag(pilot.sd**2 + 1e-12)
    target, iterations = target.of(problem.log_density), budget - target.count
    target.progress.stage("Running the chain", iterations)
    chain, failures = pmh(target, pilot.mean, cov, iterations, iterations // 10, rng), []
    # A chain can't tell what it hasn't visited, so the pilot must agree with it.
    gap = cdf_distance(equally(chain.draws), equally(pilot.draws))
    if (size := chain.diagnostics["effective_size"].min()) < _PMH_DRAWS:
        failures.append(f"{size:.0f} effective draws don't fix the marginals. Raise the budget.")
    elif not pilot.converged or gap > PROMISE:
        failures.append(
            "The pilot fit doesn't confirm the chain, which may have missed some of the posterior. "
            "Raise the budget, or use the refined method."
        )
    if modes := {key: v for key, v in pilot.diagnostics.items() if key.startswith("mode_")}:
        warnings = [*chain.warnings, several_modes(modes["mode_weights"])]
        chain = replace(chain, diagnostics=chain.diagnostics | modes, warnings=warnings)
    return Solution(with_failures(chain, failures if chain.converged else []), problem)


def _spsa(problem: Problem, target: Target, budget: int, rng: np.random.Generator) -> Solution:
    start = problem.starts()[0]
    target.progress.stage("Optimising", budget)
    return Solution(spsa(target, start, budget // 2, Gains(), rng), problem)


@dataclass(frozen=True)
class Method:
    name: str
    run: Callable[[Problem, Target, int, np.random.Generator], Solution]
    budgets: Callable[[int], tuple[int, int, int]]
    """The default, the least and the most, for a number of parameters."""
    tunes: bool
    """If not, the filter has the paper's settings."""

    def budget(self, dim: int, given: int | None = None) -> int:
        default, least, most = self.budgets(dim)
        if given is None:
            return default
        limits.require_count(f"The budget of the {self.name} method", given, least, most)
        return given

    def prepared(self, problem: Problem, rng: np.random.Generator) -> Problem:
        """The problem with all that must be fixed before the first evaluation."""
        if self.tunes:
            return problem
        scale = 1.0 if problem.has_paper_priors else typical_size(problem.likelihood.y)
        return replace(problem, likelihood=problem.likelihood.as_in_paper(scale, rng))

    def solve(
        self,
        problem: Problem,
        target: Target,
        budget: int,
        rng: np.random.Generator,
        row_name: RowName = "row {}".format,
    ) -> Solution:
        try:
            posterior, problem = self.run(problem, target, budget, rng)
        except NowhereFinite as error:
            name_impossible_row(problem, error, row_name)
            raise
        target.progress.stage("Checking the filter")
        posterior = with_failures(
            posterior, filter_failures(problem, posterior, row_name, rng, target.workers)
        )
        warnings = posterior.warnings + problem.conflicts(posterior)
        return Solution(replace(posterior, warnings=warnings), problem)


_SURROGATE, _ANY = limits.SURROGATE_EVALUATIONS, limits.EVALUATIONS
REFINED = Method(
    "refined", _refined, lambda dim: (default_budget(dim), smallest_budget(dim), _ANY), True
)
_METHODS = (
    REFINED,
    Method(
        "paper",
        _paper,
        lambda _: (GpoSettings.initial + GpoSettings.iterations, 20, _SURROGATE),
        False,
    ),
    Method(
        "pmh",
        _pmh,
        lambda dim: (paper_settings.PMH_ITERATIONS, 3 * smallest_budget(dim), _ANY),
        True,
    ),
    Method("spsa", _spsa, lambda _: (paper_settings.SPSA_EVALUATIONS, 2, _ANY), False),
)


def find_method(name: str) -> Method:
    methods = {method.name: method for method in _METHODS}
    require_choice("method", name, methods)
    return methods[name]
