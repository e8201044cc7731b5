"""A Gaussian kernel adds its variance to Gaussian noise's, so its bias is known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import gsa
from gsa.core.weights import normalise
from gsa.filters.abc import Abc
from gsa.fitting.kernel_bias import without_kernel_bias
from gsa.fitting.problem import Problem, Solution
from gsa.inference.posterior import Posterior
from gsa.inference.target import Target

SDS = np.linspace(0.51, 1.99, 3000)


class Noise(gsa.Model):
    priors = {"sd": stats.uniform(0.5, 1.5)}

    def initial(self, theta, n, rng):
        return np.zeros(n)

    def transition(self, theta, x, y_prev, rng):
        return x

    def observe(self, theta, x, rng):
        return theta.sd * rng.standard_normal(len(x))


def smoothed_draws(y, epsilon, rng):
    logs = stats.norm.logpdf(y[:, None], 0, np.hypot(SDS, epsilon)).sum(axis=0)
    return rng.choice(SDS, 20_000, p=normalise(logs))[:, None]


def errors(epsilon, rng, given=None):
    """Of the mean in true sds, before and after; and the corrected posterior."""
    y = rng.standard_normal(100)
    problem = Problem.of(Noise(), y, "auto", "abc", 10_000, given)
    problem = replace(problem, likelihood=replace(problem.likelihood, abc=Abc(epsilon)))
    truth, draws = smoothed_draws(y, 0, rng), smoothed_draws(y, epsilon, rng)
    mean, cov = draws.mean(axis=0), np.atleast_2d(draws.var())
    plain = Posterior(["sd"], mean, mean, cov, draws, cov, 0, True, diagnostics={"noise_sd": 0.7})
    target = Target(problem.log_density, problem.space, 0, budget=1000)
    found = without_kernel_bias(Solution(plain, problem), target, rng).posterior
    return *((each.draws.mean() - truth.mean()) / truth.std() for each in (plain, found)), found


def test_the_bias_is_taken_out(rng):
    before, after, found = errors(0.2, rng)
    assert before < -0.2 and abs(after) < 0.1 and found.converged


def test_a_bias_too_large_to_correct_fails_the_fit(rng):
    found = errors(0.35, rng)[2]
    assert not found.converged and "kernel moved the posterior" in found.warnings[0]


def test_a_given_epsilon_keeps_its_posterior(rng):
    before, after, found = errors(0.2, rng, given=0.2)
    assert before == after and found.evaluations == 0


@pytest.mark.filterwarnings("ignore::gsa.GsaWarning")
@pytest.mark.parametrize("budget", [40, 180])
def test_the_pairs_keep_within_the_budget(budget, rng):
    fit = gsa.fit(rng.standard_normal(20), Noise, filter="abc", budget=budget)
    assert fit.evaluations <= budget and (budget == 40 or "kernel_shift" in fit.diagnostics)
