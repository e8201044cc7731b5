"""Reading the replication's records, which are keyed like `synthetic/gs-0`."""

import re
from collections.abc import Mapping

import numpy as np

from gsa.inference.posterior import Posterior, gskl
from gsa.storage import Record

Records = Mapping[str, Record]


def posterior(records: Records, name: str) -> Posterior:
    return Posterior(**records[name]["posterior"])


def seeded(records: Records, family: str) -> list[str]:
    """The names `family-0`, `family-1`, ... in order."""
    names = [name for name in records if re.fullmatch(rf"{re.escape(family)}-\d+", name)]
    return sorted(names, key=lambda name: int(name.rpartition("-")[2]))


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
