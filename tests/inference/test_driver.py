"""One driver serves bare densities and models: it finds their modes, and keeps to one budget."""

import numpy as np
import pytest
from scipy import stats

import gsa
from gsa.inference.budgets import smallest_budget

DIM = 12
PLACES = {
    "mirrored": (np.full(DIM, 2.0), np.full(DIM, -2.0)),
    "along the diagonal": (np.zeros(DIM), np.full(DIM, 3.0)),
    "anywhere": tuple(np.random.default_rng(0).normal(0, 3, (2, DIM))),
}


@pytest.mark.parametrize("places", PLACES)
def test_a_bare_density_of_many_parameters_has_both_its_modes_weighed(places):
    one, other = (stats.multivariate_normal(centre) for centre in PLACES[places])

    def log_density(x):
        return np.logaddexp(np.log(0.3) + one.logpdf(x), np.log(0.7) + other.logpdf(x))

    fit = gsa.fit_density(log_density, [f"x{i}" for i in range(DIM)])
    in_one = one.logpdf(fit.draws) > other.logpdf(fit.draws)
    assert fit.converged and in_one.mean() == pytest.approx(0.3, abs=0.05)
    assert fit.log_evidence == pytest.approx(0, abs=0.1) and len(fit.modes) == 2


@pytest.mark.parametrize("dim", [1, 2, 5, 11])
@pytest.mark.parametrize("times_the_least", [1, 1.3, 4])
def test_no_stage_overspends_the_budget(dim, times_the_least):
    def log_density(x, rng):
        return -((x**2 - 4) ** 2).sum() + 0.3 * rng.standard_normal()

    budget = int(times_the_least * smallest_budget(dim))
    fit = gsa.fit_density(log_density, [f"x{i}" for i in range(dim)], budget=budget)
    assert fit.evaluations <= budget


SUPPORTS = {
    "a corner": (lambda x: -x.sum(), lambda x: (x > 0).all(), stats.expon),
    "a half plane": (lambda x: -x @ x / 2, lambda x: x[0] > 0, stats.halfnorm),
    "a simplex": (
        lambda x: np.log(x).sum(),
        lambda x: (x > 0).all() and x.sum() < 1,
        stats.beta(2, 3),
    ),
}


@pytest.mark.parametrize("outside", [-np.inf, -1e10, -1e300])
@pytest.mark.parametrize("support", SUPPORTS)
def test_a_mode_on_the_edge_of_an_undeclared_support(support, outside):
    inside, contains, marginal = SUPPORTS[support]
    fit = gsa.fit_density(
        lambda x: inside(x) if contains(x) else outside, ["a", "b"], start={"a": 0.2, "b": 0.2}
    )
    assert fit.converged
    assert stats.kstest(fit.draws["a"], marginal.cdf).statistic < 0.1


def two_modes(gap):
    other = np.full(2, gap / np.sqrt(2))
    return lambda x: np.logaddexp(
        np.log(0.6) - x @ x / 2, np.log(0.4) - (x - other) @ (x - other) / 2
    )


@pytest.mark.parametrize("budget", [50, 55, 60, 70])
def test_a_check_that_the_budget_cuts_short_has_not_passed(budget):
    for seed in range(3):
        with pytest.warns(gsa.GsaWarning, match="Raise the budget"):
            fit = gsa.fit_density(two_modes(6), ["a", "b"], budget=budget, seed=seed)
        assert not fit.converged


def test_a_mode_that_only_the_tail_check_finds_is_listed():
    with pytest.warns(gsa.GsaWarning, match="2 modes"):
        fit = gsa.fit_density(two_modes(12), ["a", "b"])
    assert fit.modes.index.to_numpy() == pytest.approx([0.6, 0.4], abs=0.05)
