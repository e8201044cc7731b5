"""The commands `loglik`, `fit` and `compare`."""

import inspect

import numpy as np
import pandas as pd
import pytest

import gsa
from tests.support import ROOT
from tests.support.toy_models import Autoregression
from tests.support.walk import TIMES, Walk, walk_loglik


def test_levels_from_the_command_line(run, walk_y):
    pd.DataFrame({"t": TIMES, "flow": walk_y, "rain": np.sin(TIMES)}).to_csv(
        "flow.csv", index=False
    )
    flags = [
        "--model",
        f"{inspect.getfile(Walk)}:Walk",
        "--time",
        "t",
        "--covariate",
        "rain",
        "--json",
    ]
    found = run("loglik", "flow.csv", "--theta=0.7,0.5,2", *flags)
    assert found["values"] == pytest.approx([walk_loglik(walk_y)], abs=1e-3)
    assert run("fit", "flow.csv", "--out", "fit", *flags)["parameters"] == ["s_obs", "effect"]
    assert gsa.load("fit/fit.npz").data.isna().sum() == 2


def test_a_column_that_is_not_plainly_a_price_is_differenced_with_a_warning(run, rng):
    level = 50 * np.exp(np.cumsum(rng.normal(0, 0.02, 60)))
    for name, warns in (("flow", True), ("Close", False)):
        pd.DataFrame({name: level}).to_csv("level.csv", index=False)
        model = [
            "--model",
            f"{inspect.getfile(Autoregression)}:Autoregression",
            "--theta=0.5,1",
            "--json",
        ]
        assert (
            any("--kind levels" in w for w in run("loglik", "level.csv", *model)["warnings"])
            == warns
        )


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


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_priors_in_any_encoding_may_fix_a_parameter(encoding, run, tmp_path):
    (tmp_path / "priors.yaml").write_text("# Persistenz, geschätzt\nphi: 0.98\n", encoding)
    found = run("fit", "returns.csv", "--priors", "priors.yaml", "--json")
    assert list(found["parameters"]) == ["mu", "sigma_v"]


def test_the_evidence_picks_the_true_model(run):
    y = gsa.simulate("svl", (0, 0.95, 0.3, -0.8), 1000)["y"]
    y.rename("return").to_csv("leveraged.csv", index=False)
    found = run("compare", "leveraged.csv", "--model", "gsv", "--model", "svl", "--json")
    assert found["models"] == ["SVL", "GSV"]
    assert found["probability"][0] > 0.99
    assert found["log_evidence"][1] == pytest.approx(gsa.fit(y).log_evidence, abs=0.05)
