"""The compiled filters against their NumPy references and exact likelihoods."""

import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import gsa
from gsa.filters.abc import Abc
from gsa.filters.particle.bootstrap import ParticleFilter
from gsa.filters.particle.compiled import KernelFilter, VolatilityFilter
from gsa.fitting.at_theta import bind
from gsa.models.theta import as_theta
from tests.reference.exact_reference import LOGLIKS
from tests.reference.kernel_model import CompiledLeverage
from tests.support.toy_models import volatility_filter


def estimates(bound, theta, rng, repeats=100):
    return np.array([bound.loglik(theta, rng) for _ in range(repeats)])


def assert_unbiased(values, expected):
    ratios = np.exp(values - expected)
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios) < 0.5


@pytest.mark.parametrize(
    ("model", "values", "abc"),
    [
        (gsa.GSV(), (0.2, 0.95, 0.2), None),
        (gsa.GSV(), (-8, 0.3, 0.05), None),
        (gsa.GSV(), (6, -0.9, 2), None),
        (gsa.GSV(), (0, 0.9997, 0.05), None),
        (gsa.GSV(), (0.2, 0.95, 0.2), Abc(0.3)),
        (gsa.GSV(), (-6, 0.5, 0.1), Abc(0.1)),
        (gsa.ASV(), (0.2, 0.95, 0.2, 1.7), Abc(0.1, "arctan")),
        (gsa.ASV(), (5, 0.2, 1, 1.0), Abc(0.1, "arctan")),
        (gsa.ASV(), (-3, 0.9, 0.3, 2.0), Abc(0.2, "asinh", 0.7)),
        (CompiledLeverage(), (0.2, 0.9, 0.4, -0.8), None),
        (CompiledLeverage(), (0.2, 0.9, 0.4, -0.8), Abc(0.2, "asinh", 0.7, 0.1)),
    ],
)
def test_compiled_and_numpy_filters_agree_in_distribution(model, values, abc, returns, rng):
    y = returns.to_numpy()[:40].copy()
    y[[0, 9]], y[15] = np.nan, 0
    theta, compiled = (
        as_theta(model.bounds or model.priors, values),
        (KernelFilter if model.kernel else VolatilityFilter)(model, y, 300, abc),
    )
    fast, plain = (
        estimates(compiled, theta, rng, 400),
        estimates(ParticleFilter(model, y, 300, abc), theta, rng),
    )
    assert stats.ks_2samp(fast, plain).pvalue > 1e-3


def test_a_compiled_filter_says_where_it_collapses(returns):
    y, theta = returns.to_numpy()[:100].copy(), (0.2, 0.9, 0.15)
    with warnings.catch_warnings(action="error"):
        gsa.loglik(y, "gsv", theta, filter="bootstrap")
    y[60] = 40
    with pytest.warns(gsa.GsaWarning, match="collapses at row 60"):
        gsa.loglik(y, "gsv", theta, filter="bootstrap")
    likelihood, checked = bind(y[:60], "gsv", theta, "bootstrap", 50, None)
    quick = likelihood.filter.lowest_ess(checked, np.random.default_rng(0))
    by_rows = ParticleFilter.lowest_ess(likelihood.filter, checked, np.random.default_rng(0))
    assert quick == pytest.approx(by_rows, rel=1e-5)


def test_bootstrap_estimate_is_unbiased(returns, rng):
    theta = as_theta(gsa.GSV.bounds, (0.5, 0.9, 0.4))
    values = estimates(VolatilityFilter(gsa.GSV(), returns.to_numpy(), 500), theta, rng, 1000)
    assert_unbiased(values, gsa.loglik(returns, "gsv", theta))


def test_abc_estimate_is_unbiased_for_the_smoothed_model(returns, rng):
    class Smoothed(gsa.GSV):
        def observation_logpdf(self, theta, x, y):
            return stats.norm.logpdf(y, 0, np.sqrt(np.exp(x) + 0.5**2))

    theta, y = as_theta(gsa.GSV.bounds, (0.5, 0.9, 0.4)), returns.to_numpy()[:100]
    values = estimates(VolatilityFilter(gsa.GSV(), y, 2000, Abc(0.5)), theta, rng, 400)
    assert_unbiased(values, gsa.loglik(y, Smoothed, theta))


def test_narrow_abc_approaches_the_stable_likelihood(returns):
    theta, y = (0.2, 0.9, 0.3, 1.6), 0.01 * returns[:60]
    theta = (theta[0] + 2 * np.log(0.01), *theta[1:])
    estimate = gsa.loglik(y, "asv", theta, filter="abc", particles=400_000, epsilon=0.03)
    assert estimate == pytest.approx(gsa.loglik(y, "asv", theta), abs=0.25)


def test_compiled_states_match_the_exact_ones(returns, rng):
    model, y = gsa.GSV(), returns.to_numpy()[:120]
    theta = as_theta(model.bounds, (0.5, 0.9, 0.3))
    ours, exact = (
        VolatilityFilter(model, y, 30_000).states(theta, rng),
        volatility_filter(model, y).states(theta),
    )
    for kind in ("predicted", "filtered", "smoothed"):
        np.testing.assert_allclose(getattr(ours, kind).mean, getattr(exact, kind).mean, atol=0.05)
        assert np.abs(getattr(ours, kind).quantiles - getattr(exact, kind).quantiles).mean() < 0.02


@pytest.mark.parametrize(("name", "model", "values", "expected"), LOGLIKS[:2])
def test_estimates_fit_the_reference(name, model, values, expected, real, rng):
    bound = VolatilityFilter(gsa.GSV(), real[name].iloc[:, 0].to_numpy(), 2000)
    found = estimates(bound, as_theta(gsa.GSV.bounds, values), rng, 200)
    assert_unbiased(found, expected)
    assert logsumexp(found) - np.log(len(found)) == pytest.approx(expected, abs=0.15)
