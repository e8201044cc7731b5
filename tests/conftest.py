import gc
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

import gsa
from gsa.cli import main
from gsa.replication.authors import read_saved
from gsa.replication.datasets import read_dataset, simulate_portfolio
from gsa.replication.sources import SOURCES
from tests.support import ROOT
from tests.support.feedback import Feedback
from tests.support.walk import WALK_ROWS, WALK_THETA, Walk


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not os.environ.get("GSA_SLOW_TESTS"):
        pytest.skip("It is slow, and GSA_SLOW_TESTS isn't set")


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def returns():
    y = gsa.simulate("gsv", (0.2, 0.95, 0.25), 250, seed=1)["y"]
    return pd.Series(y.to_numpy(), pd.bdate_range("2020-01-01", periods=len(y)), name="asset")


@pytest.fixture(scope="session")
def portfolio():
    values = simulate_portfolio(220, 2, np.random.default_rng(2))
    return pd.DataFrame(values, pd.bdate_range("2020-01-01", periods=220), ["A", "B"])


@pytest.fixture(scope="session")
def real():
    folder = os.environ.get("GSA_DATA_DIR")
    if not folder:
        pytest.skip("GSA_DATA_DIR isn't set, so the real data sets aren't available")
    tables = {
        name: read_dataset(name, Path(folder, source.file)) for name, source in SOURCES.items()
    }
    return tables | {"brent": tables["oil"].iloc[:465]}


@pytest.fixture(scope="session")
def saved(real):
    found = read_saved(Path(os.environ["GSA_DATA_DIR"]))
    if found["missing"]:
        pytest.skip("GSA_DATA_DIR has no folder of the authors' results")
    return found


@pytest.fixture(scope="session")
def python():
    """Start a new interpreter, with more environment variables if asked."""

    def start(*arguments, cwd=None, **variables):
        return subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=cwd,
            env=os.environ | {name: str(value) for name, value in variables.items()},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    return start


@pytest.fixture
def run(capsys, monkeypatch, tmp_path, returns):
    monkeypatch.chdir(tmp_path)
    for hook in ("unraisablehook", "excepthook"):  # `main` replaces them.
        monkeypatch.setattr(sys, hook, getattr(sys, hook))
    returns.to_csv("returns.csv")

    def call(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["gsa", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        gc.unfreeze()
        gc.enable()
        out, err = capsys.readouterr()
        assert stopped.value.code == code, err
        return err if code else json.loads(out) if "--json" in arguments else out

    return call


@pytest.fixture
def checkout(tmp_path):
    for folder in ("gsa", "config", "envs", "profiles", "rules", "scripts"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "Snakefile", tmp_path)
    return tmp_path


@pytest.fixture
def snakemake(python, checkout):
    def run(*arguments, fails=False):
        process = python("-m", "snakemake", *arguments, cwd=checkout)
        output = process.communicate()[0]
        assert bool(process.returncode) == fails, output
        return output

    return run


@pytest.fixture(scope="module")
def walk_y():
    values = gsa.simulate(Walk, WALK_THETA, **WALK_ROWS)["y"].to_numpy().copy()
    values[[0, 7]] = np.nan
    return values


@pytest.fixture(scope="module", params=[[], [3, 4, 11, 19]], ids=["complete", "gaps"])
def fed(request):
    y = gsa.simulate(Feedback, [0.5], 20)["y"].to_numpy().copy()
    y[request.param] = np.nan
    return y
