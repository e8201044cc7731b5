"""Run a few stored runs again, and compare. `make spot-check` first unpacks them."""

import argparse
import os
import sys
from pathlib import Path

# As in the workflow: more BLAS threads would change the rounding.
for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"

import numpy as np
from _digest import code_digest

from gsa import storage
from gsa.core.errors import InputError
from gsa.replication import spot_check, stored
from gsa.replication.plan import Plan


def main(results: Path, names: list[str], count: int) -> int:
    manifest = stored.read_manifest(results)
    config = manifest["config"]
    runs = spot_check.choose(list(Plan.of(config).runs), names, count, np.random.default_rng())
    if manifest["code"] != code_digest("infer.py"):
        print("The inference code has been edited since these runs were stored.")
    outcomes = []
    for run in runs:
        print(f"{run.key}: ", end="", flush=True)
        returns = storage.load(results / run.example / "data.npz")["values"]
        check = spot_check.check(returns, storage.load(results / f"{run.key}.npz"), config["seed"])
        print(check)
        outcomes.append(check.outcome)
    return 1 if spot_check.DIFFERS in outcomes else 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="where the workflow unpacked the stored runs")
    parser.add_argument("names", nargs="*", help="runs such as synthetic/gs-0; by default, random")
    parser.add_argument("--count", type=int, default=3, help="how many to choose at random")
    arguments = parser.parse_args()
    try:
        sys.exit(main(arguments.results, arguments.names, max(arguments.count, 1)))
    except InputError as error:
        parser.error(str(error))
