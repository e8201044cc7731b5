"""The dynamic copula, against a known one."""

import numpy as np
import pytest
from scipy import stats

from gsa.risk.dependence.copula import Dcc, Dependence
from gsa.risk.schedule import Schedule
from tests.support.books import SHAPE


def test_the_copula_finds_its_tails_and_follows_a_change(rng):
    draws = stats.multivariate_t(shape=SHAPE, df=5).rvs(5000, rng)
    scores = stats.norm.ppf(stats.t.cdf(draws, 5))
    assert Dcc.fit(scores).degrees == pytest.approx(5, abs=1)
    scores[2500:, 1] *= -1
    dependence = Dependence(scores, Schedule(2000, None, 0), {})
    path = [dependence.copula(t, 1).correlation[0, 1] for t in range(5000)]
    assert (np.mean(path[2000:2500]), np.mean(path[3500:])) == pytest.approx((0.7, -0.7), abs=0.1)


def test_the_horizons_correlation_is_the_mean_of_the_expected_ones():
    model = Dcc(np.array([[1, 0.2], [0.2, 1]]), a=0.1, b=0.8, degrees=8)
    expected = [np.array([[1, 0.9], [0.9, 1]])]
    for _ in range(9):  # The expected outer product of the scores is Q itself.
        expected.append(0.1 * model.mean + 0.1 * expected[-1] + 0.8 * expected[-1])
    found = model.copula(expected[0], 10).correlation[0, 1]
    assert found == pytest.approx(np.mean(expected, axis=0)[0, 1], abs=0.01)
