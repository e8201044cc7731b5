"""The command `var`, from files and from a saved forecast."""

import csv

import numpy as np
import pandas as pd
import pytest

import gsa
from tests.support.tables import WEEKDAYS, spoiled


def test_a_rates_weight_draws_no_advice_that_is_then_refused(run, returns):
    (3 + returns.cumsum() / 20).rename("rate").to_csv("rate.csv")
    found = run("var", "rate.csv", "--kind", "rates", "--weights", "-100000", "--json")
    assert not any("--positions" in text for text in found["warnings"])
    assert found["unit"] == "points × weights"


def test_a_book_that_gsa_chose_is_announced_first(run, portfolio, tmp_path):
    portfolio[:60].to_csv("wide.csv")
    summary = run("var", "wide.csv", "--train", 60, "--jobs", 1, "--out", "out").split("\n\n")[1]
    assert summary.startswith("gsa chose these 2 assets itself, and weighs them equally: A, B.")
    page = (tmp_path / "out" / "var.html").read_text("utf-8")
    assert page.index("gsa chose these") < page.index("<h1>")
    assert "gsa chose" not in run("var", "--from", "out", "--weights", "1,0")


def test_var_with_awkward_names_and_any_jobs(run, portfolio, tmp_path):
    names = ["=SUM(A1,B1)", r"$a/<b>_{\x$"]
    portfolio.set_axis(names, axis=1).to_csv("wide.csv")
    common = ["var", "wide.csv", "--train", 150, "--json"]
    one = run(*common, "--weights", f"{names[1]}=-0.5,{names[0]}=1.5", "--jobs", 1, "--out", "out")
    assert one == run(*common, "--weights=1.5,-0.5", "--jobs", 2)
    assert len(one["var"]) == len(one["es"]) == 70
    assert one["violations"] == (portfolio[150:] @ [1.5, -0.5] < -np.array(one["var"])).sum()
    assert 0 < one["next_var"] < one["next_es"]
    rows = list(csv.reader((tmp_path / "out" / "assets.csv").read_text().splitlines()))
    assert [row[0] for row in rows[1:]] == [f"'{names[0]}", names[1]]
    run("fit", "wide.csv", "--column", names[1], "--out", "out", "--method", "spsa", "--budget", 4)
    assert "--column" in run("fit", "wide.csv", code=2)


def test_var_of_one_asset_with_nothing_to_backtest(run):
    found = run("var", "returns.csv", "--train", 250, "--out", "out", "--json")
    assert (found["var"], found["kupiec_p"]) == ([], None)
    assert found["next_var"] > 0


def test_var_in_money_with_its_page(run, portfolio, tmp_path):
    name = "<script>&"
    prices = 100 * np.exp(portfolio.cumsum() / 100).set_axis([name, "delisted"], axis=1)
    prices.iloc[150:, 1] = np.nan
    prices.to_csv("prices.csv")
    found = run("var", "prices.csv", "--positions", f"{name}=1e6", "--out", "out", "--json")
    assert (found["unit"], found["as_of"]) == ("money", str(prices.index[-1].date()))
    assert found["contributions"] == pytest.approx({name: found["next_es"], "delisted": 0})
    page = (tmp_path / "out" / "var.html").read_text("utf-8")
    assert f"{found['next_var']:,.0f}" in page
    assert "&lt;script&gt;&amp;" in page
    assert "<script" not in page
    assert (
        "--positions" in run("var", "prices.csv", "--weights", "600000,0", "--json")["warnings"][0]
    )


def test_var_uses_highs_and_lows_unless_told_not_to(run, returns):
    close = 100 * np.exp(returns.cumsum() / 100)
    spread = 1 + returns.abs() / 100
    quotes = close.to_frame("Close").assign(High=close * spread, Low=close / spread)
    quotes.to_csv("quotes.csv")
    quotes[["Close"]].to_csv("closes.csv")
    used, ignored, plain = (
        run("var", *arguments, "--json")
        for arguments in (["quotes.csv"], ["quotes.csv", "--no-ranges"], ["closes.csv"])
    )
    assert used["settings"]["ranges"] == ["Close"]
    assert used["var"] != ignored["var"] == plain["var"]


def test_an_ended_asset_of_weight_zero_costs_no_rows(run):
    spoiled(slice(250, None), np.nan).to_csv("ended.csv")
    found = run("var", "ended.csv", "--weights", "1,0", "--json")
    assert found["as_of"] == f"{WEEKDAYS[-1]:%Y-%m-%d}"
    assert not any("Elm" in text for text in found["warnings"])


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
