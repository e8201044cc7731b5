"""The columns that give a row its time, in any form and unit."""

import numpy as np
import pandas as pd
import pytest

from tests.support.marks import warnings_are_errors
from tests.support.price_files import log_changes, quotes
from tests.support.tables import ASH, BOTH, COUNT, DATES, MONTHS, ROWS, changes

pytestmark = warnings_are_errors


WEEKS = pd.date_range("2016-01-04", periods=ROWS, freq="7D").isocalendar().reset_index()
MINUTES = 570 + 15 * (COUNT % 25)
DAYS = DATES[COUNT // 25]


@pytest.mark.parametrize(
    "parts",
    [
        {"Year": MONTHS.year, "Part": MONTHS.strftime("%b")},
        {"Year": MONTHS.year, "Period": MONTHS.strftime("M%m")},
        {"a": MONTHS.year, "b": MONTHS.month, "c": MONTHS.year + MONTHS.month / 12},
        {"Year": WEEKS["year"], "Week": [f"W{week:02}" for week in WEEKS["week"]]},
        {"a": WEEKS["year"], "b": WEEKS["week"]},
        {"a": DATES.strftime("%d%m%Y")},
        {"a": DATES[COUNT // 6].strftime("%Y%m%d"), "b": 100_000 + 10_000 * (COUNT % 6)},
        {"a": DATES[COUNT // 48], "b": COUNT % 48 + 1},
        {"a": DATES[(COUNT + 88) // 96], "b": (COUNT + 88) // 4 % 24, "c": COUNT % 4 * 15},
        {"a": DATES[COUNT // 24], "b": [f"{h:02}-{h + 1:02}" for h in COUNT % 24]},
        {"a": DATES[COUNT // 24], "b": [f"{h:02}:00-{h + 1:02}:00" for h in COUNT % 24]},
        {"a": DATES[COUNT // 24], "b": [f"HE{h + 1}" for h in COUNT % 24]},
        {
            "a": pd.date_range("2021-01-04 09:30", periods=ROWS, freq="min").strftime(
                "%Y%m%d %H%M%S"
            )
        },
    ],
)
def test_columns_that_complete_the_date(parts, read):
    parsed = read(pd.DataFrame(parts).assign(Ash=ASH.to_numpy())[::-1])
    np.testing.assert_allclose(parsed.returns.squeeze(), changes(ASH))


@pytest.mark.parametrize(
    "times",
    [
        *(MINUTES * per_minute for per_minute in (1, 60, 60_000)),
        *((MINUTES / minutes).round(6) for minutes in (60, 1440)),
        (MINUTES // 60 * 100 + MINUTES % 60) * 100_000,
    ],
    ids=["minutes", "seconds", "milliseconds", "hours", "fraction", "digits"],
)
def test_a_time_of_day_in_any_unit(times, read):
    parsed = read(pd.DataFrame({"a": DAYS, "b": times, "Ash": ASH.to_numpy()}))
    np.testing.assert_allclose(parsed.returns.squeeze(), changes(ASH))
    assert list(parsed.returns.index) == list(DAYS + pd.to_timedelta(MINUTES, "min"))[1:]
    assert not parsed.warnings


def test_bar_numbers_are_a_time_whose_unit_is_a_guess(read):
    parsed = read(pd.DataFrame({"a": DAYS, "b": COUNT % 25 + 1, "Ash": ASH.to_numpy()}))
    np.testing.assert_allclose(parsed.returns.squeeze(), changes(ASH))
    assert "'b' is taken for a time of day, but its unit" in parsed.warnings[0]


def test_a_time_of_day_in_a_long_table(read):
    table = BOTH.set_axis(pd.MultiIndex.from_arrays([DAYS, 60 * MINUTES + 60], names=["a", "b"]))
    parsed = read(table.rename_axis(columns="Ticker").stack().rename("Close").to_csv())
    np.testing.assert_allclose(parsed.returns, changes(BOTH))


@pytest.mark.parametrize(
    ("years", "last"),
    [
        ((2001 + COUNT / 12).round(3), "2013-06"),
        ((2001 + (COUNT + 0.5) / 12).round(2), "2013-06"),
        (MONTHS.strftime("%Y.%m"), "2013-06"),
        (1981 + COUNT / 4, "2018-06"),
        (np.round(DATES.year + (DATES.day_of_year - 1) / 365, 4), f"{DATES[-1]:%F}"),
    ],
)
def test_decimal_years_are_dates(years, last, read):
    parsed = read(pd.DataFrame({"Ash": ASH.to_numpy(), "a": years})[::-1])
    np.testing.assert_allclose(parsed.returns.squeeze(), changes(ASH))
    assert parsed.span[1] == last
    assert bool(parsed.warnings) == (len(last) > 7)


@pytest.mark.parametrize("style", ["{}", '"{:,}"'])
def test_compact_dates_in_any_column_set_the_order(style, read_content, rng):
    close = quotes(rng)["Close"]
    rows = [f"{price},9,{style.format(int(f'{day:%Y%m%d}'))}" for day, price in close[::-1].items()]
    found = read_content("\n".join(["close,vol,trade_date", rows[0], "  ", *rows[1:]]))
    np.testing.assert_allclose(found["close"], log_changes(close))
