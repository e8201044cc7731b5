"""The distance between two posteriors, against its closed form."""

import numpy as np
import pytest

from gsa.inference.posterior import gskl


def test_gskl_is_the_mean_of_both_divergences():
    one_way, other_way = np.log(2) + (1 + 1) / 8 - 0.5, -np.log(2) + (4 + 1) / 2 - 0.5
    assert gskl([0], [[1]], [1], [[4]]) == pytest.approx((one_way + other_way) / 2)
