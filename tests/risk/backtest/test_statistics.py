"""The backtests against closed forms, and their size and power."""

import numpy as np
import pytest
from scipy import stats

from gsa.risk.backtest.outcomes import backtest_failures
from gsa.risk.backtest.statistics import backtest, diebold_mariano
from tests.reference.backtest_size import rejections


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
    both = stats.chi2.sf(kupiec.statistic + markov.statistic, 2)
    assert test.conditional_coverage_p == pytest.approx(both)
    assert test.pinball == pytest.approx((245 * 0.01 + 5 * 0.99 * 2) / 250)


@pytest.mark.parametrize(
    ("count", "zone"), [(4, "green"), (5, "yellow"), (9, "yellow"), (10, "red"), (250, "red")]
)
def test_basel_zones(count, zone):
    assert with_violations(range(count)).traffic_light == zone


def test_the_basel_zone_is_of_the_last_250_periods():
    test = with_violations(range(990, 1000), 1000)
    assert (test.traffic_light, test.basel_zone, test.basel_violations) == ("green", "red", 10)


def test_there_is_a_basel_zone_only_for_250_days_at_99_percent():
    def zone(periods=250, level=0.99, **given):
        return backtest(np.zeros(periods), np.ones(periods), level, **given).basel_zone

    assert zone() == zone(horizon=10, one_period_hits=np.zeros(250, bool)) == "green"
    assert {zone(249), zone(level=0.975), zone(horizon=10), zone(is_daily=False)} == {"none"}


@pytest.mark.parametrize("horizon", [1, 10])
def test_a_forecast_three_times_too_wide_fails_and_a_right_one_does_not(horizon, rng):
    def failures(width):
        sums = np.convolve(rng.standard_normal(333), np.ones(horizon), "valid") / np.sqrt(horizon)
        var, mild = np.outer(width * stats.norm.ppf([0.99, 0.9]), np.ones(len(sums)))
        found = backtest_failures(backtest(sums, var, 0.99, horizon=horizon, mild_var=mild))
        return any("too high" in text for text in found)

    assert sum(failures(3) for _ in range(200)) >= 190
    assert sum(failures(1) for _ in range(200)) <= 5


@pytest.mark.parametrize(("periods", "horizon"), [(1000, 1), (2500, 10)])
def test_right_forecasts_are_seldom_rejected(periods, horizon, rng):
    assert rejections(periods, horizon, 600, rng).max() < 0.085


def test_wrong_forecasts_are_rejected_and_score_worse(rng):
    law, returns = stats.t(4), rng.standard_t(4, 40_000)
    var = np.full(len(returns), law.ppf(0.99))
    es = np.full(len(returns), law.expect(lb=var[0], conditional=True))
    right = backtest(returns, var, 0.99, es)
    assert right.es_ratio == pytest.approx(1, abs=0.06)
    assert right.fz0 == pytest.approx(np.log(es[0]), abs=0.06)
    assert backtest(returns, var, 0.99, 0.75 * es).es_p < 0.001 < right.es_p
    for factor in (0.75, 1.3):
        assert backtest(returns, var, 0.99, factor * es).fz0 > right.fz0
        assert diebold_mariano(returns, var, factor * var, 0.99) < 0.01


def test_no_violations_are_no_evidence_that_the_lower_var_is_better(rng):
    var = 5 + rng.random(150)
    assert diebold_mariano(rng.standard_normal(150), var, 1.1 * var, 0.99) > 0.1


def test_the_mean_fz0_loss_of_the_true_figures_is_the_log_of_the_shortfall():
    returns = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    var = np.full(len(returns), stats.norm.isf(0.05))
    es = stats.norm.pdf(var) / 0.05
    assert backtest(returns, var, 0.95, es).fz0 == pytest.approx(np.log(es[0]), abs=1e-3)


def test_diebold_and_marianos_p_values_are_uniform_for_equal_forecasts(rng):
    def p_value():
        one, other = stats.norm.isf(0.1) + 0.3 * rng.standard_normal((2, 1000))
        return diebold_mariano(rng.standard_normal(1000), one, other, 0.9)

    assert np.mean([p_value() for _ in range(200)]) == pytest.approx(0.5, abs=0.08)
