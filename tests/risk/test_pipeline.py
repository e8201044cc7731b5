"""What holds of every forecast: it is causal, steady and blind to riskless assets."""

import numpy as np
import pytest

import gsa
from tests.reference.kernel_model import CompiledLeverage


def extremes(returns, rng):
    spans = (
        0.01
        * (returns.abs() + returns.abs().rolling(5, 1).mean())
        * rng.uniform(1, 2, returns.shape)
    )
    return {"highs": 100 * np.exp(spans), "lows": 100 + 0 * spans}


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        ("auto", {}),
        ("auto", {"refit": 4, "horizon": 3, "positions": [2e5, -1e5], "unit": "percent"}),
        ("auto", {"weights": [1, 0], "horizon": 3}),
        ("asv", {}),
        (CompiledLeverage, {"weights": [1, 0], "horizon": 2, "refit": 0}),
    ],
)
def test_no_forecast_sees_the_future(model, settings, portfolio, rng):
    table = portfolio.iloc[:130]
    before = {"returns": table} | extremes(table, rng)
    after = {name: part.copy() for name, part in before.items()}
    after["returns"].iloc[110:] *= -6
    after["returns"].iloc[115:125] = 0
    after["highs"].iloc[110:] *= 1.03
    one, other = (
        gsa.forecast_var(model=model, train=100, draws=256, **d, **settings)
        for d in (before, after)
    )
    for series in ("var", "es"):
        np.testing.assert_array_equal(getattr(one, series)[:11], getattr(other, series)[:11])
    assert one.var.iloc[11] != other.var.iloc[11]
    assert len(one.var) == 30


def test_next_var_is_the_forecast_of_the_next_row(portfolio):
    whole, cut = (gsa.forecast_var(table, train=150) for table in (portfolio, portfolio[:-1]))
    assert (cut.next_var, cut.next_es) == pytest.approx((whole.var.iloc[-1], whole.es.iloc[-1]))
    assert cut.as_of == str(portfolio.index[-2].date())


def test_cash_is_riskless_and_a_weight_of_zero_has_no_effect(portfolio):
    alone = gsa.forecast_var(portfolio["A"])
    table = portfolio.assign(B=portfolio["B"][:100], cash=0.0, deposit=0.01)
    mixed = gsa.forecast_var(table, weights=[0.5, 0, 0.3, 0.2])
    np.testing.assert_allclose(mixed.var, 0.5 * alone.var - 0.002, rtol=1e-4)
    np.testing.assert_allclose(mixed.contributions, [0.5 * alone.next_es, 0, 0, -0.002], rtol=1e-4)
    assert gsa.forecast_var(table, weights=[0, 0, 1, 0]).next_es == 0


def test_identical_assets_are_one_asset_or_none(portfolio):
    alone, twins = gsa.forecast_var(portfolio["A"]), portfolio.assign(B=portfolio["A"])
    np.testing.assert_allclose(gsa.forecast_var(twins).var, alone.var, rtol=0.02)
    assert gsa.forecast_var(twins, weights=[1, -1]).next_var < 0.001 * alone.next_var


@pytest.mark.parametrize("horizon", [1, 10])
def test_the_seed_hardly_matters(horizon, portfolio):
    found = [gsa.forecast_var(portfolio, train=210, horizon=horizon, seed=s) for s in range(3)]
    assert np.ptp([each.next_var for each in found]) < 0.01 * found[0].next_var
