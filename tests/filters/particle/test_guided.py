"""The guided filter in NumPy, against a closed form."""

import numpy as np
import pytest
from scipy.special import logsumexp

import gsa
from gsa.filters.particle.guided import GuidedFilter
from gsa.models.theta import as_theta
from tests.support.toy_models import Autoregression
from tests.support.walk import gaussian_loglik


def test_the_guided_filter_is_unbiased_where_the_bootstrap_collapses(rng):
    class Sharp(Autoregression):
        def observation_logpdf(self, theta, x, y):
            return -0.5 * ((y - x) / theta.s_obs) ** 2 - np.log(theta.s_obs * np.sqrt(2 * np.pi))

    y, theta = np.array([0.3, -0.5, 6.5, 3.0, 1.1]), as_theta(Sharp.priors, (0.5, 0.05))
    lags = np.abs(np.subtract.outer(*[np.arange(5)] * 2))
    expected = gaussian_loglik(y, 0.5**lags / 0.75 + 0.05**2 * np.eye(5))
    values = [GuidedFilter(Sharp(), y, 500).loglik(theta, rng) for _ in range(60)]
    assert logsumexp(values) - np.log(60) == pytest.approx(expected, abs=0.2)
    assert gsa.loglik(y, Sharp, theta, filter="bootstrap", particles=500) < expected - 100
    starved = gsa.fit(np.tile(y, 2), Sharp, priors={"s_obs": 0.05}, particles=500, budget=150)
    assert not starved.converged
    assert any("collapses at row 2" in w or "collapses at row 7" in w for w in starved.warnings)
