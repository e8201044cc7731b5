"""What a method can't see for itself: a filter that misleads it, a shape that it assumes, or a
prior that fights the data."""

from collections.abc import Callable

import numpy as np

from gsa.core.errors import InputError, NowhereFinite
from gsa.core.workers import Workers
from gsa.filters.diagnostics import Probe, collapsed_row, is_kernel_too_wide, missed_atom
from gsa.filters.likelihood import Likelihood
from gsa.fitting.problem import Problem
from gsa.fitting.starts import CONFLICT
from gsa.inference.gaussian import Gaussian
from gsa.inference.posterior import (
    CDF_TOLERANCE,
    Posterior,
    cdf_distance,
    equally,
    weighted_moments,
)
from gsa.inference.surrogate.fit import implied_draws
from gsa.inference.target import Target

_TOO_NOISY = 2.5  # Past it a filter's log is far from normal, and σ²/2 is no longer its bias.
_PROBE_DISTANCES = (2.0, 4.0)  # In standard deviations, along each parameter.
_KERNEL_DRAWS = 20  # Of θ, at which the kernel's width is judged.
RowName = Callable[[int], str]


def _probes(problem: Problem, draws: np.ndarray) -> list[Probe]:
    space = problem.space
    mean, cov = weighted_moments(*equally(space.unconstrain(draws)))
    along = cov / np.sqrt(np.diag(cov) + 1e-300)[:, None]
    z = np.vstack([mean, *(mean + sign * r * along for r in _PROBE_DISTANCES for sign in (1, -1))])
    heights = problem.prior.logpdf(space.constrain(z)) + space.log_jacobian(z)
    pairs = zip(space.constrain(z), heights, strict=True)
    return [Probe(problem.theta(values), height) for values, height in pairs if np.isfinite(height)]


def _remedy(likelihood: Likelihood) -> str:
    """For a filter that is too weak: only what the user hasn't done already."""
    if "particles" in likelihood.given:
        return "use more particles, or leave their number to gsa"
    if "filter" in likelihood.given:
        return "leave the choice of filter to gsa"
    if not (likelihood.uses_density or likelihood.bound.gives_density):
        return "give the model heavier tails, or write its observation_logpdf"
    return "give the model heavier tails"


def filter_failures(
    problem: Problem,
    posterior: Posterior,
    row_name: RowName,
    rng: np.random.Generator,
    workers: Workers,
) -> list[str]:
    likelihood = problem.likelihood
    draws = posterior.draws[problem.space.contains(posterior.draws)]
    if not len(draws) or likelihood.is_always_exact:
        return []
    failures = []
    noise = posterior.diagnostics.get("noise_sd", 1.0)
    row = collapsed_row(likelihood, _probes(problem, draws), min(noise, 2), rng, workers)
    if row is not None:
        failures.append(
            f"The filter collapses at {row_name(row)}: hardly any simulation comes near that "
            "observation, so the likelihood is too low where the posterior may lie. Check that "
            f"value, or {_remedy(likelihood)}."
        )
    if noise > _TOO_NOISY:
        failures.append(
            f"The filter's estimates have a standard deviation of {noise:.1f}, which biases the "
            f"posterior. Look for outliers that the model can't produce, or {_remedy(likelihood)}."
        )
    thinned = draws[:: max(len(draws) // _KERNEL_DRAWS, 1)]
    if is_kernel_too_wide(likelihood, [problem.theta(values) for values in thinned], rng):
        has_density = likelihood.bound.gives_density
        other = "Use the bootstrap filter" if has_density else "Write observation_logpdf"
        failures.append(
            "The ABC kernel is too wide beside the observations' own noise, which biases the "
            f"posterior. {other}, or give a smaller epsilon and more particles."
        )
    atom = missed_atom(likelihood, problem.theta(np.median(draws, axis=0)))
    if atom is not None:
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
    if len(inside) > len(posterior.draws) * (1 - CDF_TOLERANCE):
        gaussian = Gaussian.from_moments(*weighted_moments(*equally(space.unconstrain(inside))))
        draws, error = implied_draws(target, gaussian, rng, has_unbiased_noise=problem.is_noisy)
        gap = cdf_distance(equally(posterior.draws), equally(draws))
        if np.hypot(gap, error) < CDF_TOLERANCE:
            return []
    return [
        "The evaluations don't confirm the Laplace approximation: its marginals may be off by more "
        f"than {CDF_TOLERANCE} in probability. Raise the budget, or use the refined method."
    ]


def _is_flat_to_its_end(problem: Problem, name: str, value: float) -> bool:
    """A small scale under a wide flat prior is in its tail by rank alone."""
    space = problem.space
    i = space.names.index(name)
    prior = problem.prior.distributions[name]
    median = problem.prior.median[i]
    end = space.lower[i] if value < median else space.upper[i]
    is_natural = end in (0, *(problem.likelihood.model.bounds or {}).get(name, ()))
    return bool(is_natural and prior.logpdf(value) > prior.logpdf(median) - 1)


def prior_conflicts(problem: Problem, posterior: Posterior) -> list[str]:
    centre = np.median(posterior.draws, axis=0) if len(posterior.draws) else posterior.mode
    found = {}
    for values in (centre, problem.starts.guessed(centre)):
        below = problem.prior.cdf(values)
        tails = np.minimum(below, 1 - below)
        for name, value, tail in zip(problem.space.names, values, tails, strict=True):
            if tail < CONFLICT and not _is_flat_to_its_end(problem, name, value):
                found[name] = (
                    f"The prior and the data conflict on {name}: the data point to {value:.4g}, "
                    "far out in the prior's tail. Check the data's units, or widen that prior."
                )
    return list(found.values())


def name_impossible_row(problem: Problem, error: NowhereFinite, row_name: RowName) -> None:
    """If the likelihood was zero wherever it was tried, the fault is most often in one row."""
    rng = np.random.default_rng(0)
    points = [problem.starts.points()[0], *problem.space.constrain(problem.starts.draw(4, rng))]
    runs = [problem.likelihood.lowest_ess(problem.theta(values), rng) for values in points]
    if all(run.loglik == -np.inf for run in runs):
        row = max(run.row for run in runs)
        raise InputError(
            f"The model can't give the observation at {row_name(row)}, which is "
            f"{problem.likelihood.y[row]}, at any θ that was tried. Check that value, or the model."
        ) from error
