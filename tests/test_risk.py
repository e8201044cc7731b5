"""The forecast's parts against closed forms and simulation, and the forecast as a whole."""

import numpy as np
import pandas as pd
import pytest
from arch.univariate import GARCH
from kernel_model import CompiledLeverage
from scipy import stats

import gsa
from gsa.models.lookup import find_model
from gsa.models.theta import as_theta
from gsa.models.volatility import volatility_parts
from gsa.risk.dependence.copula import Dcc, Dependence
from gsa.risk.dependence.moments import second_moments
from gsa.risk.dependence.serial import fit_serial
from gsa.risk.margins import garch, learning
from gsa.risk.margins.grid_filter import LatticeForecaster
from gsa.risk.quantiles import OFFSETS, SCORES
from gsa.risk.scenarios.pool import evidence, first_share, stretches
from gsa.risk.schedule import Schedule

SHAPE = np.array([[1, 0.7, -0.3], [0.7, 1, 0], [-0.3, 0, 1]])


def extremes(returns, rng):
    spans = (
        0.01
        * (returns.abs() + returns.abs().rolling(5, 1).mean())
        * rng.uniform(1, 2, returns.shape)
    )
    return {"highs": 100 * np.exp(spans), "lows": 100 + 0 * spans}


def test_a_multivariate_t_portfolio_and_its_contributions(rng):
    weights, law = np.array([0.8, -0.3, 0.5]), stats.t(6)
    returns = stats.multivariate_t(shape=SHAPE, df=6).rvs(3000, rng)
    forecast = gsa.forecast_var(returns, weights=weights, train=3000)
    scale, shortfall = np.sqrt(weights @ SHAPE @ weights), law.expect(lb=law.ppf(0.99)) / 0.01
    assert forecast.next_var == pytest.approx(scale * law.ppf(0.99), rel=0.1)
    assert forecast.next_es == pytest.approx(scale * shortfall, rel=0.1)
    euler = weights * (SHAPE @ weights) / scale * shortfall
    np.testing.assert_allclose(forecast.contributions, euler, atol=0.3)
    np.testing.assert_allclose(forecast.standalone, np.abs(weights) * law.ppf(0.99), rtol=0.15)


def test_moments_of_series_with_holes(rng):
    rows = rng.multivariate_normal(np.zeros(3), SHAPE, 4000)
    rows[:3000, 1], rows[rng.random(4000) < 0.2, 2] = np.nan, np.nan
    np.testing.assert_allclose(second_moments(rows), SHAPE, atol=0.08)


def test_independent_returns_get_no_serial_term(rng):
    """The bound allows 1% of false alarms, so 4 in 100 would be a 1 in 55 event."""
    samples = [rng.standard_t(5, (400, 3)) @ np.linalg.cholesky(SHAPE).T for _ in range(100)]
    assert sum(len(fit_serial(y, np.isfinite(y), True).sources) > 0 for y in samples) < 4


@pytest.mark.parametrize("gain", [0.17, 0.36])
def test_a_wandering_drift_is_followed_at_its_own_rate(gain, rng):
    """Both gains lie midway between two candidates. The standard error is about 0.012."""
    news = rng.standard_normal((4000, 1))
    y = news + gain * (np.cumsum(news, axis=0) - news)
    serial = fit_serial(y, np.isfinite(y), True)
    assert (serial.effects @ serial.sources).item() == pytest.approx(gain, abs=0.04)
    assert serial.covariance.item() == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize(
    ("name", "shape"), [("gsv", ()), ("asv", (1.3,)), ("svstl", (5, -0.3, -0.5))]
)
def test_a_lattice_forecast_has_the_tails_of_its_shock(name, shape):
    """With so small a σ_v the state is known, and a return is the shock."""
    model, y = find_model(name), np.append(np.ones(40), np.nan)
    values, parts = np.array([0, 0.5, 1e-3, *shape]), volatility_parts(model)
    fitted = learning.Estimate(40, [], values, values[None], np.ones(1), True, [])
    draws = LatticeForecaster(model, parts, "auto", y, None).fit(40, fitted)
    tails = draws.filter(values, None).advance(slice(0, 1), [1]).tails[0, 0]
    exact = parts.shock.table(as_theta(model.bounds, values)).tail(OFFSETS)
    np.testing.assert_allclose(tails[exact > 1e-7], exact[exact > 1e-7], rtol=0.005)


def test_the_copula_finds_its_tails_and_follows_a_change(rng):
    draws = stats.multivariate_t(shape=SHAPE, df=5).rvs(5000, rng)
    scores = stats.norm.ppf(stats.t.cdf(draws, 5))
    assert Dcc.fit(scores).degrees == pytest.approx(5, abs=1)
    scores[2500:, 1] *= -1
    dependence = Dependence(scores, Schedule(2000, None, 0), {})
    path = [dependence.copula(t, 1).correlation[0, 1] for t in range(5000)]
    assert (np.mean(path[2000:2500]), np.mean(path[3500:])) == pytest.approx((0.7, -0.7), abs=0.1)


