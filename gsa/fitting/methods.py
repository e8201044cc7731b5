"""Each inference method, set up for a problem: its budget, its filter's settings and its start."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gsa.core import limits, paper_settings
from gsa.core.errors import NowhereFinite, require_choice
from gsa.core.paper_settings import Gains, GpoSettings
from gsa.core.scale import typical_size
from gsa.core.space import Space
from gsa.filters.dispatch import as_in_paper
from gsa.fitting.checks import (
    RowName,
    filter_failures,
    laplace_failures,
    name_impossible_row,
    prior_conflicts,
)
from gsa.fitting.kernel_bias import reserve, without_kernel_bias
from gsa.fitting.problem import Problem, Solution
from gsa.inference.budgets import SURROGATE_DIMENSIONS, default_budget, smallest_budget
from gsa.inference.driver import infer
from gsa.inference.importance.summary import several_modes
from gsa.inference.paper.pmh import pmh
from gsa.inference.paper.spsa import spsa
from gsa.inference.posterior import (
    CDF_TOLERANCE,
    Posterior,
    cdf_distance,
    equally,
    is_positive_definite,
    with_failures,
)
from gsa.inference.target import Target
from gsa.models.family import in_paper

_PMH_NOISE = 1.0  # With much more the chain sticks; with much less the particles are wasted.
_PMH_DRAWS = 300  # Effective ones. With fewer, a CDF could be off by more than the tolerance.


def _inferred(problem: Problem, target: Target, rng: np.random.Generator) -> Solution:
    """By the driver, from the best of the problem's starts."""
    problem = problem.by(problem.likelihood.with_guidance())
    points = problem.starts.points()
    best = 0
    if len(points) > 1:
        heights = target.of(problem.log_density).errors_as_nan().batch(points)
        best = int(np.argmax(np.nan_to_num(heights, nan=-np.inf)))
    posterior, problem = infer(problem, target, problem.starts.around(points[best]), rng)
    if not problem.likelihood.is_unbiased:  # No error bar could cover the smoothing's bias.
        posterior = replace(posterior, log_evidence_error=np.nan)
    return Solution(posterior, problem)


def _refined(problem: Problem, target: Target, rng: np.random.Generator) -> Solution:
    own = target.budget - reserve(problem.likelihood, target.budget)
    own = max(own, smallest_budget(problem.space.dim))
    return without_kernel_bias(_inferred(problem, target.with_budget(own), rng), target, rng)


def _search_box(problem: Problem) -> tuple[Space, np.ndarray]:
    """The paper's box and start where it has them, and otherwise the prior's range."""
    space = problem.space
    box = in_paper(problem.likelihood.model).box
    low, high = problem.prior.quantile(np.array([[0.001], [0.999]]))
    start = problem.starts.guessed(problem.prior.median)
    for i, name in enumerate(space.names):
        # μ has units, so the paper's range for it goes with the paper's prior alone.
        if name not in box or (name == "mu" and not problem.has_paper_priors):
            continue
        least = max(box[name][0], space.lower[i])
        most = min(box[name][1], space.upper[i])
        if least < most:
            low[i], high[i] = least, most
            start[i] = paper_settings.START[name]
    return Space(space.names, low, high), start.clip(low, high)


