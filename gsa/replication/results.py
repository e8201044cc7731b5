"""Reading the replication's records, which are keyed like `synthetic/gs-0`."""

from collections.abc import Mapping

import numpy as np

from gsa.inference.posterior import Posterior, gskl
from gsa.replication.runs import Run
from gsa.storage import Record

Records = Mapping[str, Record]
MODEL_NAMES = {"gsv": "GSV", "asv": "αSV"}
SYMBOLS = ("μ", "φ", "σᵥ", "α")


def posterior(records: Records, name: str) -> Posterior:
    return Posterior(**records[name]["posterior"])


def runs(records: Records) -> list[Run]:
    return [Run.from_record(record["run"]) for record in records.values() if "run" in record]


def seeded(records: Records, family: str) -> list[str]:
    """The keys of the replicates of `example/family`, in order."""
    found = [
        (run.replicate, run.key)
        for run in runs(records)
        if f"{run.example}/{run.family}" == family and run.replicate is not None
    ]
    return [key for _, key in sorted(found)]


def posteriors(records: Records, family: str) -> list[Posterior]:
    return [posterior(records, name) for name in seeded(records, family)]


def distance(one: Posterior, other: Posterior) -> float:
    return gskl(one.mean, one.cov, other.mean, other.cov)


def mean_error(run: Posterior) -> np.ndarray:
    """The Monte Carlo standard error of an importance sampler's or a chain's means."""
    if "mean_error" in run.diagnostics:
        return run.diagnostics["mean_error"]
    return run.sd / np.sqrt(run.diagnostics["effective_size"])
