"""The bias that an ABC kernel gives a posterior, taken out by Richardson's extrapolation.

A symmetric kernel adds δ(θ) ≈ ε² h(θ) to the log-likelihood, so a run at 2ε less one at ε is about
3δ. Such pairs are run at posterior draws, and δ is fitted by a plane. To first order a mean moves
by Cov(θ, δ), which that plane shares. The draws are then weighed by exp(-δ).
"""

from dataclasses import replace

import numpy as np

from gsa.core.weights import normalise, resample
from gsa.filters.likelihood import Likelihood
from gsa.fitting.problem import Problem, Solution
from gsa.inference.gaussian import Gaussian
from gsa.inference.posterior import equally, weighted_moments, with_failures
from gsa.inference.target import Target

_ERROR = 0.04  # Of the correction, in posterior sds. With much more it would add what it removes.
_PAIRS_PER_PARAMETER, _MOST_PAIRS = 6, 200  # Fewer fit no plane; more would double a noisy fit.
_LARGEST_SHIFT = 0.35  # In sds. Half as much again may be left, which would move a CDF too far.
_TOO_FAR = (
    "The ABC kernel moved the posterior by about {:.1f} standard deviations, which is too far to "
    "correct in full. Write observation_logpdf, or give a smaller epsilon and more particles."
)


def reserve(likelihood: Likelihood, budget: int) -> int:
    """The evaluations that a fit should leave for the pairs."""
    return min(budget // 5, 2 * _MOST_PAIRS) if likelihood.has_free_epsilon else 0


def _slopes(problem: Problem, target: Target, points: np.ndarray, w: np.ndarray) -> np.ndarray:
    """Of δ, in the points' whitened coordinates w."""
    likelihood = problem.likelihood
    assert likelihood.abc is not None
    wider = replace(likelihood, abc=replace(likelihood.abc, epsilon=2 * likelihood.abc.epsilon))
    narrow, wide = (
        target.of(problem.by(each).log_density).errors_as_nan().batch(points)
        for each in (likelihood, wider)
    )
    is_finite = np.isfinite(narrow) & np.isfinite(wide)
    terms = np.column_stack([np.ones(len(w)), w])[is_finite]
    return np.linalg.lstsq(terms, (wide[is_finite] - narrow[is_finite]) / 3)[0][1:]


def without_kernel_bias(solution: Solution, target: Target, rng: np.random.Generator) -> Solution:
    """A given ε asks for the posterior of that ε, and is left alone."""
    posterior, problem = solution
    space = problem.space
    if not (problem.likelihood.has_free_epsilon and posterior.converged):
        return solution
    # The wider run has about half the variance of the other.
    needed = 1.5 * (posterior.diagnostics["noise_sd"] / (3 * _ERROR)) ** 2
    needed = int(max(min(needed, _MOST_PAIRS), _PAIRS_PER_PARAMETER * space.dim))
    pairs = min(needed, target.remaining // 2)
    if pairs < 2 * (space.dim + 1):  # The plane would follow the noise.
        return solution

    target.progress.stage("Measuring the kernel's bias", 2 * pairs)
    draws = posterior.draws[space.contains(posterior.draws)]
    z = space.unconstrain(draws)
    w = Gaussian.from_moments(*weighted_moments(*equally(z))).whiten(z)
    chosen = rng.choice(len(z), pairs, replace=False)
    slopes = _slopes(problem, target, draws[chosen], w[chosen])

    weights = normalise(-w @ slopes * pairs / needed)  # Slopes from too few pairs are shrunk.
    mean, cov = weighted_moments(draws, weights)
    moved = mean - draws.mean(axis=0)
    shift = float(np.abs(moved / draws.std(axis=0)).max())
    corrected = replace(
        posterior,
        mode=np.clip(posterior.mode + moved, space.lower, space.upper),
        mean=mean,
        cov=cov,
        draws=draws[resample(weights, len(posterior.draws), rng)],
        evaluations=target.count,
        diagnostics=posterior.diagnostics | {"kernel_shift": shift},
    )
    if shift > _LARGEST_SHIFT:
        corrected = with_failures(corrected, [_TOO_FAR.format(shift)])
    return Solution(corrected, problem)
