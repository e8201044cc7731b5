"""The authors' saved numbers, our replay of their runs, and the settings of their code."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.special import logsumexp
from test_workflow import PAPER

from gsa.core.errors import InputError
from gsa.filters.grid.dense import exact_filter
from gsa.filters.likelihood import Likelihood
from gsa.models.theta import as_theta
from gsa.replication import authors, published, replay
from gsa.replication.experiments import carry_out, paper_problem, states
from gsa.replication.plan import Plan
from gsa.replication.quadrature import exact_loglik
from gsa.replication.replay import agreeing_steps
from gsa.replication.runs import Exact

PLAN = Plan.of(PAPER)
THETA = np.array([0.8, 0.9, 0.3, 1.6])


def test_saved_numbers_that_are_absent_or_changed_are_named(tmp_path):
    (tmp_path / "authors").mkdir()
    (tmp_path / "authors" / "example3-gpoabc-volatility.csv").write_text(",0\n0,1\n")
    found = authors.read_saved(tmp_path)
    assert found.keys() == {"missing"}
    assert found["missing"].keys() == authors.PARTS.keys()
    assert "isn't the pinned file" in found["missing"]["oil_states"]


def test_the_saved_numbers_give_the_papers_own(real, saved):
    assert saved["coffee"]["pmh"]["mean"] == pytest.approx([0.236, 0.924, 0.271, 1.690], abs=1e-3)
    returns = real["stocks"].mean(axis=1).to_numpy()
    counts = [
        (returns < -saved["stocks"][m]["var"].mean(axis=1))[805:].sum() for m in ("gsv", "asv")
    ]
    assert counts == [1, 0]


def test_their_files_hold_minus_the_variances(saved):
    fits = [saved[example][model] for example in ("oil", "stocks") for model in ("gsv", "asv")]
    assert [(each["variances"] <= 0).any(axis=1).sum() for each in fits] == [2, 3, 14, 12]


@pytest.mark.parametrize(
    ("name", "data", "steps", "first"),
    [
        ("synthetic_pmh", "synthetic", 12, -799.027265632),
        ("coffee_pmh", "coffee", 8, -428.29270216),
    ],
)
def test_the_chains_replay_to_the_digit(real, saved, name, data, steps, first):
    ours = replay.REPLAYS[name](real[data].to_numpy()[:, 0], steps, None)
    assert ours["values"][0] == pytest.approx(first, abs=1e-9)
    assert agreeing_steps(ours, saved["replay"][name]) == steps


def test_the_coffee_chain_makes_their_first_move(real, saved):
    """Until then the chain stands still, and only this shows that the stream is still in step."""
    theirs = saved["replay"]["coffee_pmh"]
    steps = np.flatnonzero(np.diff(theirs["values"]))[0] + 2
    assert (
        agreeing_steps(replay.coffee_chain(real["coffee"].to_numpy()[:, 0], steps), theirs) == steps
    )


def test_spsa_replays_closely_and_its_stream_exactly(real, saved):
    theirs = saved["replay"]["spsa"]
    ours = replay.spsa_path(real["synthetic"].to_numpy()[:, 0], 12, theirs)
    assert agreeing_steps(ours, theirs, with_path=False) == 12
    assert ours["path"] == pytest.approx(theirs["path"][:12], abs=0.005)  # It moves by over 0.1.


def test_agreement_ends_at_the_first_step_that_differs():
    theirs = {"path": np.zeros((9, 3)), "values": np.zeros(9)}
    assert agreeing_steps(theirs | {"values": 1e-6 * (np.arange(9) == 4)}, theirs) == 4
    assert agreeing_steps(theirs | {"path": 1e-6 * np.eye(9)[:, 2:5]}, theirs) == 2


def test_with_their_perturbation_the_exact_posterior_is_their_chains(real, saved, tmp_path):
    run = replace(PLAN.run("coffee", "published-target"), method=Exact(256))
    ours = carry_out(real["coffee"].to_numpy(), run, 1, tmp_path)[0]["posterior"]
    theirs = saved["coffee"]["pmh"]
    assert np.abs((ours["mean"] - theirs["mean"]) / np.sqrt(np.diag(theirs["cov"]))).max() < 0.2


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
    expected = exact_filter(problem.likelihood.model, y).loglik(theta)
    assert exact_loglik(problem.likelihood)(theta) == pytest.approx(expected, abs=0.01)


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
    exact = exact_filter(likelihood.model, y).states(theta)
    found = np.mean([states(likelihood, run, theta, y, rng)["log_variance"] for _ in range(8)], 0)
    assert np.abs(found - exact.smoothed.mean).max() < 0.1
    assert np.abs(found - exact.filtered.mean).max() > 0.2


def test_the_librarys_exact_filter_refuses_a_known_first_state(returns):
    model = paper_problem(
        y := returns.to_numpy(), PLAN.run("synthetic", "published-gs-0"), 1
    ).likelihood.model
    with pytest.raises(InputError, match="first state"):
        Likelihood.of(model, y, as_theta(model.bounds, THETA[:3]), "exact")


@pytest.mark.parametrize("wild", [1, 1e15, -1e15])
def test_a_wild_first_residual_leaves_their_quantile_alone(wild):
    residuals = stats.norm.ppf(np.random.default_rng(0).permutation(716) / 716 + 1 / 1432)
    residuals[0] = wild
    assert published.quantile(residuals, 0.01) == pytest.approx(stats.norm.ppf(0.01), abs=0.08)


def test_racers_share_a_perturbation_and_seeds_do_not(returns):
    def data(name):
        return paper_problem(returns.to_numpy(), PLAN.run("coffee", name), 1).likelihood.perturbed

    assert all(
        np.array_equal(data("gsa-3"), data(f"{each}-3")) for each in ("target", "chain", "cold")
    )
    assert not np.array_equal(data("gsa-3"), data("gsa-4"))
    assert not np.array_equal(data("published-gsa-0"), data("published-gsa-1"))
