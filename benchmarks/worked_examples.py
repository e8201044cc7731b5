"""The two published models, end to end. `python benchmarks/worked_examples.py [NAME...]`

Each is fitted from two seeds on two cores. pypomp, which ships the data, then searches for the
maximum of the likelihood from the priors' medians. That is one short run of IF2, where a published
search takes many starts and more particles. All the θ that are found are scored by one filter.
"""

import argparse
import json
import sys
import time
from importlib import import_module

import numpy as np
from common import ROOT, header, row, single_threaded, timed, verdict
from racing import PEERS, Peer, environment
from scipy import stats

import gsa
from gsa.inference.posterior import CDF_TOLERANCE, cdf_distance, equally

sys.path.append(str(ROOT / "examples"))

SECONDS = {"heston": 30, "cholera": 900}
SEARCH = 1000, 100  # IF2's particles and iterations.
PARTICLES, REPEATS = 10_000, 8


def score(y, model, theta) -> tuple[float, float]:
    """The log-likelihood, and its standard error."""
    runs = [gsa.loglik(y, model, theta, particles=PARTICLES, seed=seed) for seed in range(REPEATS)]
    return np.mean(runs), stats.sem(runs)


def _shown(found: tuple[float, float]) -> str:
    return "{:,.1f} ± {:.1f}".format(*found)


def judge(name: str, peer: Peer, seeds: list[int]) -> None:
    peer.timer(json.dumps([name, 0]))()
    theta, (y, model) = peer.result["theta"], import_module(name).load(peer.result["folder"])
    published, draws = score(y, model, theta), []
    header(name, "converged", "evaluations", "time", "CPU time", "log-likelihood", "target")
    row("At pypomp's θ", "", "", "", "", _shown(published), "")
    for seed in seeds:
        started = time.process_time()
        seconds, fit = timed(lambda seed=seed: gsa.fit(y, model, seed=seed, jobs=2))
        times = f"{seconds:.0f} s", f"{time.process_time() - started:.0f} s"
        found = score(y, model, theta | fit.mode.to_dict())
        is_as_high = found[0] > published[0] - 2 * np.hypot(found[1], published[1])
        met = verdict(fit.converged and is_as_high and seconds < SECONDS[name])
        row(f"Seed {seed}", fit.converged, f"{fit.evaluations:,}", *times, _shown(found), met)
        print(fit, file=sys.stderr)
        draws.append(equally(fit.draws.to_numpy()))
    start = {key: model.priors[key].median() for key in fit.parameters}
    start |= {"mu": y.mean()} if "mu" in start else {}  # pypomp takes its logarithm.
    seconds = peer.timer(json.dumps([name, *SEARCH, start]))()
    row(
        "pypomp, one short IF2",
        "",
        "",
        f"{seconds:.0f} s",
        "",
        _shown(score(y, model, peer.result)),
        "",
    )
    gap = cdf_distance(*draws)
    print(f"\nThe seeds' CDFs differ by {gap:.3f} at most: {verdict(gap < CDF_TOLERANCE)}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(SECONDS))
    parser.add_argument("--seeds", type=int, nargs=2, default=[0, 1])
    given = parser.parse_args()
    if not (python := environment("pypomp")):
        print("The worked examples are skipped: pypomp, which has their data, isn't installed.")
        return
    single_threaded()
    with Peer(python, PEERS / "pypomp_filter.py") as peer:
        for name in given.names:
            judge(name, peer, given.seeds)


if __name__ == "__main__":
    main()
