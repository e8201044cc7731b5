"""The paper's copula and its same-period VaR, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from gsa.replication.copula import fit_copula
from gsa.replication.same_period import same_period_var

SHAPE = np.array([[1, 0.7, -0.3], [0.7, 1, 0], [-0.3, 0, 1]])


def test_copula_is_recovered_from_ranks(rng):
    copula = fit_copula(np.exp(stats.multivariate_t(shape=SHAPE, df=5).rvs(5000, rng) / 9))
    np.testing.assert_allclose(copula.correlation, SHAPE, atol=0.04)
    assert copula.degrees == pytest.approx(5, abs=1)
    assert copula.repair == 0


def test_an_indefinite_matrix_is_repaired(rng):
    copula = fit_copula(rng.standard_normal((32, 30)))
    assert copula.repair > 0.01
    assert np.linalg.eigvalsh(copula.correlation).min() > 0
    np.testing.assert_allclose(np.diag(copula.correlation), 1)


def test_same_period_var_is_the_portfolios_quantile(rng):
    states = rng.standard_normal((6000, 3))
    returns = np.exp(states / 2) * rng.multivariate_normal(np.zeros(3), SHAPE, 6000)
    result = same_period_var(returns, states, 5900, 0.99, 10_000, rng)
    scales = np.exp(states / 2) / 3
    expected = stats.norm.ppf(0.99) * np.sqrt(((scales @ SHAPE) * scales).sum(axis=1))
    np.testing.assert_allclose(result.var, expected, rtol=0.12)
    assert stats.kstest(result.uniforms[:, 0], "uniform").statistic < 0.01
