"""Highs and lows in the margins."""

import numpy as np
import pytest

import gsa


def test_highs_and_lows_that_start_late_move_no_earlier_forecast(returns):
    highs = 100 * np.exp(0.01 * (returns.abs() + returns.abs().rolling(5, 1).mean()))
    lows = 100 + 0 * highs
    plain = gsa.forecast_var(returns, train=150)
    late = gsa.forecast_var(returns, train=150, highs=highs[170:], lows=lows[170:])
    np.testing.assert_allclose(late.var[:70], plain.var[:70])
    assert late.settings["ranges"] == ["asset"]
    assert late.next_var != plain.next_var
    assert late.next_var == pytest.approx(plain.next_var, rel=0.3)


def test_ranges_sharpen_the_forecast_and_impossible_ones_are_missing(rng):
    sd = np.exp(gsa.simulate("gsv", (0, 0.95, 0.3), 900)["x"].to_numpy() / 2)
    paths = np.cumsum(sd[:, None] * rng.standard_normal((900, 100)) / 10, axis=1)
    highs, lows = np.exp(paths.max(axis=1) / 100), np.exp(paths.min(axis=1) / 100)

    def forecast(**ranges):
        return gsa.forecast_var(paths[:, -1], **ranges).var

    errors = [
        np.std(np.log(forecast(**r) / sd[600:])) for r in ({}, {"highs": highs, "lows": lows})
    ]
    assert errors[1] < 0.9 * errors[0]
    bad, gaps = lows.copy(), lows.copy()
    bad[700:704], gaps[700:704] = [highs[700], 2 * highs[701], 0, lows[703] / 100], np.nan
    assert forecast(highs=highs, lows=bad).equals(forecast(highs=highs, lows=gaps))
