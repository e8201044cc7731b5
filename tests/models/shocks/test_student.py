"""The skewed Student-t shock, against `arch`."""

import numpy as np
import pytest
from arch.univariate import SkewStudent
from scipy import stats

from tests.support.toy_models import model_and_theta


@pytest.mark.parametrize(("nu", "skew"), [(2.5, 0), (5, -0.3), (30, 0.6)])
def test_the_skewed_t_is_archs(nu, skew, rng):
    model, theta = model_and_theta("svst", nu=nu, skew=skew)
    e, theirs = np.linspace(-6, 3, 50), SkewStudent()
    expected = theirs.loglikelihood([nu, skew], e, np.ones(50), individual=True)
    np.testing.assert_allclose(model.shock.logpdf(theta, e), expected, atol=1e-9)
    scores = stats.norm.ppf(theirs.cdf(e, [nu, skew]))
    np.testing.assert_allclose(model.shock.score(theta, e), scores, atol=2e-3)
    draws = model.shock.sample(theta, 50_000, rng)
    assert stats.kstest(draws, lambda x: theirs.cdf(x, [nu, skew])).pvalue > 1e-3
