"""A margin's parameters are learnt as the rows arrive."""

import numpy as np
import pytest
from scipy import stats

import gsa
from gsa.risk.margins import laplace


def test_the_parameters_learn_what_a_fit_of_every_row_finds():
    y = gsa.simulate("svl", (0, 0.95, 0.3, -0.6), 1200)["y"]
    fit, learnt = gsa.fit(y, "svl"), gsa.forecast_var(y, "svl", train=150).assets.iloc[0]
    assert ((learnt[fit.parameters] - fit.mean).abs() < 0.6 * fit.sd).all()


def test_a_new_regime_is_learnt_unless_refits_are_off(rng):
    y = np.r_[rng.standard_normal(300), 8 * rng.standard_normal(150)]
    truth = 8 * stats.norm.ppf(0.99)
    assert gsa.forecast_var(y, train=280).next_var == pytest.approx(truth, rel=0.25)
    frozen = gsa.forecast_var(y, "gsv", train=280, refit=0).assets
    assert frozen.equals(gsa.forecast_var(y[:280], "gsv", train=280).assets)


def test_a_margin_that_fails_is_named(portfolio, monkeypatch):
    find_mode = laplace.find_mode
    monkeypatch.setattr(
        laplace, "find_mode", lambda *given: find_mode(*given)._replace(found=False)
    )
    forecast = gsa.forecast_var(portfolio, "gsv", weights=[0, 1])
    assert forecast.assets["converged"].to_dict() == {"A": True, "B": False}
    assert not forecast.converged
    assert forecast.warnings[0].startswith("B: ")
