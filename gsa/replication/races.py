"""The races of GS and GSA against PMH: how accurate each run is after so many evaluations.

Accuracy is the gsKL from the posterior that the run is after. Under noisy ABC that is the exact
posterior of the run's own perturbed data, so neither method is charged for ABC's error.
"""

from typing import NamedTuple

import numpy as np

from gsa.inference.posterior import Posterior, gskl
from gsa.replication.results import Records, posterior, posteriors

EXAMPLE_NAMES = {"synthetic": "GSV on synthetic data", "coffee": "αSV on coffee"}
SURROGATES = {"synthetic": ("GS", "race"), "coffee": ("GSA", "gsa")}
STARTS = {"chain": "tuned", "cold": "cold"}
_CHECKPOINTS = 60


class Progress(NamedTuple):
    counts: np.ndarray
    distances: np.ndarray
    """A row for each seed. A run with no covariance is infinitely far."""

    def arrivals(self, goal: float) -> np.ndarray:
        return np.array([settles(self.counts, run <= goal) for run in self.distances])


def settles(counts: np.ndarray, good: np.ndarray) -> float:
    """The first count from which `good` stays true; infinite if it ends false."""
    lasting = np.logical_and.accumulate(good[::-1])[::-1]
    return float(counts[np.argmax(lasting)]) if lasting[-1] else np.inf


def _surrogates(runs: list[Posterior], targets: list[Posterior]) -> Progress:
    """A run that stopped early keeps its last distance."""
    counts = max((run.diagnostics["trace_evaluations"] for run in runs), key=len)
    curves = []
    for run, exact in zip(runs, targets, strict=True):
        pairs = zip(run.diagnostics["trace"], run.diagnostics["trace_cov"], strict=True)
        curve = [gskl(mode, cov, exact.mean, exact.cov) for mode, cov in pairs]
        curves.append(np.pad(curve, (0, len(counts) - len(curve)), mode="edge"))
    return Progress(counts, np.array(curves))


def _chains(runs: list[Posterior], targets: list[Posterior]) -> Progress:
    """Each chain is cut short, and drops its first third as the paper's do."""
    chains = [run.diagnostics["chain"] for run in runs]
    counts = np.unique(np.geomspace(50, len(chains[0]), _CHECKPOINTS).round().astype(int))
    curves = []
    for chain, exact in zip(chains, targets, strict=True):
        parts = (chain[n // 3 : n] for n in counts)
        curves.append([gskl(p.mean(axis=0), np.cov(p.T), exact.mean, exact.cov) for p in parts])
    return Progress(counts, np.array(curves))


def race(records: Records, example: str) -> tuple[Progress, dict[str, Progress]]:
    """The surrogate method's progress, and PMH's from each start."""
    runs = posteriors(records, f"{example}/{SURROGATES[example][1]}")
    targets = posteriors(records, f"{example}/target")
    targets = targets or [posterior(records, f"{example}/exact")] * len(runs)
    return _surrogates(runs, targets), {
        start: _chains(posteriors(records, f"{example}/{family}"), targets)
        for family, start in STARTS.items()
    }
