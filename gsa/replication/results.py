"""Reading the replication's records, which are keyed like `synthetic/gs-0`."""

from collections.abc import Mapping

import numpy as np

from gsa.inference.posterior import Posterior, gskl
from gsa.io.storage import Record
from gsa.replication.runs import Run

Records = Mapping[str, Record]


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


def trace_accuracy(runs: list[Posterior], exact: Posterior) -> tuple[np.ndarray, np.ndarray]:
    """Evaluation counts, and each GS run's gsKL at them. One that stopped keeps its last."""
    counts = max((run.diagnostics["trace_evaluations"] for run in runs), key=len)
    curves = []
    for run in runs:
        pairs = zip(run.diagnostics["trace"], run.diagnostics["trace_cov"], strict=True)
        curve = [gskl(mode, cov, exact.mean, exact.cov) for mode, cov in pairs]
        curves.append(np.pad(curve, (0, len(counts) - len(curve)), mode="edge"))
    return counts, np.array(curves)


def chain_accuracy(runs: list[Posterior], exact: Posterior) -> tuple[np.ndarray, np.ndarray]:
    """The same for PMH chains cut short, each less its first third."""
    chains = [run.diagnostics["chain"] for run in runs]
    counts = np.unique(np.geomspace(50, len(chains[0]), 60).round().astype(int))
    parts = [[chain[n // 3 : n] for n in counts] for chain in chains]
    return counts, np.array(
        [[gskl(p.mean(axis=0), np.cov(p.T), exact.mean, exact.cov) for p in row] for row in parts]
    )
