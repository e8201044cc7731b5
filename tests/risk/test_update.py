"""An update of a saved forecast is a whole run."""

import numpy as np
import pandas as pd
import pytest
from arch.univariate.base import ARCHModel
from scipy import stats

import gsa
from gsa.risk.margins import grid_filter
from tests.reference.kernel_model import CompiledLeverage
from tests.support.books import assert_same

QUICK = {"draws": 256, "unit": "percent"}


def awkward(portfolio):
    """B follows A a day late and has holidays, and C lists after training."""
    table = portfolio.assign(B=portfolio["B"] + portfolio["A"].shift(fill_value=0))
    table["C"] = portfolio["B"][::-1].set_axis(table.index)[165:]
    table.iloc[[50, 120, 180, 199, 210], 1] = np.nan
    return table


@pytest.mark.parametrize("case", ["plain", "awkward", "ranges", "traded", "priors"])
def test_an_update_of_a_saved_forecast_is_a_whole_run(case, portfolio, tmp_path):
    table = awkward(portfolio) if case == "awkward" else portfolio
    highs = 100 * np.exp(0.01 * (table.abs() + table.abs().rolling(5, 1).mean()))[140:]
    held = pd.DataFrame({"A": [1e6, -1e6, 3e5], "B": 1e6}, table.index[[0, 170, 205]])
    tables = {"ranges": {"highs": highs, "lows": 0 * highs + 100}, "traded": {"positions": held}}
    tables = tables.get(case, {})
    settings = QUICK | {"train": 160, "horizon": 3, "refit": 25 if case == "plain" else None}
    if case == "priors":
        settings |= {"model": "svl", "priors": {"phi": 0.9, "sigma_v": stats.gamma(4, scale=0.1)}}

    def part(start, stop):
        given = {name: rows.loc[start:stop] for name, rows in tables.items()}
        return table[start:stop], {name: rows for name, rows in given.items() if len(rows)}

    days = table.index
    rows, given = part(days[0], days[179])
    forecast = gsa.forecast_var(rows, **given, **settings)
    for start, stop in ((180, 180), (181, 199), (195, 219)):
        forecast.save(tmp_path / "var.npz")
        rows, given = part(days[start], days[stop])
        forecast = gsa.load(tmp_path / "var.npz").update(rows, **given)
    assert_same(forecast, gsa.forecast_var(table, **tables, **settings))


def test_an_update_leaves_the_first_forecast_as_it_was_and_fits_nothing(
    portfolio, no_fits, monkeypatch, tmp_path
):
    gsa.forecast_var(portfolio[:-1], train=218).save(tmp_path / "var.npz")
    first, made = gsa.load(tmp_path / "var.npz"), no_fits()
    # Neither the benchmark's fit nor the shock's table of each draw is made again.
    monkeypatch.delattr(ARCHModel, "fit")
    monkeypatch.delattr(grid_filter, "_coarse")
    assert_same(first.update(portfolio[-1:]), first.update(portfolio.iloc[-1]))
    assert_same(first.update(portfolio[:0]), first)
    assert not made


def test_rows_without_labels_follow_the_last(returns):
    y = returns.to_numpy()
    updated = gsa.forecast_var(y[:-3], train=240).update(y[-3:-1]).update(y[-1])
    assert_same(updated, gsa.forecast_var(y, train=240))
    assert_same(updated.update(y), updated)


def test_an_update_that_skips_days_warns(book, portfolio):
    warned = [book.update(portfolio[-1:].shift(days, "B")).warnings for days in (1, 3)]
    assert [any("longest gap" in text for text in each) for each in warned] == [False, True]


@pytest.mark.slow
def test_a_users_model_is_given_again_after_loading(returns, tmp_path):
    settings = {"train": 100, "refit": 0}
    gsa.forecast_var(returns[:104], CompiledLeverage, **settings).save(tmp_path / "var.npz")
    loaded = gsa.load(tmp_path / "var.npz")
    assert loaded.ask(level=0.9).next_var < loaded.next_var
    with pytest.raises(gsa.InputError, match="model="):
        loaded.update(returns[104:106])
    whole = gsa.forecast_var(returns[:106], CompiledLeverage, **settings)
    assert_same(loaded.update(returns[104:106], model=CompiledLeverage), whole)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: 2 * table[-5:], "differ from them"),
        (lambda table: table[-1:].shift(-1, "h"), "differ from them"),
        (lambda table: table[["A"]][-1:].shift(7, "D"), "lack B"),
        (lambda table: table[-1:].assign(C=1), "Unknown asset"),
        (lambda table: table.to_numpy()[-1:], "Label them alike"),
    ],
)
def test_rows_that_do_not_follow_are_refused(change, message, book, portfolio):
    with pytest.raises(gsa.InputError, match=message):
        book.update(change(portfolio))
