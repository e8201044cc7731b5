"""Speed targets, as ratios measured side by side. Name sections to run only those."""

import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import plain
import psutil
import whole_fit
from common import ROOT, header, row, single_threaded, timed, verdict, volatility_filter
from morning import morning
from racing import PEERS, Peer, Timer, environment, race, timer
from replication import replication
from traced import traced

import gsa
from gsa.filters.abc import Abc
from gsa.filters.particle.compiled import VolatilityFilter
from gsa.models.theta import as_theta
from gsa.replication.datasets import simulate_portfolio

GSV_THETA, ASV_THETA = (0.2, 0.96, 0.15), (0.2, 0.96, 0.15, 1.8)
N, T = 2000, 500
RNG = np.random.default_rng(0)


def series(length: int = T) -> np.ndarray:
    return gsa.simulate("gsv", GSV_THETA, length)["y"].to_numpy()


def our_filter(theta: tuple[float, ...], n: int = N, length: int = T) -> Timer:
    model, abc = (gsa.ASV(), Abc(0.1, "arctan")) if len(theta) == 4 else (gsa.GSV(), None)
    bound = VolatilityFilter(model, series(length), n, abc)
    return timer(partial(bound.loglik, as_theta(model.bounds, theta), RNG))


def race_particles() -> None:
    with Peer(environment("particles"), PEERS / "particles_filter.py") as peer:
        request = json.dumps([series().tolist(), GSV_THETA, N])
        race("GSV filter against `particles`", peer.timer(request), our_filter(GSV_THETA), 30)


def filters() -> None:
    header(f"filter, N = {N:,}, T = {T}", "rival", "gsa", "ratio", "target", "")
    race_particles()
    y = series()
    for name, theta, target in (("GSV", GSV_THETA, 20), ("αSV-ABC", ASV_THETA, 25)):
        rival = timer(partial(plain.numpy_filter, y, theta, N, RNG))
        race(f"{name} filter against plain NumPy", rival, our_filter(theta), target)


def growth() -> None:
    header("filter", "ten times N", "ten times T")
    for name, theta in (("GSV", GSV_THETA), ("αSV-ABC", ASV_THETA)):
        timers = [
            our_filter(theta, n, length) for n, length in ((5000, 716), (50_000, 716), (5000, 7160))
        ]
        times = np.array([[run() for run in timers] for _ in range(9)])
        row(
            f"{name}, from N = 5,000, T = 716",
            *(f"{r:.1f}×" for r in np.median(times[:, 1:] / times[:, :1], axis=0)),
        )
    theta = as_theta(gsa.GSV.bounds, GSV_THETA)
    for name, run in (
        ("Exact filter", lambda y: volatility_filter(gsa.GSV(), y).loglik(theta)),
        ("`gsa.fit` with its bands", lambda y: gsa.fit(y, progress=False).states()),
    ):
        timers = [timer(partial(run, series(length))) for length in (5000, 50_000)]
        short, long = np.median([[each() for each in timers] for _ in range(3)], axis=0)
        row(f"{name}, from T = 5,000", "", f"{long / short:.1f}×")


def paper_fit() -> None:
    header("one paper-method fit", "plain", "gsa", "ratio", "target", "")
    y = series()
    fit = partial(gsa.fit, y, method="paper", filter="bootstrap", priors="paper")
    fit(budget=60)
    before, slow, after = timed(fit)[0], timed(partial(plain.plain_fit, y, RNG))[0], timed(fit)[0]
    fast = (before + after) / 2
    row(
        "GS, 500 evaluations",
        f"{slow:.0f} s",
        f"{fast:.1f} s",
        f"{slow / fast:.0f}×",
        "20×",
        verdict(slow > 20 * fast),
    )


def command(*arguments: object) -> tuple[float, float]:
    """Seconds, and the peak memory in GB of the process and its children together."""

    def run() -> float:
        process, peak = (
            psutil.Popen(
                [sys.executable, "-m", *map(str, arguments)], stdout=subprocess.DEVNULL, cwd=ROOT
            ),
            0,
        )
        while True:
            try:
                peak = max(
                    peak,
                    sum(p.memory_info().rss for p in [process, *process.children(recursive=True)]),
                )
                code = process.wait(0.2)
            except (psutil.TimeoutExpired, psutil.NoSuchProcess):
                continue
            if code:
                sys.exit(f"{arguments} failed.")
            return peak / 1e9

    return timed(run)


def commands() -> None:
    header("command", "time", "memory")
    with tempfile.TemporaryDirectory() as folder:

        def measure(name: str, table: pd.DataFrame, *arguments: object) -> None:
            table.to_csv(path := Path(folder, "returns.csv"))
            seconds, memory = command("gsa", arguments[0], path, *arguments[1:])
            if name:
                row(name, f"{seconds:.1f} s", f"{memory:.2f} GB")

        measure("", pd.DataFrame({"a": series()}), "var")  # Fills the cache of compiled code.
        measure("", pd.DataFrame({"a": series()}), "fit")
        row("`gsa --help`", f"{command('gsa', '--help')[0]:.2f} s", "")
        for rows in (2500, 5000, 50_000):
            table = pd.DataFrame({"a": series(rows)}, pd.date_range("1880-01-01", periods=rows))
            for name in ("fit", "var"):
                measure(f"`gsa {name}`, {rows:,} simulated rows", table, name)
        for rows, assets in ((4000, 30), (1000, 300)):
            wide = pd.DataFrame(simulate_portfolio(rows, assets, RNG)).add_prefix("asset ")
            measure(f"`gsa var`, {assets} simulated assets, {rows:,} rows", wide, "var")


def workflow(target: str = "paper_figures") -> None:
    header("target", "1 core", "2 cores", "ratio", "aim", "")
    one, two = (
        command(
            "snakemake",
            target,
            "--cores",
            cores,
            "--forceall",
            "--quiet",
            "all",
            "--config",
            "name=bench",
        )[0]
        for cores in (1, 2)
    )
    row(
        f"`{target}`",
        f"{one / 60:.1f} min",
        f"{two / 60:.1f} min",
        f"{one / two:.2f}×",
        "1.8×",
        verdict(one > 1.8 * two),
    )


_USUAL = (
    whole_fit.fits,
    whole_fit.first_fit,
    whole_fit.cores,
    filters,
    traced,
    growth,
    paper_fit,
    morning,
    commands,
)
SECTIONS = {function.__name__: function for function in (*_USUAL, replication, workflow)}

if __name__ == "__main__":
    single_threaded()
    for section in sys.argv[1:] or [function.__name__ for function in _USUAL]:
        SECTIONS[section]()
