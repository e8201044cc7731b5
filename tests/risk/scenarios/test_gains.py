"""Positions in money are revalued exactly, short ones too."""

import numpy as np
import pytest

import gsa


def test_a_shorts_shortfall_is_finite_and_steady_over_seeds(rng):
    y = 5 * rng.standard_t(3, 300)
    settings = {"positions": [-1], "horizon": 10, "train": 300, "unit": "percent"}
    found = [gsa.forecast_var(y, seed=seed, **settings) for seed in range(4)]
    shortfalls = np.array([each.next_es for each in found])
    assert np.ptp(shortfalls) < 0.2 * shortfalls.mean()
    assert shortfalls.max() < 5 * found[0].next_var
    assert any("99.99% quantile" in note for note in found[0].notes)
    wild = gsa.forecast_var(2 * y, draws=512, **settings)
    warned = [any("Another seed" in text for text in each.warnings) for each in (found[0], wild)]
    assert warned == [False, True]


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("horizon", [1, 5])
def test_a_position_is_revalued_exactly(side, horizon, returns):
    y, common = 5 * returns, {"horizon": horizon, "unit": "percent", "draws": 1024}
    relative = gsa.forecast_var(y, "gsv", weights=[side], **common)
    money = gsa.forecast_var(y, "gsv", positions={"asset": side * 1e6}, **common)
    expected = -side * 1e6 * np.expm1(-side * relative.var / 100)
    np.testing.assert_allclose(money.var, expected, rtol=1e-3)
    np.testing.assert_allclose(money.returns, side * 1e6 * np.expm1(side * relative.returns / 100))
    assert (relative.unit, money.unit) == ("percent", "money")
