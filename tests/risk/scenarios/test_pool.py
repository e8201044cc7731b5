"""The pool of two members, on forecasts that are known to be right or wrong."""

import numpy as np
import pytest

from gsa.risk.quantiles import SCORES
from gsa.risk.scenarios.pool import first_share, share_scores, stretches


def test_the_pool_drops_a_wrong_forecast_and_blends_two_biased_ones(rng):
    def shares(*widths):
        members = np.tile(np.outer(widths, SCORES), (2000, 1, 1))
        return first_share(share_scores(members, rng.standard_normal(2000)))

    assert shares(2, 1)[[0, -1]] == pytest.approx([0.5, 0], abs=0.05)
    assert shares(1.5, 0.5)[-1] == pytest.approx(0.5, abs=0.05)


def test_the_pool_is_stretched_only_where_that_is_clear(rng):
    outcomes, right = rng.standard_normal(300), np.tile(SCORES, (300, 1))
    assert stretches(right, outcomes, 1)[[0, -1]] == pytest.approx([1, 1], abs=0.02)
    assert stretches(1.5 * right, outcomes, 1)[-1] == pytest.approx(1 / 1.5, rel=0.1)
