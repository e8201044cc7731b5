"""The optimiser, and the quadratic regression at its mode, on known Gaussians."""

import numpy as np
import pytest
from scipy import stats

from gsa.inference.gaussian import Gaussian
from gsa.inference.mode import Mode
from gsa.inference.optimise.quadratic import fit_quadratic
from gsa.inference.optimise.quasi_newton import bfgs, maximise
from gsa.inference.posterior import gskl


def test_a_quadratic_is_fitted_between_near_walls(rng):
    def evaluate(z):
        return np.where(np.abs(z).max(axis=1) < 0.3, -50 * (z**2).sum(axis=1), -np.inf)

    found = fit_quadratic(evaluate, Mode(Gaussian(np.zeros(5), np.eye(5)), 0, 0), 8, rng).gaussian
    np.testing.assert_allclose(found.root @ found.root.T, 0.01 * np.eye(5), atol=1e-3)


@pytest.mark.parametrize("noise", [0, 0.5])
def test_it_finds_a_distant_and_ill_scaled_gaussian(noise, rng):
    root = rng.normal(size=(15, 15)) * 10 ** rng.uniform(-3, 0, (15, 1))
    law = stats.multivariate_normal(rng.normal(0, 3, 15), root @ root.T + 1e-7 * np.eye(15))

    def evaluate(z):
        return law.logpdf(z) + noise * rng.standard_normal(len(z))

    mode = maximise(evaluate, Gaussian(np.zeros(15), np.eye(15)), 300, rng, is_noisy=noise > 0)
    gaussian = fit_quadratic(evaluate, mode, 8, rng).gaussian
    assert gskl(gaussian.centre, gaussian.root @ gaussian.root.T, law.mean, law.cov) < 0.5


def test_the_bfgs_update_meets_the_secant_condition(rng):
    root, step = np.eye(3) + 0.2 * rng.standard_normal((3, 3)), rng.standard_normal(3)
    change = np.array([1.0, 2.0, 0.5]) * step
    updated = bfgs(root, step, change)
    np.testing.assert_allclose(updated @ updated.T @ change, step)
