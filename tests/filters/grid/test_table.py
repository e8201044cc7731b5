"""The filter that tabulates a model's samplers, against closed forms."""

import warnings

import numpy as np
import pytest
from scipy import stats

import gsa
from gsa.fitting.at_theta import bind
from tests.support.toy_models import Autoregression, model_of, outside
from tests.support.walk import gaussian_loglik


@pytest.mark.parametrize(("phi", "s_obs"), [(0.9, 1.0), (0.3, 0.4), (0.8, 3.0)])
def test_tables_from_the_samplers_give_the_likelihood(phi, s_obs):
    y = gsa.simulate(Autoregression, (phi, s_obs), 80)["y"].to_numpy()
    lags = np.abs(np.subtract.outer(*[np.arange(80)] * 2))
    expected = gaussian_loglik(y, phi**lags / (1 - phi**2) + s_obs**2 * np.eye(80))
    found = [gsa.loglik(y, Autoregression, (phi, s_obs), filter="table", seed=s) for s in range(5)]
    assert np.mean(found) == pytest.approx(expected, abs=0.3)


def test_a_table_that_smooths_an_edge_says_so_and_a_fit_gets_a_finer_one(rng):
    class Edged(Autoregression):
        def transition(self, theta, x, y_prev, rng):
            return rng.normal(theta.phi * x, 0.2)

        def observe(self, theta, x, rng):
            return x + theta.s_obs * rng.uniform(-2, 2, len(x))

    # With the edges just beyond the data, all the mass that smoothing spills over them is lost.
    y, wider = gsa.simulate(Edged, (0.7, 1), 2000)["y"], (0.7, 1.05)
    expected = gsa.loglik(y, Edged, wider, particles=20_000)
    with pytest.warns(gsa.GsaWarning, match="smooths this model"):
        assert gsa.loglik(y, Edged, wider, filter="table") < expected - 1
    pilot, theta = bind(y, Edged, wider, "table", None, None)
    assert pilot.sharp_enough([theta])(theta, rng) == pytest.approx(expected, abs=1)

    y = np.sin(np.arange(80))
    with warnings.catch_warnings(action="error"):
        gsa.loglik(y, Autoregression, (0.7, 1), filter="table")
    pilot, theta = bind(y, Autoregression, (0.7, 1), "table", None, None)
    assert pilot.sharp_enough([theta]) is pilot


def test_the_table_passes_only_states_that_the_model_can_make():
    def transition(x, rng):
        assert (outside(x) > 0).all()
        return x**0.5 * rng.lognormal(0, 0.3, len(x))

    model = model_of(
        lambda n, rng: rng.lognormal(0, 0.12**0.5, n),
        transition,
        lambda x, rng: outside(rng.lognormal(np.log(x), 0.3)),
    )
    y = gsa.simulate(model, [0.5], 40)["y"].to_numpy()
    cov = 0.12 * 0.5 ** np.abs(np.subtract.outer(*[np.arange(40)] * 2)) + 0.09 * np.eye(40)
    expected = stats.multivariate_normal.logpdf(np.log(y), cov=cov) - np.log(y).sum()
    assert gsa.loglik(y, model, [0.5], filter="table") == pytest.approx(expected, abs=0.5)
