"""Dates and times as they are written, and those that can't be read."""

import numpy as np
import pandas as pd
import pytest

import gsa
from tests.support.marks import warnings_are_errors
from tests.support.price_files import PRICE_CHANGES, PRICE_DATES, lines
from tests.support.tables import BOTH, ROWS


@warnings_are_errors
@pytest.mark.parametrize("year", ["2921", "2521", "2121", "0221"])
def test_a_mistyped_year_is_named(year, read):
    text = BOTH.to_csv().replace("2021-03-01", f"{year}-03-01")
    with pytest.raises(gsa.InputError, match=f"Line 42: '{year}-03-01' has an unlikely year"):
        read(text)
    assert len(read(BOTH, start="1021", end="2921").returns) == ROWS - 1


@pytest.mark.parametrize("spelling", ["%y%m%d", "%d%m%y", "week %W day %w"])
def test_dates_that_cannot_be_read_never_pass_for_no_dates(spelling, read_text):
    with pytest.raises(gsa.InputError, match="isn't a date"):
        read_text("Date,Close\n" + lines(f"{{d:{spelling}}},{{p}}", dates=PRICE_DATES[::-1]))


@pytest.mark.parametrize(("am", "pm"), [(" AM", " PM"), ("am", "pm"), (" a.m.", " p.m.")])
def test_a_twelve_hour_clock(am, pm, read_text):
    """The day starts at 12 AM, and 12 PM is noon."""
    day = [f"{hour}:30{half}" for half in (am, pm) for hour in (12, *range(1, 12))]
    cells = [f"{date} {time}" for date in ("2021-01-04", "2021-01-05") for time in day]
    found = read_text("Date,Close\n" + lines("{d},{p}", dates=cells))
    assert list(found.index) == list(pd.date_range("2021-01-04 01:30", periods=39, freq="h"))
    np.testing.assert_allclose(found["Close"], PRICE_CHANGES)
