"""Holdings that change with time."""

import numpy as np
import pandas as pd
import pytest

import gsa
from gsa.core import limits
from gsa.risk.files import read_holdings


def test_the_backtest_is_of_the_book_that_was_held(portfolio):
    days = portfolio.index
    positions = pd.DataFrame(
        {"A": [1e6, 2e6, 0, 0], "B": [0, 0, 0, -5e5]}, days[[0, 170, 180, 190]]
    )
    common = {"train": 150, "unit": "percent"}
    forecast = gsa.forecast_var(portfolio, positions=positions, **common)
    daily = positions.reindex(days, method="ffill")
    gains = (daily * np.expm1(portfolio / 100)).sum(axis=1)
    np.testing.assert_allclose(forecast.returns, gains[150:])
    long, short = (forecast.ask(positions=positions.iloc[i]) for i in (0, 3))
    np.testing.assert_allclose(forecast.var[:30], long.var[:30] * np.repeat([1, 2], [20, 10]))
    assert not forecast.var[30:40].any()
    assert forecast.backtest.periods == 60
    assert forecast.next_var == pytest.approx(short.next_var, rel=0.1)
    assert (forecast.value, forecast.weights.to_dict()) == (-5e5, {"A": 0, "B": -5e5})
    assert gsa.forecast_var(portfolio, positions=daily, **common).var.equals(forecast.var)


def test_only_a_row_just_after_the_returns_is_the_next_book(portfolio):
    def next_book(day):
        weights = pd.DataFrame({"A": [1, 2], "B": 0}, portfolio.index[[0, day]])
        return gsa.forecast_var(portfolio[:100], weights=weights, train=100).weights["A"]

    assert (next_book(100), next_book(115)) == (2, 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.reset_index(drop=True), "Label them alike"),
        (lambda table: table.assign(B=table["B"][5:]), "B at 2020-01-01 is empty"),
        (lambda table: table.assign(C=1), "Unknown asset"),
        (lambda table: table.shift(1000, "D"), "holdings start at"),
    ],
)
def test_a_bad_table_of_holdings_is_named(change, message, portfolio):
    with pytest.raises(gsa.InputError, match=message):
        gsa.forecast_var(portfolio, weights=change(0 * portfolio + 0.5))


def test_a_file_of_holdings_is_never_cut_short(monkeypatch, tmp_path):
    (tmp_path / "held.csv").write_text("date,A\n2024-01-02,1000\n2024-01-03,2000\n")
    monkeypatch.setattr(limits, "FILE_BYTES", 36)
    with pytest.raises(gsa.InputError, match="too large"):
        read_holdings(tmp_path / "held.csv")


@pytest.mark.parametrize("form", [lambda days: days.strftime("%Y-%m-%d"), lambda days: days.date])
def test_dates_in_any_form_and_order(form, portfolio):
    table = portfolio[:60]
    tables = {"returns": table, "weights": 0 * table + np.linspace([1, 0.5], [0.5, 1], 60)}
    given = {name: each.set_axis(form(each.index))[::-1] for name, each in tables.items()}
    ours, theirs = (gsa.forecast_var(**each, train=58).var for each in (given, tables))
    assert ours.to_dict() == theirs.to_dict()
