"""The command line's contract."""

import csv
import signal
import time

import numpy as np
import pytest
from conftest import ROOT

import gsa


def test_help_loads_no_numerical_library(python):
    script = "import sys, gsa.cli.commands; sys.exit('numpy' in sys.modules)"
    process = python("-c", script)
    process.communicate()
    assert process.returncode == 0


def test_simulate_then_data(run):
    run("simulate", "--model", "asv", "--theta=0,0.9,0.2,1.8", "--length", 100, "--out", "sim.csv")
    found = run("data", "sim.csv", "--json")
    assert (found["n_obs"], found["first"], found["kind"], found["dropped"]) == (
        100,
        "2000-01-03",
        "returns",
        0,
    )
    assert found["sd"] == pytest.approx([gsa.simulate("asv", (0, 0.9, 0.2, 1.8), 100)["y"].std()])
    assert "exists" in run("simulate", "--out", "sim.csv", code=2)


@pytest.mark.parametrize("route", ["exact", "bootstrap", "abc"])
def test_loglik(route, run, returns):
    found = run(
        "loglik",
        "returns.csv",
        "--theta=0.2,0.95,0.25",
        "--filter",
        route,
        "--repeats",
        5,
        "--json",
    )
    assert len(found["values"]) == 5
    assert np.mean(found["values"]) == pytest.approx(
        gsa.loglik(returns, "gsv", (0.2, 0.95, 0.25)), abs=3
    )


def test_fit_writes_a_result_and_keeps_it(run, tmp_path):
    found = run("fit", "returns.csv", "--out", "out", "--json")
    assert {
        "parameters",
        "mode",
        "mean",
        "sd",
        "cov",
        "evaluations",
        "converged",
        "warnings",
        "n_obs",
        "seconds",
    } <= found.keys()
    assert gsa.load("out/fit.npz").mean.tolist() == found["mean"]
    assert {path.name for path in (tmp_path / "out").iterdir()} >= {
        "fit.png",
        "volatility.csv",
        "summary.csv",
    }
    assert "--force" in run("fit", "returns.csv", "--out", "out", code=2)
    again = run(
        "fit", "returns.csv", "--out", "out", "--force", "--method", "spsa", "--budget", 4, "--json"
    )
    assert again["sd"] == [None] * 3


def test_fit_takes_a_model_from_a_file(run):
    model = f"{ROOT}/examples/leverage.py:Leverage"
    text = run(
        "fit",
        "returns.csv",
        "--model",
        model,
        "--method",
        "spsa",
        "--budget",
        4,
        "--particles",
        100,
    )
    assert "rho" in text
    assert "NOT CONVERGED" in text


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


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["data", "absent.csv"], "No such file"),
        (["data", "returns.csv", "--column", "aset"], "Did you mean 'asset'"),
        (["data", "returns.csv", "--start", "soon"], "--start"),
        (["loglik", "returns.csv", "--theta=0,1.2,0.1"], "phi = 1.2 is outside its support"),
        (["loglik", "returns.csv", "--theta=0,0.9"], "3 parameters"),
        (["loglik", "returns.csv", "--theta=a,b"], "--theta"),
        (["fit", "returns.csv", "--out", "returns.csv/out"], "Can't write"),
        (["fit", "returns.csv", "--priors", "absent.yaml"], "priors"),
        (["fit", "returns.csv", "--model", "absent.py:Model"], "no model file"),
        (["var", "returns.csv", "--weights", "0.5,0.5"], "2 weights for 1 assets"),
        (["simulate", "--length", 10**9], "length"),
    ],
)
def test_bad_input_exits_2(arguments, message, run):
    assert message in run(*arguments, code=2)


def test_a_ctrl_c_that_lands_in_a_finaliser_is_not_lost(run, python, tmp_path):
    (tmp_path / "model.py").write_text(
        "import signal, time, weakref\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "weakref.finalize(set(), signal.raise_signal, signal.SIGINT)\n"
        "for _ in range(500): time.sleep(0.01)\n"
    )
    process = python("-m", "gsa", "fit", "returns.csv", "--model", "model.py:M", cwd=tmp_path)
    assert "Interrupted" in process.communicate()[0]
    assert process.returncode == 130


def test_ctrl_c_then_resume(run, python, tmp_path):
    arguments = ["fit", "returns.csv", "--method", "pmh", "--budget", 1500, "--json"]
    script = "import gsa.fitting.checkpoint as t, gsa.cli; t.CHECKPOINT_SECONDS = 0; "
    script += "gsa.cli.main()"
    # A shell starts its background jobs with Ctrl-C ignored.
    script = f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler); {script}"
    process = python("-c", script, *arguments, "--out", "out", cwd=tmp_path)
    while not (tmp_path / "out" / "checkpoint.npz").exists() and process.poll() is None:
        time.sleep(0.02)
    process.send_signal(signal.SIGINT)
    output = process.communicate()[0]
    assert process.returncode == 130, output
    assert "resume" in output
    assert "Traceback" not in output
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["checkpoint.npz"]
    assert run(*arguments, "--out", "out")["mean"] == run(*arguments)["mean"]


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
