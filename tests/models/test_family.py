"""The volatility family: its members, their filters and their published estimates."""

import os
from pathlib import Path

import numpy as np
import pytest

import gsa
from gsa.filters.grid.dense import DenseGridFilter
from gsa.filters.particle.bootstrap import ParticleFilter
from gsa.fitting.problem import Problem
from gsa.models.family import BUILT_IN
from tests.reference import published
from tests.support.toy_models import VALUES, model_and_theta, volatility_filter

NEW = ["svt", "svst", "svl", "svtl", "svstl"]


def test_parameters_are_in_the_documented_order():
    extra = {name: list(BUILT_IN[name].bounds)[3:] for name in NEW}
    assert list(extra.values()) == [["nu"], ["nu", "skew"], ["rho"], ["nu", "rho"], [*VALUES][3:]]


@pytest.mark.parametrize("name", NEW)
def test_the_compiled_grid_and_the_dense_one_agree(name, returns):
    (model, theta), y = model_and_theta(name), returns.to_numpy()[:60].copy()
    y[[10, 20, 21]] = 0, -9, 7
    ours, dense = volatility_filter(model, y).states(theta), DenseGridFilter(model, y).states(theta)
    assert ours.loglik == pytest.approx(dense.loglik, abs=2e-3)
    for kind in ("predicted", "filtered", "smoothed"):
        np.testing.assert_allclose(getattr(ours, kind).mean, getattr(dense, kind).mean, atol=2e-3)


@pytest.mark.parametrize("name", NEW)
def test_particle_filters_agree_with_the_exact_one_across_gaps(name, returns, rng):
    (model, theta), y = model_and_theta(name), returns.to_numpy()[:40].copy()
    y[[0, 9, 10]] = np.nan
    exact = gsa.loglik(y, name, theta)
    assert ParticleFilter(model, y, 30_000).loglik(theta, rng) == pytest.approx(exact, abs=0.1)
    compiled = gsa.loglik(y, name, theta, filter="bootstrap", particles=100_000)
    assert compiled == pytest.approx(exact, abs=0.06)
    smoothed = gsa.loglik(y, name, theta, filter="abc", particles=300_000, epsilon=0.04)
    assert smoothed == pytest.approx(exact, abs=0.25)


def test_each_model_contains_the_simpler_ones(returns):
    def loglik(name, **changes):
        return gsa.loglik(returns, name, model_and_theta(name, **changes)[1])

    assert loglik("svstl", skew=0) == pytest.approx(loglik("svtl"), abs=1e-6)
    assert loglik("svtl", rho=0) == pytest.approx(loglik("svt"), abs=1e-6)
    assert loglik("svtl", nu=1e7) == pytest.approx(loglik("svl"), abs=0.01)
    assert loglik("svl", rho=0) == pytest.approx(loglik("gsv"), abs=1e-6)


def test_a_shock_is_correlated_with_the_move_that_follows_it():
    path = gsa.simulate("svl", (0, 0.9, 0.3, -0.6), 20_000)
    shocks, moves = path.y * np.exp(-path.x / 2), path.x.shift(-1) - 0.9 * path.x
    assert (shocks.corr(moves), moves.std()) == pytest.approx((-0.6, 0.3), abs=0.015)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", ["svl", "svstl"])
def test_no_corner_of_the_support_fails_or_outscores_the_bulk(name, returns, rng):
    problem = Problem.of(BUILT_IN[name](), returns.to_numpy()[:40])
    bulk = problem.log_density(problem.prior.median, rng)
    for z in rng.choice([-800, -6, -2, 0, 2, 6, 800], (40, problem.space.dim)):
        assert not problem.log_density(problem.space.constrain(z), rng) > bulk + 25


@pytest.fixture
def tables():
    folder = Path(os.environ.get("GSA_DATA_DIR", "unset")).resolve().parent / "tables"
    if not (folder / "sp500.csv").exists():
        pytest.skip("There is no folder `tables` beside GSA_DATA_DIR")
    return folder


@pytest.mark.parametrize(("model", "theta", "expected"), published.LOGLIKS)
def test_published_log_likelihoods(model, theta, expected, tables):
    y = published.series(tables, "sp500")
    assert gsa.loglik(y, model, theta) == pytest.approx(expected, abs=0.02)


def test_a_published_posterior(tables):
    name, rows, model, priors, means, sds = published.POSTERIORS[1]
    fit = gsa.fit(published.series(tables, name)[:rows], model, priors=priors)
    assert np.abs((fit.mean.values - means) / sds).max() < 0.15
