"""Second moments of series with holes."""

import numpy as np

from gsa.risk.dependence.moments import second_moments
from tests.support.books import SHAPE


def test_moments_of_series_with_holes(rng):
    rows = rng.multivariate_normal(np.zeros(3), SHAPE, 4000)
    rows[:3000, 1], rows[rng.random(4000) < 0.2, 2] = np.nan, np.nan
    np.testing.assert_allclose(second_moments(rows), SHAPE, atol=0.08)
