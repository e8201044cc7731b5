"""The quadratic regression recovers a Gaussian log-density."""

import numpy as np
import pytest
from scipy import stats

from gsa.inference.gaussian import Gaussian
from gsa.inference.mode import Mode
from gsa.inference.optimise.quadratic import fit_quadratic


def test_one_round_gives_the_mean_the_covariance_and_the_height(rng):
    law = stats.multivariate_normal([0.8, -0.5], [[0.5, 0.2], [0.2, 0.7]])
    start = Mode(Gaussian(np.zeros(2), np.eye(2)), law.logpdf([0, 0]), noise=0)
    found = fit_quadratic(law.logpdf, start, 1, rng)
    np.testing.assert_allclose(found.centre, law.mean, atol=0.005)
    np.testing.assert_allclose(found.gaussian.cov, law.cov, atol=0.005)
    assert found.log_mass == pytest.approx(0, abs=0.01)
