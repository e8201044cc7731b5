"""The bands of the states: their spread, and when they are computed."""

import numpy as np
from scipy import stats

import gsa
from gsa.filters.grid import base
from tests.support.toy_models import Constant


def test_bands_wait_until_they_are_read(returns, monkeypatch, tmp_path):
    runs, states = [], base.GridFilter.states
    monkeypatch.setattr(base.GridFilter, "states", lambda *given: runs.append(1) or states(*given))
    fit = gsa.fit(data := returns.copy())
    assert not runs
    data[:] = 0
    fit.save(tmp_path / "fit.npz")
    assert gsa.load(tmp_path / "fit.npz").volatility().equals(gsa.fit(returns).volatility())


def test_a_forecast_with_no_state_noise_has_the_spread_of_theta():
    class Trend(Constant):
        priors = {"slope": stats.norm(0, 1)}

        def transition(self, theta, x, y_prev, rng):
            return x + theta.slope

        def observe(self, theta, x, rng):
            return rng.normal(x)

    rows = np.arange(6)
    fit, variance = gsa.fit(0.5 * rows, Trend), 1 / (1 + rows @ rows)
    slope = stats.norm(variance * 0.5 * rows @ rows, variance**0.5)
    for bands, row in ((fit.states(), 5), (fit.forecast(40)["x"], 45)):
        ends = bands[["lower", "upper"]].iloc[-1] / row
        np.testing.assert_allclose(slope.cdf(ends), [0.05, 0.95], atol=0.02)
        np.testing.assert_allclose(bands["sd"].iloc[-1] / row, slope.std(), rtol=0.1)
