"""The paper's problems, under the settings of its text and of its code."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from gsa.core.errors import InputError
from gsa.filters.dispatch import choose_likelihood
from gsa.models.theta import as_theta
from gsa.replication.experiments import carry_out, paper_problem, states
from gsa.replication.runs import Exact
from tests.support.paper import PLAN, THETA
from tests.support.toy_models import volatility_filter


def test_with_their_perturbation_the_exact_posterior_is_their_chains(real, saved, tmp_path):
    run = replace(PLAN.run("coffee", "published-target"), method=Exact(256))
    ours = carry_out(real["coffee"].to_numpy(), run, 1, tmp_path)[0]["posterior"]
    theirs = saved["coffee"]["pmh"]
    assert np.abs((ours["mean"] - theirs["mean"]) / np.sqrt(np.diag(theirs["cov"]))).max() < 0.2


@pytest.mark.parametrize("phi", [0.9, 1.25])
def test_from_zero_the_likelihood_is_an_integral_at_any_phi(phi, rng):
    run = replace(PLAN.run("synthetic", "published-spsa-0"), particles=200_000)
    problem, y = paper_problem(np.array([50.0, 2.0]), run, 1), 2.0
    state = stats.norm(0.8 * (1 - phi), 0.3)
    expected = quad(lambda x: state.pdf(x) * stats.norm.pdf(y, 0, np.exp(x / 2)), -5, 5)[0]
    values = np.array([0.8, phi, 0.3])
    found = problem.log_density(values, rng) - problem.prior.logpdf(values)
    assert found == pytest.approx(np.log(expected), abs=0.01)


def test_backward_simulation_gives_the_exact_smoother(returns, rng):
    y, run = returns.to_numpy()[:80], replace(PLAN.run("synthetic", "gs-0"), states="smoothed")
    problem = paper_problem(y, run, 1)
    theta, likelihood = problem.theta(THETA[:3]), problem.likelihood
    exact = volatility_filter(likelihood.model, y).states(theta)
    found = np.mean([states(likelihood, run, theta, y, rng)["log_variance"] for _ in range(8)], 0)
    assert np.abs(found - exact.smoothed.mean).max() < 0.1
    assert np.abs(found - exact.filtered.mean).max() > 0.2


def test_the_librarys_exact_filter_refuses_a_known_first_state(returns):
    model = paper_problem(
        y := returns.to_numpy(), PLAN.run("synthetic", "published-gs-0"), 1
    ).likelihood.model
    with pytest.raises(InputError, match="first state"):
        choose_likelihood(model, y, as_theta(model.bounds, THETA[:3]), "exact")


def test_racers_share_a_perturbation_and_seeds_do_not(returns):
    def data(name):
        return paper_problem(returns.to_numpy(), PLAN.run("coffee", name), 1).likelihood.perturbed

    assert all(
        np.array_equal(data("gsa-3"), data(f"{each}-3")) for each in ("target", "chain", "cold")
    )
    assert not np.array_equal(data("gsa-3"), data("gsa-4"))
    assert not np.array_equal(data("published-gsa-0"), data("published-gsa-1"))
