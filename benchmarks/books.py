"""The next VaR and ES against the truth, on generated books: `python benchmarks/books.py`.

An error is a share of the true distance from the median to the VaR or the ES. That is the relative
error, unless a drift has moved the whole distribution. With `--files FOLDER` it also runs the
books of `FILES`, whose right values come from the processes that made them.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from common import CORES, header, row, single_threaded, verdict
from joblib import Parallel, delayed

import gsa
from tests.reference.processes import KINDS, history, true_gains

HORIZONS, ROWS, PATHS, TOLERANCE = (1, 5, 10, 25), 1200, 200_000, 0.2
FILES = {
    "leveraged_pair.csv --positions -1000000,-1000000 --horizon 10": 46363,
    "smoothed_fund.csv --horizon 10": 1.96,
    "time_zones.csv --weights 1,-1 --horizon 10": 3.89,
    "twins.csv --weights 1,-1 --horizon 10": 0.116,
    "illiquid.csv --horizon 10": 9.72,
    "holiday_sp500.csv holiday_nikkei225.csv --weights 0.9,0.1": 4.4,
    "late_ranges.csv --train 800 --end 2025-05-19": 2.05,
    "hourly.csv": 1.40,
    "yield_dv01.csv --kind rates --weights -100000": 11600,
}


def errors(kind: str, seed: int) -> np.ndarray:
    """Of the VaR and the ES, by horizon."""
    single_threaded()
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    book = KINDS[kind](rng)
    returns, state = history(book, ROWS + rng.integers(7), rng)
    held = {"positions" if book.in_money else "weights": book.amounts}
    fitted = gsa.forecast_var(returns, train=len(returns), unit="percent", progress=False, **held)
    found = []
    for horizon in HORIZONS:
        forecast = fitted.ask(horizon=horizon, progress=False)
        losses = -true_gains(book, state, horizon, PATHS, rng)
        median, var, bound = np.quantile(losses, [0.5, 0.99, 0.9999])
        es = np.minimum(losses, bound if book.in_money else np.inf)[losses >= var].mean()
        found.append([forecast.next_var - var, forecast.next_es - es] / (np.r_[var, es] - median))
    return np.array(found)


def generated(kinds: list[str], seeds: range) -> None:
    header("kind", *(f"VaR, {h} periods" for h in HORIZONS), "ES, 10 periods", "within 20%")
    everything = []
    for kind in kinds:
        found = np.array(Parallel(CORES)(delayed(errors)(kind, seed) for seed in seeds))
        shown = [*found[:, :, 0].T, found[:, HORIZONS.index(10), 1]]
        cells = [f"{np.mean(each):+.0%} ± {np.std(each):.0%}" for each in shown]
        row(kind, *cells, f"{np.mean(np.abs(found[:, :, 0]) <= TOLERANCE):.0%}")
        everything.append(np.abs(found[:, :, 0]))
    print(f"\n{np.mean(np.array(everything) <= TOLERANCE):.1%} of the VaRs are within 20%.")


def from_files(folder: Path) -> None:
    header("book", "VaR", "right", "error", "")
    for command, right in FILES.items():
        call = [sys.executable, "-m", "gsa", "var", *command.split(), "--json"]
        found = json.loads(subprocess.run(call, cwd=folder, capture_output=True, check=True).stdout)
        error = found["next_var"] / right - 1
        cells = f"{found['next_var']:.5g}", right, f"{error:+.0%}"
        row(command, *cells, verdict(abs(error) <= TOLERANCE))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS))
    parser.add_argument("--books", type=int, default=20, help="of each kind")
    parser.add_argument("--seed", type=int, default=1000, help="the first one")
    parser.add_argument("--files", type=Path)
    given = parser.parse_args()
    if given.files:
        from_files(given.files)
    generated(given.kinds, range(given.seed, given.seed + given.books))


if __name__ == "__main__":
    main()
