"""The runs of one job of the workflow, on several cores, so that a killed job loses little.

Snakemake deletes the outputs of a job that didn't end. So each finished run waits beside its
output in a file of its own, whose name has a digest of all that the run depends on.
"""

import glob
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from gsa import storage
from gsa.replication.experiments import Timing, carry_out
from gsa.replication.runs import Run
from gsa.storage import Record


def _carry_out_and_keep(returns: np.ndarray, run: Run, seed: int, path: Path) -> None:
    record, timing = carry_out(returns, run, seed, path.with_suffix(".checkpoint"))
    storage.save(path, "finished run", {"record": record, "timing": timing})


def carry_out_all(
    returns: np.ndarray, runs: list[Run], outputs: list[Path], seed: int, code: str, workers: int
) -> Iterator[tuple[Record, Timing]]:
    """Each run's result, in order. `code` is a digest, so that an edit never reuses a stale run."""
    kept = []
    for run, output in zip(runs, outputs, strict=True):
        inputs = {"returns": returns, "run": run.to_record(), "seed": seed, "code": code}
        kept.append(output.with_suffix(f".{storage.fingerprint(inputs)[:12]}.finished"))
    Parallel(min(workers, len(runs)), batch_size=1)(
        delayed(_carry_out_and_keep)(returns, run, seed, path)
        for run, path in zip(runs, kept, strict=True)
        if not path.exists()
    )
    for path in kept:
        finished = storage.load(path)
        yield finished["record"], finished["timing"]
    for output in outputs:
        for path in output.parent.glob(f"{glob.escape(output.stem)}.*.finished"):
            path.unlink()
