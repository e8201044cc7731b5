"""The built-in priors against SciPy."""

import numpy as np
import pytest
from scipy import stats

from gsa.models.distributions import Distribution
from gsa.models.priors import Prior


@pytest.mark.parametrize(
    "law",
    [
        Distribution("norm", (), 3, 2),
        Distribution("beta", (20, 1.5), -1, 2),
        Distribution("gamma", (2,), 2, 10),
    ],
)
def test_the_built_in_priors_are_scipys(law):
    frozen = getattr(stats, law.name)(*law.args, **law.kwds)
    x, q = np.linspace(-4, 40, 441), np.array([0, 1e-9, 0.3, 0.999, 1])
    for method, at in (("logpdf", x), ("cdf", x), ("ppf", q), ("sf", x)):
        np.testing.assert_allclose(getattr(law, method)(at), getattr(frozen, method)(at), 1e-10)
    assert law.support() == frozen.support()
    assert Prior({"a": law}).describe() == Prior({"a": frozen}).describe()
