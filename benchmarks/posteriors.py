"""Is the fit of a model that nobody has seen right? `python benchmarks/posteriors.py`

A fit is wrong if a marginal CDF is more than 0.1 off. A band's share is the part of the true
distribution that lies within the 90% band, at each row: of the smoothed state, and of the forecasts
of the state and the observation.
"""

import argparse
from collections import defaultdict

import numpy as np
from common import CORES, header, row, single_threaded
from joblib import Parallel, delayed

from gsa.inference.posterior import CDF_TOLERANCE
from tests.reference.posteriors import Outcome, judged
from tests.reference.random_posteriors import SEEN, UNSEEN


def _in_worker(kind: str, seed: int) -> Outcome:
    single_threaded()
    return judged(kind, seed)


def _held(shares: list[np.ndarray]) -> str:
    """How many of the bands hold from 85% to 95%, and the least and the most that one holds."""
    if not len(pooled := np.concatenate([[], *shares])):
        return ""
    return f"{(np.abs(pooled - 0.9) <= 0.05).mean():.1%} ({pooled.min():.2f} to {pooled.max():.2f})"


def _report(name: str, found: list[Outcome]) -> None:
    trusted = [each for each in found if each.converged]
    row(
        name,
        f"{len(trusted)} of {len(found)}",
        sum(each.cdf_error > CDF_TOLERANCE for each in trusted),
        f"{max((each.cdf_error for each in trusted), default=np.nan):.3f}",
        _held([each.state_shares for each in trusted]),
        _held([each.forecast_shares for each in trusted]),
        f"{np.median([each.evaluations for each in found]):,.0f}",
        f"{np.median([each.seconds for each in found]):.1f} s",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", help="by default, those that the method hasn't seen")
    parser.add_argument("--seen", action="store_true", help="the other kinds")
    parser.add_argument("--fits", type=int, default=300)
    parser.add_argument("--first-seed", type=int, help="by default, a fresh one")
    parser.add_argument("--jobs", type=int, default=CORES)
    parser.add_argument("--each", action="store_true", help="print every fit")
    given = parser.parse_args()
    first = (
        np.random.default_rng().integers(10**9) if given.first_seed is None else given.first_seed
    )
    kinds, groups = given.kinds or list(SEEN if given.seen else UNSEEN), defaultdict(list)
    cases = [(kinds[seed % len(kinds)], seed) for seed in range(first, first + given.fits)]
    print(f"Generated models, from seed {first}.")
    outcomes = Parallel(given.jobs, return_as="generator", batch_size=1)(
        delayed(_in_worker)(*case) for case in cases
    )
    for (kind, seed), found in zip(cases, outcomes, strict=True):
        groups[kind].append(found)
        if given.each or found.cdf_error > CDF_TOLERANCE or not found.converged:
            figures = f"{found.cdf_error:.3f}", found.evaluations, f"{found.seconds:.1f} s"
            bands = _held([found.state_shares]), _held([found.forecast_shares])
            row(kind, seed, found.parameters, found.converged, *figures, *bands)
    bands = (f"{name} bands from 85% to 95%" for name in ("state", "forecast"))
    header("kind", "converged", "and wrong", "worst CDF error", *bands, "evaluations", "CPU time")
    for kind in filter(groups.get, kinds):
        _report(kind, groups[kind])
    _report("all", [each for found in groups.values() for each in found])


if __name__ == "__main__":
    main()
