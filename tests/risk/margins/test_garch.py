"""The GARCH margin against `arch`."""

import numpy as np
from arch.univariate import GARCH

from gsa.risk.margins import garch


def test_the_garch_member_without_its_additions_is_gjr(returns):
    y, (a, b, rise, fall) = returns.to_numpy(), (0.1, 0.85, 0.6, 1.4)
    recursion = garch._Recursion(1.0, a, b, 0.0, rise, fall, 0.0)
    sds = garch._filtered(recursion, y, np.full(len(y), np.nan))
    parameters, expected = np.array([1 - a - b, a * rise, a * (fall - rise), b]), np.empty(len(y))
    bounds = np.tile([1e-9, 1e9], (len(y), 1))
    GARCH(1, 1, 1).compute_variance(parameters, y, expected, 1.0, bounds)
    np.testing.assert_allclose(sds**2, expected)
