"""What is found out about a model and its data, against closed forms."""

import pytest
from scipy import stats

from tests.support.toy_models import NoisyAR, bound


def test_the_spread_is_the_median_size_of_the_observations_noise(rng):
    likelihood, theta = bound(rng.standard_normal(1000), NoisyAR, [0.9, 0.4, 0])
    found = likelihood.bound.observation_spread(theta, rng)
    assert found == pytest.approx(stats.norm.ppf(0.75, 0, 0.4), rel=0.12)
