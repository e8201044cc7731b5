"""Volatility that follows the time of day."""

import numpy as np
import pandas as pd
import pytest

import gsa
from tests.support.books import Z


def test_the_bar_that_opens_the_day(rng):
    sizes = np.tile([3, 1, 1, 1, 1], 120)
    index = pd.bdate_range("2020-01-06", periods=120).repeat(5) + pd.to_timedelta(
        np.tile(range(10, 15), 120), "h"
    )
    bars = pd.Series(sizes * rng.standard_normal(600), index)
    forecast = gsa.forecast_var(bars)
    assert forecast.next_var == pytest.approx(3 * Z, rel=0.2)
    assert (forecast.var / sizes[400:]).mean() == pytest.approx(Z, rel=0.15)
    assert forecast.backtest.basel_zone == "none"
    few = bars[:60].set_axis(pd.date_range("2020-01-06", periods=60, freq="h"))
    assert any("time of day" in text for text in gsa.forecast_var(few).warnings)
