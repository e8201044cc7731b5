"""Is the fit of a model that nobody has seen right? `python benchmarks/posteriors.py`

A fit is wrong if a marginal CDF is more than 0.1 off. A band's share is the part of the true
smoothed distribution that lies within the 90% band, at each row.
"""

import argparse
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from common import CORES, header, row, single_threaded, timed
from joblib import Parallel, delayed
from random_posteriors import generated

import gsa
from gsa.inference.posterior import PROMISE, cdf_distance, equally


class Outcome(NamedTuple):
    name: str
    parameters: int
    converged: bool
    cdf_error: float
    shares: tuple[float, float]
    """The least and the most, over the rows."""
    inside: float
    """The part of the rows whose share is from 0.85 to 0.95."""
    evaluations: int
    seconds: float


def judged(seed: int) -> Outcome:
    name, model, y, rows, draws, states = generated(seed)
    seconds, fit = timed(lambda: gsa.fit(y, model, seed=seed, progress=False, **rows))
    error, shares = cdf_distance(equally(draws), equally(fit.draws.to_numpy())), np.full(1, np.nan)
    if states is not None:
        bands = fit.states()
        shares = (
            (bands["lower"].to_numpy() <= states) & (states <= bands["upper"].to_numpy())
        ).mean(0)
    inside = np.nan if states is None else (np.abs(shares - 0.9) <= 0.05).mean()
    found = error, (shares.min(), shares.max()), inside, fit.evaluations, seconds
    return Outcome(name, draws.shape[1], fit.converged, *found)


def _in_worker(seed: int) -> Outcome:
    single_threaded()
    return judged(seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=300)
    parser.add_argument("--first-seed", type=int, help="by default, a fresh one")
    given = parser.parse_args()
    first = (
        np.random.default_rng().integers(10**9) if given.first_seed is None else given.first_seed
    )
    seeds, groups = range(first, first + given.fits), defaultdict(list)
    print(f"Generated models, from seed {first}.")
    outcomes = Parallel(CORES, return_as="generator", batch_size=1)(map(delayed(_in_worker), seeds))
    for seed, outcome in zip(seeds, outcomes, strict=True):
        groups[outcome.name].append(outcome)
        if outcome.cdf_error > PROMISE or not outcome.converged or outcome.inside < 0.9:
            print(seed, outcome, flush=True)
    columns = "converged and wrong", "worst CDF error", "bands from 85% to 95%", "least and most"
    header("kind", "converged", *columns, "evaluations", "time", "longest")
    for name, found in groups.items():
        trusted = [each for each in found if each.converged] or found
        errors, times = np.array([e.cdf_error for e in trusted]), [e.seconds for e in found]
        shares = np.array([each.shares for each in trusted])
        bands = (
            f"{np.mean([e.inside for e in trusted]):.1%}",
            f"{shares.min():.2f}, {shares.max():.2f}",
        )
        row(
            name,
            f"{sum(each.converged for each in found)} of {len(found)}",
            sum(each.converged and each.cdf_error > PROMISE for each in found),
            f"{errors.max():.3f}",
            *(("", "") if np.isnan(shares).all() else bands),
            f"{np.median([each.evaluations for each in found]):,.0f}",
            f"{np.median(times):.1f} s",
            f"{max(times):.1f} s",
        )


if __name__ == "__main__":
    main()
