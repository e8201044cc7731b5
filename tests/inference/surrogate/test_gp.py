"""The Gaussian process's gradient, against finite differences."""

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
