"""A saved forecast: its update, other questions of it, and its scenarios."""

import json
from dataclasses import asdict, fields

import numpy as np
import pandas as pd
import pytest
from arch.univariate.base import ARCHModel
from conftest import ROOT
from kernel_model import CompiledLeverage
from scipy import stats
from stored_fits import forecast_contents

import gsa
from gsa.risk.margins import grid_filter, learning

QUICK = {"draws": 256, "unit": "percent"}


def assert_same(one, other):
    for name in (each.name for each in fields(one) if not each.name.startswith("_")):
        a, b = getattr(one, name), getattr(other, name)
        if isinstance(a, pd.Series | pd.DataFrame):
            pd.testing.assert_frame_equal(
                pd.DataFrame(a),
                pd.DataFrame(b),
                check_freq=False,
                check_index_type=False,
                rtol=1e-6,
            )
        elif name == "backtest":
            assert asdict(a) == pytest.approx(asdict(b), nan_ok=True)
        else:
            assert a == (pytest.approx(b) if isinstance(a, float) else b), name


@pytest.fixture
def no_fits(monkeypatch):
    """From its call on, the number of parameters of each fit that is made."""

    def watch():
        made, find_mode = [], learning.find_mode
        monkeypatch.setattr(
            learning, "find_mode", lambda *given: made.append(len(given[-1])) or find_mode(*given)
        )
        return made

    return watch


@pytest.fixture(scope="module")
def book(portfolio):
    return gsa.forecast_var(portfolio, positions=[2e5, -1e5], horizon=5, train=200, unit="percent")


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
    # Neither the rival's fit nor the shock's table of each draw is made again.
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


def test_a_forecast_stored_in_format_1_opens_whole_and_goes_on():
    folder = ROOT / "tests" / "stored" / "format1"
    expected = json.loads((folder / "forecast.json").read_bytes())
    forecast = gsa.load(folder / "forecast.var")
    assert expected.items() <= forecast_contents(forecast).items()
    later = pd.DataFrame(0.1, [forecast.var.index[-1] + pd.Timedelta(days=1)], ["A", "B"])
    assert forecast.update(later).next_var == pytest.approx(forecast.next_var, rel=0.2)


def test_a_file_in_another_unit_does_not_continue_a_forecast(run, returns):
    gsa.forecast_var(returns[:60] / 100, train=60).save("decimal.npz")
    assert "percent and decimals" in run("var", "returns.csv", "--from", "decimal.npz", code=2)


def test_the_command_line_goes_on_from_its_last_folder(run, portfolio, tmp_path):
    prices = 100 * np.exp(portfolio.cumsum() / 100)
    prices[:-2].to_csv("old.csv"), prices[-6:].to_csv("new.csv"), prices.to_csv("all.csv")
    held = pd.DataFrame({"A": [1e6, 2e6], "B": [-5e5, -5e5]}, prices.index[[0, -1]])
    held[:1].to_csv("first.csv"), held[1:].to_csv("latest.csv"), held.to_csv("held.csv")
    flags = ["--train", 200, "--horizon", 2, "--draws", 256, "--jobs", 1]
    run("var", "old.csv", "--positions", "first.csv", *flags, "--out", "monday")
    again = ["--from", "monday", "--positions", "latest.csv", "--json"]
    updated = run("var", "new.csv", *again, "--out", "tuesday", "--scenarios", 50)
    whole = run("var", "all.csv", "--positions", "held.csv", *flags, "--json")
    for key in ("var", "next_var", "next_es", "value", "change", "contributions", "warnings"):
        assert updated[key] == pytest.approx(whole[key]), key
    assert pd.read_csv(tmp_path / "tuesday" / "scenarios.csv", index_col=0).shape == (50, 2)
    asked = run("var", "--from", "tuesday", "--level", 0.9, "--json")
    assert (asked["as_of"], asked["settings"]["horizon"]) == (whole["as_of"], 2)
    assert asked["next_var"] < whole["next_var"]

    prices[-3:].shift(7, "D").to_csv("gap.csv")
    assert "don't reach back" in run("var", "gap.csv", "--from", "monday", code=2)
    prices[-6:].mul([1, 1.01, 1, 1, 1, 1], axis=0).to_csv("revised.csv")
    assert "differs from the saved" in run("var", "revised.csv", *again)["warnings"][0]
