"""The observation's density that is read off a trace, against SciPy."""

import numpy as np
import pytest
from scipy import stats

import gsa
from tests.support.toy_models import bound, model_of


def test_a_series_that_is_seen_without_noise_gets_its_transition_density(rng):
    model = model_of(
        lambda n, rng: rng.gamma(3, size=n),
        lambda x, rng: np.sqrt(x) * rng.gamma(3, size=len(x)),
        lambda x, rng: np.log(x),
    )
    x = np.exp(y := gsa.simulate(model, [0.5], 30)["y"].to_numpy())
    likelihood, theta = bound(y, model)
    expected = stats.gamma.logpdf(x, 3, scale=np.append(1, x[:-1] ** 0.5)).sum() + y.sum()
    assert likelihood.describe()["algorithm"] == "one particle"
    assert likelihood(theta, rng) == pytest.approx(expected)
    states = likelihood.states(theta, rng)
    np.testing.assert_allclose(states.smoothed.mean, x)
    np.testing.assert_allclose(states.predicted.mean[1:], 3 * x[:-1] ** 0.5, rtol=0.1)


def test_counts_that_share_a_total(rng):
    model = model_of(
        lambda n, rng: np.full(n, 0.2),
        lambda x, rng: x,
        lambda x, rng: rng.multinomial(9, np.column_stack([x, 2 * x, 1 - 3 * x])),
    )
    y = rng.multinomial(9, [0.2, 0.4, 0.4], 10)
    expected = stats.multinomial.logpmf(y, 9, [0.2, 0.4, 0.4]).sum()
    assert gsa.loglik(y, model, [0.5]) == pytest.approx(expected)
    y[4, 2] += 1
    with pytest.warns(gsa.GsaWarning, match="row 4"):
        assert gsa.loglik(y, model, [0.5]) == -np.inf
