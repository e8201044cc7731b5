"""A Gaussian's coordinates and constants, against SciPy and closed forms."""

import numpy as np
import pytest
from scipy import stats

from gsa.core.space import Space
from gsa.inference.gaussian import Gaussian
from gsa.inference.mode import Mode

GAUSSIAN = Gaussian(np.array([1.0, -2.0]), np.array([[2.0, 0.0], [1.5, 0.3]]))


def test_a_gaussian_mode_has_its_own_mass():
    height = stats.multivariate_normal(GAUSSIAN.centre, GAUSSIAN.cov).logpdf(GAUSSIAN.centre) + 3
    assert Mode(GAUSSIAN, height, noise=0).log_mass == pytest.approx(3)


def test_moments_in_whitened_coordinates_are_those_of_the_unwhitened_points(rng):
    w = rng.standard_normal((50, 2)) @ [[1, 0.5], [0, 2]] + 1
    z = GAUSSIAN.unwhiten(w)
    moved = GAUSSIAN.moved(w.mean(axis=0), np.cov(w.T))
    np.testing.assert_allclose(moved.centre, z.mean(axis=0))
    np.testing.assert_allclose(moved.cov, np.cov(z.T))


def test_the_natural_covariance_inverts_the_hessian_in_theta():
    space = Space.from_bounds({"a": (0, np.inf), "b": (-np.inf, np.inf)})
    in_theta = np.array([[3.0, 1.0], [1.0, 2.0]])
    slopes = np.diag([np.exp(1), 1]) @ GAUSSIAN.root
    found = GAUSSIAN.natural_cov(space, GAUSSIAN.centre, slopes.T @ in_theta @ slopes)
    np.testing.assert_allclose(found, np.linalg.inv(in_theta))
