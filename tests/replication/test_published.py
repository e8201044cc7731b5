"""The quantile as the authors' code takes it."""

import numpy as np
import pytest
from scipy import stats

from gsa.replication import published


@pytest.mark.parametrize("wild", [1, 1e15, -1e15])
def test_a_wild_first_residual_leaves_their_quantile_alone(wild):
    residuals = stats.norm.ppf(np.random.default_rng(0).permutation(716) / 716 + 1 / 1432)
    residuals[0] = wild
    assert published.quantile(residuals, 0.01) == pytest.approx(stats.norm.ppf(0.01), abs=0.08)
