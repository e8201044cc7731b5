"""Races between gsa and a rival, which may run in a process and an environment of its own.

The two take turns, and a ratio is the median over the turns, so that a machine whose speed drifts
treats both alike.
"""

import json
import os
import shutil
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from common import ROOT, row, timed, verdict

PEERS = Path(__file__).with_name("peers")
Timer = Callable[[], float]


def timer(function: Callable[[], object]) -> Timer:
    return lambda: timed(function)[0]


def environment(name: str) -> Path | None:
    folder = ROOT / f".venv-{name}"
    return folder / "bin" / "python" if (folder / ".installed").exists() else None


def r_with_tmb() -> str | None:
    r = shutil.which("Rscript")
    has_it = r and not subprocess.run([r, "-e", "library(TMB)"], capture_output=True).returncode
    return r if has_it else None


@contextmanager
def one_core() -> Iterator[None]:
    """Child processes inherit it. macOS has no such call."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    os.sched_setaffinity(0, {min(cores := os.sched_getaffinity(0))})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


class Peer:
    """A program that answers each line with JSON: its seconds, and its result."""

    def __init__(self, program: object, *arguments: object, cwd: Path | None = None) -> None:
        self.result = None
        self._child = program and subprocess.Popen(
            list(map(str, (program, *arguments))),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            cwd=cwd,
        )

    def __enter__(self) -> "Peer":
        return self

    def __exit__(self, *_: object) -> None:
        if self._child:
            self._child.communicate()

    def timer(self, request: str) -> Timer | None:
        def run() -> float:
            print(request, file=self._child.stdin, flush=True)
            seconds, self.result = json.loads(self._child.stdout.readline())
            return seconds

        return run if self._child else None


def _shown(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds > 0.2 else f"{1e3 * seconds:.3g} ms"


def race(
    name: str,
    rival: Timer | None,
    ours: Timer,
    target: float | None,
    turns: int = 41,
    repeats: int = 3,
) -> None:
    """The first of several turns warms both up."""
    if rival is None:
        row(name, "not installed", "", "", f"{target}×", "not run")
        return
    times = [(rival(), np.median([ours() for _ in range(repeats)])) for _ in range(turns)]
    slow, fast = np.transpose(times[turns > 1 :])
    ratio = np.median(slow / fast)
    cells = _shown(np.median(slow)), _shown(np.median(fast)), f"{ratio:.3g}×"
    row(name, *cells, *((f"{target}×", verdict(ratio >= target)) if target else ("", "")))
