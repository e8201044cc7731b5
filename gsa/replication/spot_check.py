"""Stored runs, made again and compared.

On the same kind of CPU, with the same code and libraries, a run comes back to the bit. Other
rounding sends a particle filter down another random path. The estimates must then agree within
their Monte Carlo error.
"""

import difflib
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

from gsa import storage
from gsa.core.errors import InputError
from gsa.inference.posterior import Posterior
from gsa.replication.experiments import carry_out
from gsa.replication.plan import expected_seconds
from gsa.replication.results import mean_error
from gsa.replication.runs import Exact, Pmh, Repeats, Run
from gsa.storage import Record

IDENTICAL = "identical"
AGREES = "within Monte Carlo error"
DIFFERS = "differs"
_QUICK_SECONDS = 3
_SEEDS = 8  # Of a method that doesn't estimate its own error. An exact run has as many replicates.
_LIMIT = stats.t.isf(0.001, _SEEDS - 1)  # In standard errors. Chance passes it once in 500.


class Check(NamedTuple):
    outcome: str
    gap: float = 0.0
    """The largest of any parameter, in standard errors."""

    def __str__(self) -> str:
        if self.outcome == IDENTICAL:
            return self.outcome
        return f"{self.outcome} ({self.gap:.1f} standard errors; the limit is {_LIMIT:.1f})"


def choose(runs: list[Run], names: list[str], count: int, rng: np.random.Generator) -> list[Run]:
    """The runs that are named, or else `count` quick ones at random."""
    by_key = {run.key: run for run in runs}
    for name in names:
        if name not in by_key:
            nearest = difflib.get_close_matches(name, by_key, cutoff=0)
            raise InputError(f"No stored run is called {name}. Try {', '.join(nearest)}.")
    if names:
        return [by_key[name] for name in names]
    quick = [run for run in runs if expected_seconds(run) <= _QUICK_SECONDS] or runs
    return [quick[i] for i in rng.permutation(len(quick))[:count]]


def _rerun(returns: np.ndarray, run: Run, seed: int) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        return carry_out(returns, run, seed, Path(folder, "checkpoint"))[0]


def _mean_with_error(record: Record) -> tuple[np.ndarray, np.ndarray]:
    if "repeats" in record:
        return record["repeats"].mean(), stats.sem(record["repeats"])
    posterior = Posterior(**record["posterior"])
    return posterior.mean, mean_error(posterior)


def check(returns: np.ndarray, stored: Record, seed: int) -> Check:
    run = Run.from_record(stored["run"])
    again = _rerun(returns, run, seed)
    if storage.fingerprint(again) == storage.fingerprint(stored):
        return Check(IDENTICAL)
    if isinstance(run.method, Exact | Pmh | Repeats):
        (before, its_error), (after, our_error) = map(_mean_with_error, (stored, again))
        error = np.hypot(its_error, our_error)
    else:
        others = [replace(run, paired_with=f"{run.key}/{i}") for i in range(_SEEDS - 1)]
        records = [again, *(_rerun(returns, other, seed) for other in others)]
        modes = np.array([record["posterior"]["mode"] for record in records])
        before = stored["posterior"]["mode"]
        after = modes.mean(axis=0)
        error = modes.std(axis=0, ddof=1) * np.sqrt(1 + 1 / _SEEDS)
    # DIRECT's MAPs lie on a grid, so every seed can give the same value.
    gap = float(np.max(np.abs(after - before) / np.maximum(error, 1e-9)))
    return Check(AGREES if gap <= _LIMIT else DIFFERS, gap)
