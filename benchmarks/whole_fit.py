"""The time to a whole posterior, against TMB, NumPyro and release 0.1.0.

`SERIES` in the environment names a CSV file with a column `return`. Without it the returns are the
last 3,522 of the S&P 500 that `arch` ships. Each of gsa's fits has a new seed.
"""

import itertools
import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT, header, volatility_filter
from morning import RELEASE as LAST_RELEASE
from racing import PEERS, Peer, Timer, environment, one_core, r_with_tmb, race, timer
from scipy import stats

import gsa
from gsa.models.lookup import find_model
from gsa.models.theta import as_theta

RELEASE = ROOT / ".peers" / "79cb123"
WIDE = {
    "stochvol's": {
        "mu": stats.norm(0, 100),
        "phi": stats.beta(5, 1.5, loc=-1, scale=2),
        "sigma_v": stats.halfnorm(),
    },
    "flat": {
        "mu": stats.uniform(-1000, 2000),
        "phi": stats.uniform(-1, 2),
        "sigma_v": stats.uniform(0, 100),
    },
}
COLUMNS = ("rival", "gsa", "ratio", "target", "")


def returns() -> pd.Series:
    if path := os.environ.get("SERIES"):
        return pd.read_csv(path, index_col=0)["return"]
    from arch.data import sp500

    changes = np.log(sp500.load()["Adj Close"]).diff().iloc[-3522:]
    return (changes - changes.mean()).rename("return")


def our_fit(y: np.ndarray, model: str, priors: object = "auto") -> Timer:
    seeds = itertools.count()

    def run() -> None:
        assert gsa.fit(y, model, priors=priors, seed=next(seeds), progress=False).converged

    return timer(run)


def _agrees(peer: Peer, fit: gsa.Fit) -> None:
    """A race counts only if both come to the same answer."""
    assert peer.result is None or (np.abs(peer.result - fit.mean) < fit.sd).all(), peer.result


def _command(*arguments: object, cwd: Path = ROOT, **variables: str) -> Timer:
    line, env = [sys.executable, "-m", "gsa", *map(str, arguments)], os.environ | variables
    env.pop("PYTHONDONTWRITEBYTECODE", None)
    return timer(partial(subprocess.run, line, cwd=cwd, env=env, check=True, capture_output=True))


def _against_peers(y: np.ndarray, file: Path) -> None:
    (build := ROOT / ".peers" / "tmb").mkdir(parents=True, exist_ok=True)
    shutil.copy(PEERS / "tmb_model.cpp", build)
    fits = {model: gsa.fit(y, model, progress=False) for model in ("gsv", "svl")}
    with Peer(r_with_tmb(), PEERS / "tmb_fit.R", file, build) as tmb:
        for model, fit in fits.items():
            race(f"`{model}` fit against TMB", tmb.timer(model), our_fit(y, model), 1, 8)
            _agrees(tmb, fit)
    with Peer(environment("numpyro"), PEERS / "numpyro_nuts.py", file) as nuts:
        for model, fit in fits.items():
            race(f"`{model}` fit against NUTS", nuts.timer(model), our_fit(y, model), 100, 1, 15)
            _agrees(nuts, fit)


def _against_release(y: np.ndarray, file: Path, table: Path) -> None:
    theta = as_theta(gsa.GSV.bounds, gsa.fit(y, progress=False).mean)
    python, script = RELEASE.exists() and sys.executable, PEERS / "first_release.py"
    with Peer(python, script, file, *theta, cwd=RELEASE) as old:
        race("`gsv` fit against release 0.1.0", old.timer("fit"), our_fit(y, "gsv"), 3, 8)
        ours = partial(volatility_filter(gsa.GSV(), y).loglik, theta)
        race("One exact likelihood against 0.1.0", old.timer("loglik"), timer(ours), 3, 201, 1)
        assert old.result is None or abs(old.result - ours()) < 1e-3
    before = _command("fit", table, cwd=RELEASE) if python else None
    race("The `gsa fit` command against 0.1.0", before, _command("fit", table), 2, 8, 1)


def fits() -> None:
    series = returns()
    y = series.to_numpy()
    header(f"T = {len(y):,}, one core", *COLUMNS)
    with one_core(), tempfile.TemporaryDirectory() as folder:
        np.savetxt(file := Path(folder, "y.txt"), y)
        series.to_csv(table := Path(folder, "returns.csv"))
        _against_peers(y, file)
        _against_release(y, file, table)
        for model, (name, priors) in itertools.product(("gsv", "svl"), WIDE.items()):
            title = f"`{model}` fit, {name} priors against the default ones"
            race(title, our_fit(y, model), our_fit(y, model, priors), 0.5, 10, 1)


def first_fit() -> None:
    def cold(cwd: Path) -> float:
        with tempfile.TemporaryDirectory() as cache:
            return _command("fit", table, cwd=cwd, NUMBA_CACHE_DIR=cache)()

    header("With nothing compiled", *COLUMNS)
    with tempfile.TemporaryDirectory() as folder:
        returns().to_csv(table := Path(folder, "returns.csv"))
        before = partial(cold, LAST_RELEASE) if LAST_RELEASE.exists() else None
        race("The first `gsa fit` against 0.2.0", before, partial(cold, ROOT), 2, 4, 1)


def cores() -> None:
    header("`jobs=2` against `jobs=1`", *COLUMNS)
    for name, model, theta, length, settings in (
        ("Traced, bootstrap", "leverage.py:Leverage", (0.2, 0.96, 0.15, -0.5), 2000, "bootstrap"),
        ("NumPy, tables", "g_and_k.py:GAndK", None, 500, "table"),
        ("Compiled, ABC", "asv", (0.2, 0.96, 0.15, 1.8), 400, "abc"),
    ):
        found = find_model(f"{ROOT}/examples/{model}" if ".py" in model else model)
        theta = theta or [prior.median() for prior in found.priors.values()]
        y = gsa.simulate(found, theta, length)["y"]
        gsa.loglik(y, found, theta, filter=settings)
        fit = partial(gsa.fit, y, found, filter=settings, progress=False)
        race(name, *(timer(partial(fit, jobs=jobs)) for jobs in (1, 2)), 1.6, 1, 1)
