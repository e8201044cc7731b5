"""Positions in money need the unit of the returns."""

import pytest

import gsa


def test_a_unit_that_the_returns_belie_warns(returns):
    for scale, unit in ((1, "decimal"), (0.01, "percent")):
        forecast = gsa.forecast_var(scale * returns[:60], positions=[1], unit=unit, train=60)
        assert any("hundredfold" in text for text in forecast.warnings)


def test_positions_need_the_returns_unit(returns):
    percent, decimal = (gsa.forecast_var(returns * s, positions=[1e6]) for s in (1, 0.01))
    assert decimal.next_var == pytest.approx(percent.next_var, rel=1e-3)
    assert "decimal log-returns" in decimal.warnings[0]
    with pytest.raises(gsa.InputError, match="--unit"):
        gsa.forecast_var(returns / 10, positions=[1e6])
