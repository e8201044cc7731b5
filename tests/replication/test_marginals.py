"""The exact marginals, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from gsa.core.space import Space
from gsa.inference.target import Target
from gsa.replication.marginals import marginal_densities


def test_marginal_densities_match_closed_forms(rng):
    """A normal-gamma pair, whose first marginal is Student's t, and a beta near its bound."""
    precision, share = stats.gamma(5, scale=1 / 5), stats.beta(20, 2)

    def log_density(theta, _):
        normal = stats.norm.logpdf(theta[0], 0, theta[1] ** -0.5)
        return normal + precision.logpdf(theta[1]) + share.logpdf(theta[2])

    space = Space.from_bounds({"a": (-np.inf, np.inf), "b": (0, np.inf), "c": (0, 1)})
    scales = precision.rvs(300, rng)
    draws = np.column_stack([rng.normal(0, scales**-0.5), scales, share.rvs(300, rng)])
    found = marginal_densities(Target(log_density, space, 0), draws)
    for i, truth in enumerate([stats.t(10), precision, share]):
        expected = truth.pdf(found["values"][:, i])
        assert found["densities"][:, i] == pytest.approx(expected, abs=0.01 * expected.max())
