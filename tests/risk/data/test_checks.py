"""The warnings about a book's data."""

import numpy as np
import pytest

import gsa


def test_a_peg_that_breaks_after_training_is_named(portfolio):
    forecast = gsa.forecast_var(portfolio.assign(B=portfolio["B"].where(np.arange(220) >= 170, 0)))
    assert any(
        f"broke loose at {portfolio.index[170].date()}" in text for text in forecast.warnings
    )
    assert forecast.next_var == pytest.approx(gsa.forecast_var(portfolio).next_var, rel=0.3)
