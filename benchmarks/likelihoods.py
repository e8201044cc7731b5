"""Is the likelihood of a model that nobody has seen right? `python benchmarks/likelihoods.py`

Each generated model's log-likelihood is estimated a few times with default settings, and compared
with the truth. It is silently wrong if there was no warning, and it is further off than its own
noise explains.
"""

import argparse
from collections import defaultdict

import numpy as np
from common import CORES, header, row, single_threaded
from joblib import Parallel, delayed

from tests.reference.likelihoods import Outcome, judged


def _in_worker(seed: int) -> Outcome:
    single_threaded()
    return judged(seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=400)
    parser.add_argument("--first-seed", type=int, help="by default, a fresh one")
    given = parser.parse_args()
    first = (
        np.random.default_rng().integers(10**9) if given.first_seed is None else given.first_seed
    )
    seeds, groups = range(first, first + given.models), defaultdict(list)
    print(f"Generated models, from seed {first}.")
    for seed, outcome in zip(seeds, Parallel(CORES)(map(delayed(_in_worker), seeds)), strict=True):
        groups[outcome.filter].append(outcome)
        if outcome.is_wrong or outcome.has_warned:
            print(seed, outcome)
    header("filter", "models", "warned or refused", "silently wrong", "worst error", "median noise")
    for name, found in sorted(groups.items()):
        silent = [each for each in found if not each.has_warned]
        worst = max((abs(each.error) for each in silent), default=np.nan)
        counts = len(found), len(found) - len(silent), sum(each.is_wrong for each in silent)
        row(name, *counts, f"{worst:.2g}", f"{np.median([each.noise for each in found]):.2f}")


if __name__ == "__main__":
    main()