def test_the_garch_member_without_its_additions_is_gjr(returns):
    y, (a, b, rise, fall) = returns.to_numpy(), (0.1, 0.85, 0.6, 1.4)
    recursion = garch._Recursion(1.0, a, b, 0.0, rise, fall, 0.0)
    sds = garch._filtered(recursion, y, np.full(len(y), np.nan))
    parameters, expected = np.array([1 - a - b, a * rise, a * (fall - rise), b]), np.empty(len(y))
    bounds = np.tile([1e-9, 1e9], (len(y), 1))
    GARCH(1, 1, 1).compute_variance(parameters, y, expected, 1.0, bounds)
    np.testing.assert_allclose(sds**2, expected)


def test_the_pool_drops_a_wrong_forecast_and_blends_two_biased_ones(rng):
    def shares(*widths):
        views = np.tile(np.outer(widths, SCORES), (2000, 1, 1))
        return first_share(evidence(views, rng.standard_normal(2000)))

    assert shares(2, 1)[[0, -1]] == pytest.approx([0.5, 0], abs=0.05)
    assert shares(1.5, 0.5)[-1] == pytest.approx(0.5, abs=0.05)


def test_the_pool_is_stretched_only_where_that_is_clear(rng):
    outcomes, right = rng.standard_normal(300), np.tile(SCORES, (300, 1))
    assert stretches(right, outcomes, 1)[[0, -1]] == pytest.approx([1, 1], abs=0.02)
    assert stretches(1.5 * right, outcomes, 1)[-1] == pytest.approx(1 / 1.5, rel=0.1)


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


@pytest.mark.parametrize(("model", "horizon"), [("gsv", 1), ("auto", 5)])
def test_forecasts_cover_at_their_level(model, horizon):
    returns = gsa.simulate("gsv", (-9, 0.97, 0.25), 2500)["y"]
    forecast = gsa.forecast_var(returns, model, train=500, level=0.9, horizon=horizon, draws=512)
    assert forecast.backtest.kupiec_p > 0.001
    assert forecast.backtest.es_ratio == pytest.approx(1, abs=0.08)
    sums = returns[::-1].rolling(horizon).sum()[::-1]
    np.testing.assert_allclose(forecast.returns, sums[500:], atol=1e-12)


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


def test_a_tight_hedge_has_the_risk_of_its_spread(returns, rng):
    pair = pd.DataFrame({"index": returns, "fund": returns + 0.02 * rng.standard_normal(250)})
    forecast = gsa.forecast_var(pair, weights=[1, -1])
    assert forecast.var.mean() == pytest.approx(0.02 * stats.norm.ppf(0.99), rel=0.2)
    assert forecast.contributions.sum() == pytest.approx(forecast.next_es)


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


def test_positions_need_the_returns_unit(returns):
    percent, decimal = (gsa.forecast_var(returns * s, positions=[1e6]) for s in (1, 0.01))
    assert decimal.next_var == pytest.approx(percent.next_var, rel=1e-3)
    assert "decimal log-returns" in decimal.warnings[0]
    with pytest.raises(gsa.InputError, match="--unit"):
        gsa.forecast_var(returns / 10, positions=[1e6])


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


def test_a_peg_and_its_end(rng):
    y = np.r_[
        0.5 * rng.standard_normal(200), 0.01 * rng.standard_normal(200), -18, rng.normal(size=99)
    ]
    var = gsa.forecast_var(y.round(3)).var
    assert var[399] < 0.15
    assert 1 < var.loc[401:].min() < var.max() < 100


def test_a_margin_that_fails_is_named(portfolio, monkeypatch):
    find_mode = learning.find_mode
    monkeypatch.setattr(
        learning, "find_mode", lambda *given: find_mode(*given)._replace(found=False)
    )
    forecast = gsa.forecast_var(portfolio, "gsv", weights=[0, 1])
    assert forecast.assets["converged"].to_dict() == {"A": True, "B": False}
    assert not forecast.converged
    assert forecast.warnings[0].startswith("B: ")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"weights": [1]}, "1 weights for 2 assets"),
        ({"weights": {"A": 1, "C": 1}}, "Unknown asset"),
        ({"weights": {"A": 1}}, "no weight for B"),
        ({"weights": [0, 0]}, "not all zero"),
        ({"horizon": 0}, "horizon"),
        ({"horizon": 1.5}, "horizon"),
        ({"horizon": 200}, "over half"),
        ({"refit": -1}, "refit"),
        ({"positions": {"C": 1}}, "Unknown asset"),
        ({"positions": [np.inf, 1]}, "finite"),
        ({"positions": [1, 1], "weights": [1, 1]}, "not both"),
        ({"highs": np.ones(3), "lows": np.ones(3)}, "shape"),
        ({"level": 99}, "such as 0.99"),
        ({"train": 5000}, "train"),
        ({"draws": 10**9}, "draws"),
    ],
)
def test_bad_settings_are_named(settings, message, portfolio):
    with pytest.raises(gsa.InputError, match=message):
        gsa.forecast_var(portfolio, **settings)


def test_more_assets_than_observations(rng):
    with pytest.raises(gsa.InputError, match="more observations than assets"):
        gsa.forecast_var(pd.DataFrame(rng.standard_normal((60, 80))))
