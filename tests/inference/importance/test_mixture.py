"""A mixture's density and draws, against SciPy."""

import numpy as np
import pytest
from scipy import stats

from gsa.inference.gaussian import Gaussian
from gsa.inference.importance.mixture import Mixture

PARTS = [
    Gaussian(np.array([0.0, 1.0]), np.array([[1.0, 0.0], [0.8, 0.5]])),
    Gaussian(np.array([3.0, -1.0]), np.diag([0.4, 2.0])),
]
SHARES = np.array([0.3, 0.7])


@pytest.mark.parametrize("degrees", [4, np.inf])
def test_the_density_and_the_draws_are_scipys(degrees, rng):
    z, logs = Mixture(SHARES, PARTS, degrees).sample(4000, rng)
    densities = [stats.multivariate_t(part.centre, part.cov, degrees).pdf(z) for part in PARTS]
    np.testing.assert_allclose(logs, np.log(SHARES @ densities))

    def cdf(x):
        return SHARES @ [stats.t.cdf(x, degrees, p.centre[0], p.cov[0, 0] ** 0.5) for p in PARTS]

    assert stats.kstest(z[:, 0], cdf).statistic < 0.02
