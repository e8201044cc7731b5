"""Guards that no benchmark sets off, each against the failure that it prevents."""

import numpy as np
import pytest
from scipy import stats

import gsa
from gsa.core.space import Space
from gsa.inference.gaussian import Frame
from gsa.inference.importance.amis import _Sample, adaptive_sample
from gsa.inference.optimise.quasi_newton import Peak, polished
from gsa.inference.target import Target


def sampled(log_density, budget, unbiased, rng):
    target = Target(log_density, Space.from_bounds(dict.fromkeys("ab", (-np.inf, np.inf))), 0)
    return adaptive_sample(target, rng.standard_normal((2000, 2)), [], budget, unbiased, rng)


def test_noise_that_grows_along_a_parameter_does_not_tilt_the_sample(rng):
    """Uncorrected, it would weigh the right half e^0.98 times as much, for a share of 0.73."""
    found = sampled(
        lambda x, rng: rng.normal(-x @ x / 2, 1.4 if x[0] > 0 else 0.02), 20_000, False, rng
    )
    assert (found.draws[:, 0] > 0).mean() == pytest.approx(0.5, abs=0.1)


def test_a_hopeless_sample_gives_up_early(rng):
    found = sampled(lambda x, rng: rng.normal(-x @ x / 2, 30), 12_000, True, rng)
    assert not found.converged and found.evaluations < 6000


def test_a_high_effective_size_does_not_excuse_heavy_weights(rng):
    z = rng.standard_normal((20_000, 1))
    tail = np.log1p(0.03 * stats.pareto.ppf(rng.permutation(np.arange(len(z)) + 0.5) / len(z), 1.1))
    assert "Pareto k" in _Sample(z, tail, 10_000).failures()[0]
    one = np.r_[np.log(900), rng.normal(0, 0.3, len(z) - 1)]
    assert "still find mass" in _Sample(z, one, 10_000).failures()[0]


def test_a_quadratic_is_fitted_between_near_walls(rng):
    def evaluate(z):
        return np.where(np.abs(z).max(axis=1) < 0.3, -50 * (z**2).sum(axis=1), -np.inf)

    found = polished(evaluate, Peak(Frame(np.zeros(5), np.eye(5)), 0, 0), 8, rng).frame
    np.testing.assert_allclose(found.root @ found.root.T, 0.01 * np.eye(5), atol=1e-3)


def test_a_mode_is_not_placed_behind_a_wall():
    def log_density(x):
        return -((x[0] - 0.3) ** 2 + x[1] ** 2) / 2 if x[0] < 0 else -np.inf

    assert gsa.fit_density(log_density, ["a", "b"], start={"a": -1}).mode["a"] < 0.1
