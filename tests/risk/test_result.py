"""Other questions of a saved forecast, and its scenarios."""

import numpy as np
import pytest
from scipy import stats

import gsa
from tests.support.books import assert_same


def test_another_question_is_answered_as_a_new_run_would_be(book, portfolio, no_fits):
    question = {"weights": [0.3, 0.7], "level": 0.975, "horizon": 2}
    whole, made = gsa.forecast_var(portfolio, train=200, unit="percent", **question), no_fits()
    assert_same(book.ask(**question), whole)
    assert set(made) == {7}  # The GARCH of the new book's own return; an asset has 6 parameters.


@pytest.mark.parametrize("question", [{}, {"weights": [1, 0], "horizon": 1, "level": 0.95}])
def test_the_figures_agree_with_the_scenarios(question, book):
    forecast = book.ask(**question)
    scenarios = forecast.scenarios(100_000)
    gains = forecast.weights * (scenarios if question else np.expm1(scenarios / 100))
    total, level = gains.sum(axis=1), forecast.settings["level"]
    tail = total <= total.quantile(1 - level)
    assert -total.quantile(1 - level) == pytest.approx(forecast.next_var, rel=0.003)
    assert -total[tail].mean() == pytest.approx(forecast.next_es, rel=0.003)
    atol = 0.04 * forecast.next_es
    np.testing.assert_allclose(-gains[tail].mean(), forecast.contributions, atol=atol)
    np.testing.assert_allclose(-gains.quantile(1 - level), forecast.standalone, atol=atol)
    assert abs(stats.spearmanr(total, np.arange(len(total))).statistic) < 0.02


def test_scenarios_cover_cash_and_assets_that_are_not_held(portfolio):
    forecast = gsa.forecast_var(
        portfolio.assign(cash=0.01), weights=[1, 0, 0], horizon=2, train=220
    )
    scenarios = forecast.scenarios(2000)
    assert scenarios.corr().loc["A", "B"] == pytest.approx(portfolio.corr().loc["A", "B"], abs=0.2)
    assert (scenarios["cash"] == 0.02).all()
    assert scenarios.equals(forecast.scenarios(2000))
