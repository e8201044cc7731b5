"""Tuning the particles lowers the cost or the noise, and biases nothing."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from gsa.filters.tuning import allocated, rough, tuned
from tests.support.toy_models import bound, model_of


def test_a_dear_filter_climbs_roughly_and_keeps_only_guidance_that_pays(rng):
    model = model_of(
        lambda n, rng: rng.normal(size=(n, 2)),
        lambda x, rng: rng.normal(0.5 * x),
        lambda x, rng: rng.poisson(np.exp(x[:, 0] - x[:, 1])),
    )
    (short, _), (long, theta) = (bound(np.ones(length), model) for length in (50, 2000))
    short, long = (replace(each, particles=1000, guided=True) for each in (short, long))
    assert rough(short) is None and rough(long).seconds < long.seconds / 5
    for gain in (1.5, 20):

        def variance(trial, gain=gain):
            return 1500 / trial.particles * (1 if trial.guided else gain)

        found = tuned(long, theta, variance, rng, draws=[theta])
        assert found.guided == (gain == 20) and 0.6 < variance(found) < 1.2


def test_particles_that_go_where_the_weights_vary_lower_the_noise_and_bias_nothing(rng):
    model = model_of(
        lambda n, rng: rng.normal(size=(n, 2)),
        lambda x, rng: rng.normal(0 * x),
        lambda x, rng: rng.poisson(np.exp(0.3 * (x[:, 0] - x[:, 1]))),
    )
    y = np.where(np.arange(60) % 20 == 7, 9.0, 1.0)
    even, theta = bound(y, model)
    even = replace(even, particles=500, guided=False)
    uneven = allocated(even, [theta] * 8, rng)
    assert uneven.shares.mean() == pytest.approx(1) and uneven.on(y[:9]).shares is None
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    chances = stats.poisson.pmf(y[:, None], np.exp(0.3 * np.sqrt(2) * nodes))
    exact = np.log(chances @ weights / weights.sum()).sum()
    before, after = (np.array([f(theta, rng) for _ in range(300)]) for f in (even, uneven))
    assert after.var() < before.var() / 2
    assert abs(np.exp(after - exact).mean() - 1) < 4 * stats.sem(np.exp(after - exact))
