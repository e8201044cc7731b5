"""`gsa.forecast_var` against the processes that made its returns."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gsa
from tests.reference.processes import KINDS, history, true_gains
from tests.support.books import SHAPE, Z, dated


@pytest.mark.parametrize("kind", KINDS)
def test_ten_periods_of_each_kind_of_book(kind, rng):
    """A quarter is about three times the sampling error of so short a history."""
    book = KINDS[kind](rng)
    returns, state = history(book, 900, rng)
    held = {"positions" if book.in_money else "weights": book.amounts}
    forecast = gsa.forecast_var(returns, horizon=10, train=900, unit="percent", draws=512, **held)
    median, var = np.quantile(-true_gains(book, state, 10, 50_000, rng), [0.5, 0.99])
    assert forecast.next_var == pytest.approx(var, abs=0.25 * (var - median))


@pytest.mark.parametrize("lag", [2, 5])
def test_a_market_that_follows_days_later(lag, rng):
    news = rng.standard_normal(500 + lag)
    table = np.column_stack([news[lag:], news[:-lag] + 0.2 * rng.standard_normal(500)])
    forecast = gsa.forecast_var(table, weights=[1, 1], horizon=20, train=500, draws=512)
    truth = Z * np.sqrt(4 * (20 - lag) + lag + 0.8) - news[-lag:].sum()
    assert forecast.next_var == pytest.approx(truth, rel=0.2)


def test_a_late_listing_leaves_the_others_their_spread(rng):
    spread, common, late = rng.standard_normal((3, 501))
    table = dated(np.column_stack([common[1:] + 0.3 * np.diff(spread), common[1:], late[1:]]))
    table.iloc[:-60, 2] = np.nan
    forecast = gsa.forecast_var(table, weights=[1, -1, 0.001], horizon=20, train=500, draws=512)
    # The spread's sd stays at 0.3. Independent days would give 1.9.
    assert forecast.scenarios(2000).diff(axis=1)["1"].std() < 0.6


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


@pytest.mark.parametrize(("model", "horizon"), [("gsv", 1), ("auto", 5)])
def test_forecasts_cover_at_their_level(model, horizon):
    returns = gsa.simulate("gsv", (-9, 0.97, 0.25), 2500)["y"]
    forecast = gsa.forecast_var(returns, model, train=500, level=0.9, horizon=horizon, draws=512)
    assert forecast.backtest.kupiec_p > 0.001
    assert forecast.backtest.es_ratio == pytest.approx(1, abs=0.08)
    sums = returns[::-1].rolling(horizon).sum()[::-1]
    np.testing.assert_allclose(forecast.returns, sums[500:], atol=1e-12)


def test_a_tight_hedge_has_the_risk_of_its_spread(returns, rng):
    pair = pd.DataFrame({"index": returns, "fund": returns + 0.02 * rng.standard_normal(250)})
    forecast = gsa.forecast_var(pair, weights=[1, -1])
    assert forecast.var.mean() == pytest.approx(0.02 * stats.norm.ppf(0.99), rel=0.2)
    assert forecast.contributions.sum() == pytest.approx(forecast.next_es)


def test_a_peg_and_its_end(rng):
    y = np.r_[
        0.5 * rng.standard_normal(200), 0.01 * rng.standard_normal(200), -18, rng.normal(size=99)
    ]
    var = gsa.forecast_var(y.round(3)).var
    assert var[399] < 0.15
    assert 1 < var.loc[401:].min() < var.max() < 100
