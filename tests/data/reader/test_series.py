"""Prices and rates become returns."""

import numpy as np
import pandas as pd
import pytest

import gsa
from tests.support.marks import warnings_are_errors
from tests.support.price_files import log_changes, quotes
from tests.support.tables import ROWS, walk

pytestmark = warnings_are_errors


def test_rates_that_cross_zero_leave_no_half_of_a_curve(read):
    curve = pd.DataFrame({f"a{i}": np.log(walk(i, 0.03, 1)) for i in range(6)})
    curve = curve - curve.mean() + [0, 0, 0, 1, 2, 3]
    with pytest.raises(gsa.InputError, match="--kind rates"):
        read(curve)
    assert read(curve, kind="rates").returns.shape == (ROWS - 1, 6)


def test_neighbouring_maturities_are_all_read(read):
    level, slope = np.log(walk(1, 0.05, 20)), np.log(walk(2, 0.005, 1))
    curve = pd.DataFrame({f"a{i}": level + i * (0.2 + slope) for i in range(4)}).round(2)
    assert read(curve, kind="rates").returns.shape == (ROWS - 1, 4)


def test_a_zero_marks_a_day_with_no_trade(read_content, rng):
    table = quotes(rng)[["Close"]]
    table.iloc[40:43] = 0
    with pytest.warns(gsa.GsaWarning, match="0 in 3 rows"):
        found = read_content(table)
    np.testing.assert_allclose(found, log_changes(table[table["Close"] > 0]))


def test_rates_are_differenced(read_content, rng):
    table = quotes(rng)[[]].assign(Bund=np.cumsum(rng.normal(0, 0.04, 120)).round(3) - 0.05)
    with pytest.raises(gsa.InputError, match="--kind rates"):
        read_content(table)
    np.testing.assert_allclose(read_content(table, kind="rates"), table.diff().iloc[1:], atol=1e-12)
