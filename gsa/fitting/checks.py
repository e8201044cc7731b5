"""What a method can't see for itself: a filter that misleads it, or a shape that it assumes."""

from collections.abc import Callable

import numpy as np

from gsa.core.workers import Workers
from gsa.filters.diagnostics import Probe, collapsed_row, is_blurred, missed_atom
from gsa.fitting.problem import Problem
from gsa.inference.gaussian import Frame
from gsa.inference.posterior import PROMISE, Posterior, cdf_distance, equally, weighted_moments
from gsa.inference.surrogate.fit import implied
from gsa.inference.target import Target

_TOO_NOISY = 2.5  # Past it a filter's log is far from normal, and σ²/2 is no longer its bias.
_PROBE_DISTANCES = (2.0, 4.0)  # In standard deviations, along each parameter.
RowName = Callable[[int], str]


def _probes(problem: Problem, draws: np.ndarray) -> list[Probe]:
    space = problem.space
    mean, cov = weighted_moments(*equally(space.unconstrain(draws)))
    along = cov / np.sqrt(np.diag(cov) + 1e-300)[:, None]
    z = np.vstack([mean, *(mean + sign * r * along for r in _PROBE_DISTANCES for sign in (1, -1))])
    heights = problem.prior.logpdf(space.constrain(z)) + space.log_jacobian(z)
    pairs = zip(space.constrain(z), heights, strict=True)
    return [Probe(problem.theta(values), height) for values, height in pairs if np.isfinite(height)]


def _remedy(problem: Problem) -> str:
    """For a filter that is too weak: only what the user hasn't done already."""
    likelihood = problem.likelihood
    if "particles" in likelihood.given:
        return "use more particles, or leave their number to gsa"
    if "filter" in likelihood.given:
        return "leave the choice of filter to gsa"
    if likelihood.name != "bootstrap" and not likelihood.case.gives_density:
        return "give the model heavier tails, or write its observation_logpdf"
    return "give the model heavier tails"


def filter_failures(
    problem: Problem,
    posterior: Posterior,
    row_name: RowName,
    rng: np.random.Generator,
    workers: Workers,
) -> list[str]:
    likelihood, draws = problem.likelihood, posterior.draws[problem.space.contains(posterior.draws)]
    noise, failures = posterior.diagnostics.get("noise_sd", 1.0), []
    if not len(draws) or likelihood.is_always_exact:
        return []
    row = collapsed_row(likelihood, _probes(problem, draws), min(noise, 2), rng, workers)
    if row is not None:
        failures.append(
            f"The filter collapses at {row_name(row)}: hardly any simulation comes near that "
            "observation, so the likelihood is too low where the posterior may lie. Check that "
            f"value, or {_remedy(problem)}."
        )
    if noise > _TOO_NOISY:
        failures.append(
            f"The filter's estimates have a standard deviation of {noise:.1f}, which biases the "
            f"posterior. Look for outliers that the model can't produce, or {_remedy(problem)}."
        )
    if is_blurred(likelihood, [problem.theta(v) for v in draws[:: max(len(draws) // 20, 1)]], rng):
        other = (
            "Use the bootstrap filter"
            if likelihood.case.gives_density
            else "Write observation_logpdf"
        )
        failures.append(
            "The ABC kernel is too wide beside the observations' own noise, which biases the "
            f"posterior. {other}, or give a smaller epsilon and more particles."
        )
    if (atom := missed_atom(likelihood, problem.theta(np.median(draws, axis=0)))) is not None:
        failures.append(
            f"The model gives exactly {atom:g} with a probability above zero, which the filter "
            "took for a density. Write observation_logpdf, or centre the priors nearer to this fit."
        )
    return failures


def laplace_failures(
    problem: Problem, target: Target, posterior: Posterior, rng: np.random.Generator
) -> list[str]:
    """The paper's method has no test of its own, so its evaluations get the refined method's."""
    if not posterior.converged:
        return []
    if problem.likelihood.perturbed is not None:
        return [
            "Noisy ABC fits data that it has perturbed, so this isn't the posterior of the data "
            "as given. Use the refined method."
        ]
    space = problem.space
    inside = posterior.draws[space.contains(posterior.draws)]
    gap = error = np.inf
    if len(inside) > len(posterior.draws) * (1 - PROMISE):
        frame = Frame.from_moments(*weighted_moments(*equally(space.unconstrain(inside))))
        draws, error = implied(target, frame, problem.likelihood.name != "exact", rng)
        gap = cdf_distance(equally(posterior.draws), equally(draws))
    if np.hypot(gap, error) < PROMISE:
        return []
    return [
        "The evaluations don't confirm the Laplace approximation: its marginals may be off by more "
        f"than {PROMISE} in probability. Raise the budget, or use the refined method."
    ]
