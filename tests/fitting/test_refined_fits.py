"""A converged fit has every marginal CDF within 0.1 of the truth."""

import numpy as np
import pytest
from scipy import stats

import gsa
from tests.reference.posteriors import judged
from tests.reference.random_posteriors import KINDS


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS, 1001))[:6])
def test_a_generated_model_has_its_true_posterior_and_bands(seed, kind):
    found = judged(kind, seed)
    assert found.converged and found.cdf_error < 0.1
    shares = np.append(found.state_shares, found.forecast_shares)
    assert shares.min() >= 0.8 and shares.max() <= 0.97


def test_a_vague_prior_on_a_variance():
    class Noise(gsa.Model):
        priors = {"variance": stats.invgamma(0.01, scale=0.01)}

        def initial(self, theta, n, rng):
            return np.zeros(n)

        def transition(self, theta, x, y_prev, rng):
            return x

        def observe(self, theta, x, rng):
            return rng.normal(x, np.sqrt(theta.variance))

        def observation_logpdf(self, theta, x, y):
            return -0.5 * ((y - x) ** 2 / theta.variance + np.log(2 * np.pi * theta.variance))

    y = np.random.default_rng(0).normal(0, 120, 20)
    fit, exact = gsa.fit(y, Noise), stats.invgamma(10.01, scale=0.01 + y @ y / 2)
    assert fit.converged and stats.kstest(fit.draws["variance"], exact.cdf).statistic < 0.1
