"""The distance between two posteriors, against its closed form."""

import numpy as np
import pytest
from scipy import stats

from gsa.inference.posterior import cdf_distance, equally, gskl


def test_gskl_is_the_mean_of_both_divergences():
    one_way, other_way = np.log(2) + (1 + 1) / 8 - 0.5, -np.log(2) + (4 + 1) / 2 - 0.5
    assert gskl([0], [[1]], [1], [[4]]) == pytest.approx((one_way + other_way) / 2)


@pytest.mark.parametrize("shift", [-0.5, 0.5])
def test_the_cdf_distance_is_kolmogorov_and_smirnovs(shift, rng):
    one, other = rng.standard_normal((200, 1)), rng.normal(shift, 1, (300, 1))
    expected = stats.ks_2samp(one[:, 0], other[:, 0]).statistic
    assert cdf_distance(equally(one), equally(other)) == pytest.approx(expected)
