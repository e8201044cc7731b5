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