def _paper(problem: Problem, target: Target, rng: np.random.Generator) -> Solution:
    from gsa.inference.paper.gpo import gpo  # GPy takes over a second to import.

    limits.require_count(
        "The paper's method's parameters", problem.space.dim, 1, SURROGATE_DIMENSIONS
    )
    target.progress.stage("Optimising", target.remaining)
    box, start = _search_box(problem)
    initial = min(GpoSettings.initial, target.remaining // 2)
    settings = GpoSettings(initial=initial, iterations=target.remaining - initial)
    posterior = gpo(target, box, start, settings, rng)
    failures = laplace_failures(problem, target, posterior, rng)
    return Solution(with_failures(posterior, failures), problem)


def _chain_failures(chain: Posterior, pilot: Posterior) -> list[str]:
    if not chain.converged:  # It has said why.
        return []
    size = chain.diagnostics["effective_size"].min()
    if size < _PMH_DRAWS:
        return [f"{size:.0f} effective draws don't fix the marginals. Raise the budget."]
    # A chain can't tell what it hasn't visited, so the pilot must agree with it.
    gap = cdf_distance(equally(chain.draws), equally(pilot.draws))
    if not pilot.converged or gap > CDF_TOLERANCE:
        return [
            "The pilot fit doesn't confirm the chain, which may have missed some of the posterior. "
            "Raise the budget, or use the refined method."
        ]
    return []


def _pmh(problem: Problem, target: Target, rng: np.random.Generator) -> Solution:
    """A short refined fit takes the place of the paper's pilot runs."""
    third = target.limited(target.remaining // 3)
    pilot, problem = _inferred(replace(problem, noise=_PMH_NOISE), third, rng)
    cov = pilot.cov if is_positive_definite(pilot.cov) else np.diag(pilot.sd**2 + 1e-12)
    iterations = target.remaining
    target.progress.stage("Running the chain", iterations)
    chain = pmh(target.of(problem.log_density), pilot.mean, cov, iterations, iterations // 10, rng)
    if "mode_weights" in pilot.diagnostics:
        modes = {key: pilot.diagnostics[key] for key in ("mode_weights", "mode_medians")}
        warnings = [*chain.warnings, several_modes(modes["mode_weights"])]
        chain = replace(chain, diagnostics=chain.diagnostics | modes, warnings=warnings)
    return Solution(with_failures(chain, _chain_failures(chain, pilot)), problem)


def _spsa(problem: Problem, target: Target, rng: np.random.Generator) -> Solution:
    start = problem.starts.points()[0]
    target.progress.stage("Optimising", target.remaining)
    return Solution(spsa(target, start, target.remaining // 2, Gains(), rng), problem)


class Budgets(NamedTuple):
    default: int
    least: int
    most: int = limits.EVALUATIONS


@dataclass(frozen=True)
class Method:
    name: str
    run: Callable[[Problem, Target, np.random.Generator], Solution]
    budgets: Callable[[int], Budgets]
    """For a number of parameters."""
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
        return problem.by(as_in_paper(problem.likelihood, scale, rng))

    def solve(
        self,
        problem: Problem,
        target: Target,
        rng: np.random.Generator,
        row_name: RowName = "row {}".format,
    ) -> Solution:
        try:
            posterior, problem = self.run(problem, target, rng)
        except NowhereFinite as error:
            name_impossible_row(problem, error, row_name)
            raise
        target.progress.stage("Checking the filter")
        failures = filter_failures(problem, posterior, row_name, rng, target.workers)
        posterior = with_failures(posterior, failures)
        warnings = posterior.warnings + prior_conflicts(problem, posterior)
        return Solution(replace(posterior, warnings=warnings), problem)


def _refined_budgets(dim: int) -> Budgets:
    return Budgets(default_budget(dim), smallest_budget(dim))


def _paper_budgets(dim: int) -> Budgets:
    return Budgets(GpoSettings.initial + GpoSettings.iterations, 20, limits.SURROGATE_EVALUATIONS)


def _pmh_budgets(dim: int) -> Budgets:
    return Budgets(paper_settings.PMH_ITERATIONS, 3 * smallest_budget(dim))


def _spsa_budgets(dim: int) -> Budgets:
    return Budgets(paper_settings.SPSA_EVALUATIONS, 2)


REFINED = Method("refined", _refined, _refined_budgets, tunes=True)
_METHODS = (
    REFINED,
    Method("paper", _paper, _paper_budgets, tunes=False),
    Method("pmh", _pmh, _pmh_budgets, tunes=True),
    Method("spsa", _spsa, _spsa_budgets, tunes=False),
)


def find_method(name: str) -> Method:
    methods = {method.name: method for method in _METHODS}
    require_choice("method", name, methods)
    return methods[name]
