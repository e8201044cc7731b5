"""What every script needs: its log, its random stream, its inputs and a record of its cost."""

import gc
import json
import platform
import re
import resource
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any

import numpy as np

from gsa import storage
from gsa.core import seeds
from gsa.core.errors import InputError

# Looking for cycles among the objects of imported modules would take a second of each job.
gc.disable()


def _processor() -> str:
    """On a cluster the node that writes the report isn't the one that did the work."""
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return found[1].strip()
    return platform.machine()


class Job:
    def __init__(self, snakemake: Any) -> None:
        self.input = snakemake.input
        self.output = snakemake.output
        self.params = snakemake.params
        self.wildcards = snakemake.wildcards
        self.name = "/".join([snakemake.rule, *snakemake.wildcards])
        self.threads = snakemake.threads
        self._started = time.perf_counter()

    def write_timing(self, path: str, seconds: dict[str, float]) -> None:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # Bytes on macOS, else KiB.
        cost = {
            "peak_mb": peak / (2**20 if sys.platform == "darwin" else 2**10),
            "job_seconds": time.perf_counter() - self._started,
            "processor": _processor(),
        }
        storage.write_text(path, json.dumps(seconds | cost))

    def generator(self) -> np.random.Generator:
        return seeds.generator(self.params.seed, self.name)

    def records(self) -> dict[str, storage.Record]:
        """The inputs that are results, by their path under the run's folder: `oil/gsv-0`."""
        paths = [Path(path) for path in self.input if path.endswith(".npz")]
        return {"/".join(path.with_suffix("").parts[2:]): storage.load(path) for path in paths}


@contextmanager
def running(namespace: dict[str, Any]) -> Iterator[Job]:
    """Takes the script's `globals()`, where Snakemake has put its object."""
    snakemake = namespace["snakemake"]
    job = Job(snakemake)
    gc.freeze()
    gc.enable()
    with Path(snakemake.log[0]).open("w", encoding="utf-8") as log:
        try:
            with redirect_stdout(log), redirect_stderr(log):
                yield job
        except Exception as error:
            traceback.print_exc(file=log)
            if isinstance(error, InputError | OSError):
                sys.exit(f"\nError in {job.name}: {error}\n")
            raise
    if timing := job.output.get("timing"):
        job.write_timing(timing, {})
