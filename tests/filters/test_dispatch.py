"""The filter that is chosen for a model gives its true likelihood."""

import numpy as np
import pytest
from scipy import stats

import gsa
from tests.reference.likelihoods import judged
from tests.support.feedback import Feedback


@pytest.mark.parametrize("seed", range(24))
def test_a_generated_model_has_its_true_likelihood(seed):
    assert not judged(seed).is_wrong


def test_a_density_that_is_not_the_samplers_is_obeyed_and_named(fed):
    class Mistaken(Feedback):
        def observe(self, theta, x, rng):
            return rng.normal(0 * x[:, 0], 2 * theta.a)

        def observation_logpdf(self, theta, x, y):
            return stats.norm.logpdf(y, 0 * x[:, 0], np.sqrt(2 * theta.a))  # They agree at 0.5.

    expected = np.nansum(stats.norm.logpdf(fed, 0, 0.8**0.5))
    assert gsa.loglik(fed, Mistaken, [0.4]) == pytest.approx(expected)
    assert any("isn't the density" in text for text in gsa.fit(fed, Mistaken, budget=60).warnings)
