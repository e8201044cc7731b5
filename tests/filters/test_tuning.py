"""Tuning the particles lowers the cost or the noise, and biases nothing."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.support.toy_models import bound, model_of


class KnownNoise:
    """Pilot runs whose variance is 1500 / N, and `gain` times that without guidance."""

    dim, is_for_sampling, noise, allowance = 1, True, None, np.inf

    def __init__(self, theta, gain):
        self._theta, self._gain = theta, gain

    def variance(self, likelihood):
        return 1500 / likelihood.particles * (1 if likelihood.guided else self._gain)

    def points(self, offsets):
        return offsets

    def theta(self, point):
        return self._theta

    def evaluate(self, likelihood, points, errors_as_nan):
        return np.resize([1, -1], len(points)) * np.sqrt(self.variance(likelihood) / 2)


def test_a_costly_filter_has_a_cheaper_form_and_keeps_only_guidance_that_pays(rng):
    model = model_of(
        lambda n, rng: rng.normal(size=(n, 2)),
        lambda x, rng: rng.normal(0.5 * x),
        lambda x, rng: rng.poisson(np.exp(x[:, 0] - x[:, 1])),
    )
    (short, _), (long, theta) = (bound(np.ones(length), model) for length in (50, 2000))
    short, long = (replace(each, particles=1000, guided=True) for each in (short, long))
    assert short.cheaper() is None and long.cheaper().seconds < long.seconds / 5
    for gain in (1.5, 20):
        pilot = KnownNoise(theta, gain)
        found = long.tuned(pilot, rng)
        assert found.guided == (gain == 20) and 0.6 < pilot.variance(found) < 1.2


def test_particles_that_go_where_the_weights_vary_lower_the_noise_and_bias_nothing(rng):
    model = model_of(
        lambda n, rng: rng.normal(size=(n, 2)),
        lambda x, rng: rng.normal(0 * x),
        lambda x, rng: rng.poisson(np.exp(0.3 * (x[:, 0] - x[:, 1]))),
    )
    y = np.where(np.arange(60) % 20 == 7, 9.0, 1.0)
    even, theta = bound(y, model)
    even = replace(even, particles=500, guided=False)
    uneven = even.allocated([theta] * 8, rng)
    assert uneven.shares.mean() == pytest.approx(1) and uneven.on(y[:9]).shares is None
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    chances = stats.poisson.pmf(y[:, None], np.exp(0.3 * np.sqrt(2) * nodes))
    exact = np.log(chances @ weights / weights.sum()).sum()
    before, after = (np.array([f(theta, rng) for _ in range(300)]) for f in (even, uneven))
    assert after.var() < before.var() / 2
    assert abs(np.exp(after - exact).mean() - 1) < 4 * stats.sem(np.exp(after - exact))
