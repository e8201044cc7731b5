"""Dates and times as they are written, and those that can't be read."""

import pytest

import gsa
from tests.support.marks import warnings_are_errors
from tests.support.price_files import PRICE_DATES, lines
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
