"""The commands `data` and `simulate`."""

import io
import sys

import pytest

import gsa
from tests.support.marks import warnings_are_errors
from tests.support.tables import BOTH, ROWS, walk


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


@warnings_are_errors
def test_the_flags_and_the_roles_in_the_command(run):
    table = BOTH.assign(Oak=walk(3)).astype(object)
    table.iloc[[7, 9], 0] = ["shut", -1]
    table.to_csv("file.csv")
    flags = ["--exclude", "Elm", "--missing", "shut", "--missing", "-1"]
    found = run("data", "file.csv", *flags, "--json")
    assert (found["columns"], found["n_obs"]) == (["Ash", "Oak"], ROWS - 3)
    assert [row["role"] for row in found["roles"]] == ["time", "series", "left out", "series"]
    assert "is named by --exclude" in run("data", "file.csv", *flags)
    assert "Elk" in run("data", "file.csv", "--exclude", "Elk", code=2)


@warnings_are_errors
def test_a_name_that_the_terminal_cannot_encode(run, monkeypatch):
    BOTH.rename(columns={"Elm": "楡"}).to_csv("file.csv")
    monkeypatch.setattr(sys, "stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii"))
    run("data", "file.csv")
    terminal.flush()
    assert rb"\u6961" in terminal.buffer.getvalue()
