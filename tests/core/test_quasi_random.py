"""Quasi-random points are each exactly Gaussian, and together more even than random ones."""

import pytest
from scipy import stats

from gsa.core.quasi_random import halton_normal, sobol_normal

BOTH = pytest.mark.parametrize("points", [halton_normal, sobol_normal])


@BOTH
def test_each_point_is_standard_normal(points, rng):
    firsts = [points(3, 2, rng)[0, 1] for _ in range(300)]
    assert stats.kstest(firsts, "norm").pvalue > 0.001


@BOTH
def test_the_points_are_even(points, rng):
    # Random points would be about 0.03 off.
    assert max(stats.kstest(column, "norm").statistic for column in points(1024, 4, rng).T) < 0.008
