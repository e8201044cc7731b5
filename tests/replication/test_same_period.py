"""The paper's same-period VaR, against a closed form."""

import numpy as np
from scipy import stats

from gsa.replication.same_period import same_period_var
from tests.support.books import SHAPE


def test_same_period_var_is_the_portfolios_quantile(rng):
    states = rng.standard_normal((6000, 3))
    returns = np.exp(states / 2) * rng.multivariate_normal(np.zeros(3), SHAPE, 6000)
    result = same_period_var(returns, states, 5900, 0.99, 10_000, rng)
    scales = np.exp(states / 2) / 3
    expected = stats.norm.ppf(0.99) * np.sqrt(((scales @ SHAPE) * scales).sum(axis=1))
    np.testing.assert_allclose(result.var, expected, rtol=0.12)
    assert stats.kstest(result.uniforms[:, 0], "uniform").statistic < 0.01
