"""Assets with different holidays, first days and last days, on one calendar."""

import numpy as np
import pandas as pd
import pytest

import gsa
from tests.support.books import Z, dated, spanning


def test_a_holiday_keeps_the_latest_day_and_carries_the_move(rng):
    table = dated(rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 600), ["open", "shut"])
    table.iloc[-1] = -2, np.nan
    forecast = gsa.forecast_var(table, weights=[0.01, 1], train=599)
    assert forecast.as_of == str(table.index[-1].date())
    # It has missed a move of -1.6 ± 0.6, and then has a day of its own.
    assert forecast.next_var == pytest.approx(1.6 + Z * np.hypot(0.6, 1), rel=0.15)
    assert any("shut didn't trade" in note for note in forecast.notes)
    # That move goes with nothing that the open market does next, so no member may hedge it away.
    hedge = forecast.ask(weights=[-1, 1]).members["next_var"]
    np.testing.assert_allclose(hedge - 1.6, [Z * np.sqrt(0.36 + 0.4)] * 2, rtol=0.15)


def test_a_late_listing_cuts_no_history(portfolio):
    late = portfolio.assign(B=portfolio["B"][150:])
    forecast, alone = (gsa.forecast_var(t, train=100) for t in (late, late["A"]))
    assert forecast.var.index.equals(alone.var.index)
    np.testing.assert_allclose(forecast.var[:50], alone.var[:50] / 2, rtol=0.2)
    assert forecast.backtest.periods == 120
    new = gsa.forecast_var(portfolio.assign(B=portfolio["B"][210:]))
    assert any("B has moved 10 times" in text for text in new.warnings)


def test_a_market_that_never_shuts_is_summed_onto_the_others_days(rng):
    table = dated(rng.standard_normal((351, 2)), ["coin", "share"], "D")[:-2]  # To a Saturday.
    table["share"] = table["share"].where(table.index.day_of_week < 5)
    forecast = gsa.forecast_var(table, weights=[1, 1], train=100)
    assert forecast.var.index[:-1].day_of_week.max() == 4
    assert forecast.as_of == str(table.index[-1].date())
    since = table[table.index > table.dropna().index[99]]
    assert forecast.returns.sum() == pytest.approx(since.sum().sum())


def test_returns_that_lose_the_move_over_each_holiday_warn(portfolio):
    prices = portfolio.cumsum().assign(B=lambda table: table["B"].drop(table.index[5::30]))
    assert any("were lost" in text for text in gsa.forecast_var(prices.diff()).warnings)
    right = portfolio.assign(B=spanning(portfolio["B"], prices["B"].notna()))
    assert not gsa.forecast_var(right).warnings


def test_an_asset_that_ended_cuts_the_rows_only_while_it_is_held(portfolio):
    table = portfolio.assign(B=portfolio["B"][:190])
    held = gsa.forecast_var(table)
    assert held.as_of == str(table.index[189].date())
    assert any("'B' ends at" in text for text in held.warnings)
    sold = gsa.forecast_var(
        table, weights=pd.DataFrame({"A": [0.5, 1], "B": [0.5, 0]}, table.index[[0, 185]])
    )
    assert (sold.as_of, sold.warnings) == (str(table.index[-1].date()), [])
