"""The paper's likelihoods by quadrature, against the filters."""

import numpy as np
import pytest
from scipy.special import logsumexp

from gsa.replication.experiments import paper_problem
from gsa.replication.quadrature import exact_loglik
from tests.support.paper import PLAN, THETA
from tests.support.toy_models import volatility_filter


@pytest.mark.parametrize(
    "key", ["synthetic/gs-0", "synthetic/published-gs-0", "coffee/gsa-0", "coffee/published-gsa-0"]
)
def test_the_particle_filter_is_unbiased_for_the_quadrature(key, returns, rng):
    problem = paper_problem(returns.to_numpy()[:25], PLAN.run(*key.split("/")), 1)
    theta = problem.theta(THETA[: problem.space.dim])
    estimates = [problem.likelihood(theta, rng) for _ in range(300)]
    found = logsumexp(estimates) - np.log(len(estimates))
    error = np.std(estimates) / np.sqrt(len(estimates))
    assert found == pytest.approx(exact_loglik(problem.likelihood)(theta), abs=4 * error)


def test_the_quadrature_agrees_with_the_librarys_exact_filter(returns):
    problem = paper_problem(y := returns.to_numpy(), PLAN.run("synthetic", "gs-0"), 1)
    theta = problem.theta(THETA[:3])
    expected = volatility_filter(problem.likelihood.model, y).loglik(theta)
    assert exact_loglik(problem.likelihood)(theta) == pytest.approx(expected, abs=0.01)
