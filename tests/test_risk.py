"""The copula, both kinds of VaR and the backtests, against closed forms and simulation."""

import numpy as np
import pandas as pd
import pytest
from leverage import CompiledLeverage
from scipy import stats

import gsa
from gsa.replication.same_period import same_period_var
from gsa.risk.backtest import backtest
from gsa.risk.baselines import garch_var, historical_var
from gsa.risk.copula import StudentCopula, fit_copula
from gsa.risk.margins import SCORES, Margin
from gsa.risk.portfolio import portfolio_risk

SHAPE = np.array([[1, 0.7, -0.3], [0.7, 1, 0], [-0.3, 0, 1]])


def test_copula_is_recovered_from_ranks(rng):
    copula = fit_copula(np.exp(stats.multivariate_t(shape=SHAPE, df=5).rvs(5000, rng) / 9))
    np.testing.assert_allclose(copula.correlation, SHAPE, atol=0.04)
    assert copula.degrees == pytest.approx(5, abs=1)
    assert copula.repair == 0


def test_an_indefinite_matrix_is_repaired(rng):
    copula = fit_copula(rng.standard_normal((32, 30)))
    assert copula.repair > 0.01
    assert np.linalg.eigvalsh(copula.correlation).min() > 0
    np.testing.assert_allclose(np.diag(copula.correlation), 1)


def test_portfolio_risk_of_a_multivariate_t(rng):
    weights, law = np.array([0.8, -0.3, 0.5]), stats.t(6)
    margin = Margin(None, None, np.outer(np.arange(1, 41), law.ppf(stats.norm.cdf(SCORES))))
    var, es = portfolio_risk([margin] * 3, StudentCopula(SHAPE, 6), weights, 0.99, 65_536, rng)
    scale = np.sqrt(weights @ SHAPE @ weights) * np.arange(1, 41)
    np.testing.assert_allclose(var, scale * law.ppf(0.99), rtol=0.02)
    np.testing.assert_allclose(
        es, scale * law.expect(lb=law.ppf(0.99), conditional=True), rtol=0.02
    )


def test_same_period_var_is_the_portfolios_quantile(rng):
    states = rng.standard_normal((6000, 3))
    returns = np.exp(states / 2) * rng.multivariate_normal(np.zeros(3), SHAPE, 6000)
    result = same_period_var(returns, states, 5900, 0.99, 10_000, rng)
    scales = np.exp(states / 2) / 3
    expected = stats.norm.ppf(0.99) * np.sqrt(((scales @ SHAPE) * scales).sum(axis=1))
    np.testing.assert_allclose(result.var, expected, rtol=0.12)
    assert stats.kstest(result.uniforms[:, 0], "uniform").statistic < 0.01


def with_violations(positions, periods=250):
    returns = np.zeros(periods)
    returns[list(positions)] = -3
    return backtest(returns, np.ones(periods), 0.99)


def test_backtest_with_no_violations():
    test = with_violations([])
    assert test.kupiec_p == pytest.approx(stats.chi2.sf(-500 * np.log(0.99), 1))
    assert (test.christoffersen_p, test.traffic_light) == (1, "green")
    assert test.pinball == pytest.approx(0.01)


def test_backtests_are_g_tests():
    test = with_violations([10, 11, 12, 100, 200])
    kupiec = stats.power_divergence([5, 245], [2.5, 247.5], lambda_=0)
    markov = stats.chi2_contingency([[241, 3], [3, 2]], correction=False, lambda_=0)
    assert (test.kupiec_p, test.christoffersen_p) == pytest.approx((kupiec.pvalue, markov.pvalue))
    assert test.pinball == pytest.approx((245 * 0.01 + 5 * 0.99 * 2) / 250)


@pytest.mark.parametrize(
    ("count", "zone"), [(4, "green"), (5, "yellow"), (9, "yellow"), (10, "red"), (250, "red")]
)
def test_basel_zones(count, zone):
    assert with_violations(range(count)).traffic_light == zone


@pytest.mark.parametrize("model", ["gsv", "asv", CompiledLeverage])
def test_forecasts_use_only_the_past(model, portfolio):
    portfolio = portfolio.iloc[:130] if model in ("gsv", "asv") else portfolio.iloc[:130, :1]
    changed = portfolio.copy()
    changed.iloc[110:] *= -25
    changed.iloc[115:125] = 0
    before, after = (
        gsa.forecast_var(table, model, train=100, draws=4096) for table in (portfolio, changed)
    )
    for series in ("var", "es"):
        np.testing.assert_array_equal(getattr(before, series)[:11], getattr(after, series)[:11])
    assert after.var.iloc[11] != before.var.iloc[11]


@pytest.mark.parametrize("method", [garch_var, historical_var])
def test_baselines_use_only_the_past(method, returns):
    changed = returns.to_numpy().copy()
    changed[200:] = -40
    before, after = method(returns.to_numpy(), 150, 0.99), method(changed, 150, 0.99)
    assert len(before) == 100
    np.testing.assert_allclose(before[:51], after[:51], rtol=1e-6)
    assert after[51] > before[51]


def test_forecasts_cover_at_their_level():
    returns = gsa.simulate("gsv", (-9, 0.97, 0.25), 11_000)["y"]
    forecast = gsa.forecast_var(returns, train=1000, level=0.95, draws=4096)
    assert forecast.backtest.kupiec_p > 0.001
    beyond = forecast.returns < -forecast.var
    assert (-forecast.returns / forecast.es)[beyond].mean() == pytest.approx(1, abs=0.05)


def test_next_var_is_the_forecast_of_the_next_row(portfolio):
    whole, cut = (gsa.forecast_var(table, train=150) for table in (portfolio, portfolio[:-1]))
    assert (cut.next_var, cut.next_es) == pytest.approx((whole.var.iloc[-1], whole.es.iloc[-1]))


def test_identical_assets_are_one_asset(portfolio):
    alone, twins = (
        gsa.forecast_var(portfolio["A"]),
        gsa.forecast_var(portfolio.assign(B=portfolio["A"])),
    )
    np.testing.assert_allclose(twins.var, alone.var, rtol=0.02)
    assert "repaired" in twins.warnings[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"weights": [1]}, "1 weights for 2 assets"),
        ({"weights": {"A": 1, "C": 1}}, "Unknown asset"),
        ({"weights": {"A": 1}}, "no weight for B"),
        ({"weights": [0, 0]}, "not all zero"),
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
