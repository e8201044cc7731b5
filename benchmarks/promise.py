"""Is a converged fit right? `python benchmarks/promise.py [CASE...] --data FOLDER --reference FILE`

The densities need no files. The state-space models need the folder of their data, and a JSON file
of reference posteriors that were computed without gsa. A fit is wrong if a marginal CDF is more
than 0.1 off or, where only moments are known, if its gsKL is over 0.2.
"""

import argparse
import json
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import CORES, ROOT, header, row, single_threaded, timed
from joblib import Parallel, delayed

import gsa
from gsa.inference.posterior import CDF_TOLERANCE, cdf_distance, equally, gskl
from tests.reference.hard_densities import FURTHER, STANDARD

DENSITIES = STANDARD | FURTHER
WRONG_GSKL = 0.2


class Outcome(NamedTuple):
    converged: bool
    cdf_error: float
    gskl: float
    evidence_sds: float
    evaluations: int
    seconds: float

    @property
    def wrong(self) -> bool:
        return (
            self.gskl > WRONG_GSKL if np.isnan(self.cdf_error) else self.cdf_error > CDF_TOLERANCE
        )


def density(name: str, seed: int, noise: float) -> Outcome:
    single_threaded()
    law = DENSITIES[name]()
    truth = law.sample(np.random.default_rng(0))

    def noisy(x, rng):
        return law.logpdf(x) + noise * rng.standard_normal()

    names = [f"x{i}" for i in range(truth.shape[1])]
    seconds, fit = timed(lambda: gsa.fit_density(noisy, names, seed=seed, progress=False))
    return Outcome(
        fit.converged,
        cdf_distance(equally(truth), equally(fit.draws.to_numpy())),
        gskl(fit.mean, fit.cov, truth.mean(axis=0), np.cov(truth.T)),
        (fit.log_evidence - law.log_mass) / fit.log_evidence_error,
        fit.evaluations,
        seconds,
    )


def state_space_cases(folder: Path) -> dict:
    sys.path.append(str(ROOT / "examples"))
    from standard_models import cases, written_cases

    return written_cases(folder) if (folder / "models.py").exists() else cases(folder)


def state_space(name: str, seed: int, folder: Path, truth: dict) -> Outcome:
    single_threaded()
    model, y, covariates = state_space_cases(folder)[name]
    seconds, fit = timed(
        lambda: gsa.fit(y, model, covariates=covariates, seed=seed, progress=False)
    )
    error = np.nan
    if quantiles := truth.get("quantiles_5_50_95") or [*truth.get("quantiles", {}).values()]:
        below = fit.draws.to_numpy()[..., None] < np.array(quantiles)
        error = np.abs(below.mean(axis=0) - truth.get("quantile_levels", [0.05, 0.5, 0.95])).max()
    return Outcome(
        fit.converged,
        error,
        gskl(fit.mean, fit.cov, truth["mean"], truth["cov"]),
        (fit.log_evidence - truth.get("log_evidence", np.nan)) / fit.log_evidence_error,
        fit.evaluations,
        seconds,
    )


def report(name: str, outcomes: list[Outcome]) -> None:
    table = np.array(outcomes)
    trusted = table[table[:, 0] > 0]
    worst = [np.fmax.reduce(np.abs(trusted[:, i]), initial=np.nan) for i in (1, 3)]
    row(
        name,
        f"{len(trusted)} of {len(table)}",
        sum(each.converged and each.wrong for each in outcomes),
        f"{worst[0]:.3f}".replace("nan", ""),
        f"{np.median(table[:, 2]):.3f}",
        f"{worst[1]:.1f}".replace("nan", ""),
        f"{np.median(table[:, 4]):,.0f}",
        f"{np.median(table[:, 5]):.1f} s",
        f"{table[:, 5].max():.1f} s",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--data", type=Path)
    parser.add_argument("--reference", type=Path)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--noise", type=float, default=1.0, help="of the densities")
    parser.add_argument("--each", action="store_true", help="print every fit")
    given = parser.parse_args()
    jobs = dict.fromkeys(DENSITIES, (density, (given.noise,)))
    if given.data and given.reference:
        truths = json.loads(given.reference.read_bytes())
        for name in state_space_cases(given.data):
            jobs[name] = state_space, (given.data, truths[name.partition(" by ")[0]])
    else:
        print("The state-space models are skipped: they need --data and --reference.")
    names, seeds = (
        given.cases or list(jobs),
        range(given.first_seed, given.first_seed + given.seeds),
    )
    results = Parallel(CORES, return_as="generator", batch_size=1)(
        delayed(jobs[name][0])(name, seed, *jobs[name][1]) for name in names for seed in seeds
    )
    columns = ("converged and wrong", "worst CDF error", "median gsKL", "worst evidence, in errors")
    header("case", "converged", *columns, "evaluations", "time", "longest")
    for name in names:
        report(name, outcomes := [next(results) for _ in seeds])
        if given.each:
            print(np.array2string(np.array(outcomes), precision=3, suppress_small=True))


if __name__ == "__main__":
    main()
