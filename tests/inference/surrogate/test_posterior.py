"""The errors that a surrogate's posterior expects, against draws from its Gaussian process."""

import numpy as np
import pytest

from gsa.core.space import Space
from gsa.core.weights import normalise
from gsa.inference.gaussian import Gaussian
from gsa.inference.importance.mixture import Mixture
from gsa.inference.posterior import gskl, weighted_moments
from gsa.inference.surrogate.laplace import laplace
from gsa.inference.surrogate.log_density import Surrogate
from gsa.inference.surrogate.posterior import SurrogatePosterior
from gsa.inference.target import History, Target

STANDARD = Gaussian(np.zeros(1), np.eye(1))
LINE = Space.from_bounds({"a": (-np.inf, np.inf)})
GRID = np.linspace(-4.5, 4.5, 181)[:, None]


def learnt(log_density, noise, rng, space=LINE):
    history = History(Target(log_density, space, 0))
    history.evaluate(np.linspace(-4.5, 4.5, 150)[:, None])
    surrogate = Surrogate(history, STANDARD, noise, None, has_unbiased_noise=False)
    return SurrogatePosterior(surrogate, space, Mixture.around(STANDARD), 32768, rng)


@pytest.fixture
def noisy(rng):
    return learnt(lambda z, rng: rng.normal(-(z[0] ** 2) / 2, 0.3), 0.3, rng)


def possible_truths(posterior, rng):
    """The surrogate's own masses on the grid, and those of draws from its process."""
    gp = posterior.surrogate.gp
    draws = rng.multivariate_normal(gp.mean(GRID), gp.covariance(GRID), 1500, check_valid="ignore")
    return normalise(gp.mean(GRID)), np.array([normalise(each) for each in draws])


def test_the_expected_gskl_is_the_mean_over_the_process(noisy, rng):
    own, truths = possible_truths(noisy, rng)
    moments = weighted_moments(GRID, own)
    mean = np.mean([gskl(*moments, *weighted_moments(GRID, each)) for each in truths])
    assert noisy.expected_error == pytest.approx(mean, rel=0.2)


def test_the_cdfs_error_is_two_and_a_half_sds_over_the_process(noisy, rng):
    _, truths = possible_truths(noisy, rng)
    assert noisy.cdf_error == pytest.approx(2.5 * truths.cumsum(axis=1).std(axis=0).max(), rel=0.2)


def test_a_skew_is_a_distance_from_gaussian_that_the_marginal_explains(rng):
    """The log of a Gamma(3) variable has the entropy 3 + log Γ(3) - 3ψ(3) and variance ψ'(3)."""
    skewed = learnt(lambda z, _: 3 * (0.6 * z[0] + 1) - np.exp(0.6 * z[0] + 1), 0.02, rng)
    whole, unexplained = skewed.distance_from_gaussian()
    expected = np.log(2 * np.pi * np.e * 0.394934) / 2 - (3 + np.log(2) - 3 * 0.922784)
    assert whole == pytest.approx(expected, abs=0.01)
    assert unexplained == pytest.approx(0, abs=0.01)


def test_the_laplace_approximation_is_in_theta(rng):
    """A lognormal's mode is exp(-1), where minus the second derivative of its log is exp(2)."""
    space = Space.from_bounds({"a": (0, np.inf)})
    lognormal = learnt(lambda x, _: -(np.log(x[0]) ** 2) / 2 - np.log(x[0]), 0.02, rng, space)
    mode, cov = laplace(lognormal, space)
    assert (mode[0], cov[0, 0]) == pytest.approx((np.exp(-1), np.exp(-2)), rel=0.03)
