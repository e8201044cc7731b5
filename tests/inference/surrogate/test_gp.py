"""The Gaussian process's gradient, variance and noise."""

import numpy as np
from scipy.optimize import approx_fprime

from gsa.inference.surrogate.gp import GaussianProcess, Trend


def test_hyperparameter_gradient(rng):
    w = rng.standard_normal((30, 2))
    gp = GaussianProcess(w, np.sin(w).sum(axis=1), np.zeros(30), Trend(1, 3, 1, 1), 0.3)
    scores = 0.5 * rng.standard_normal(len(gp.hyper))
    np.testing.assert_allclose(
        gp._loss(scores)[1], approx_fprime(scores, lambda s: gp._loss(s)[0], 1e-6), atol=1e-3
    )


def test_the_predicted_sd_is_that_of_the_covariance(rng):
    w, new = rng.standard_normal((30, 2)), 2 * rng.standard_normal((8, 2))
    gp = GaussianProcess(w, np.sin(w).sum(axis=1), np.zeros(30), Trend(1, 3, 1, 1), 0.3)
    np.testing.assert_allclose(gp.predict(new)[1] ** 2, np.diag(gp.covariance(new)), atol=1e-8)


def test_a_mean_of_repeats_is_less_noisy_than_one_value(rng):
    w = rng.standard_normal((150, 1))
    means = -(w[:, 0] ** 2) / 2 + rng.normal(0, 0.8, (16, 150)).mean(axis=0)
    gp = GaussianProcess(w, means, np.zeros(150), Trend(1, 3, 1, 1), 0.4, repeats=16)
    assert 0.6 < gp.typical_noise < 1
