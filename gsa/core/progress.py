"""A progress line on standard error, shown only where someone is watching."""

import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_RECENT = 1000  # Evaluations that set the pace. Fewer would miss the work between two batches.


class Progress:
    """What a run is doing, and about how long that will take. The clock decides only the text."""

    def __init__(self, show: Callable[[str], None] | None = None, unit: str = "") -> None:
        self._unit = unit
        self._show = show
        self._doing = "Starting"
        self._done = 0
        self._end = 0
        self._times = deque[float](maxlen=_RECENT)

    def stage(self, doing: str, evaluations: float = 0) -> None:
        """`evaluations` is a guess at how many the run still needs, from here to its end."""
        self._doing = doing
        self._end = self._done + int(evaluations)
        self._report()

    def count(self, done: int) -> None:
        self._done = done
        if self._show:
            self._times.append(time.monotonic())
            self._report()

    def _report(self) -> None:
        text = f"{self._doing}: {self._done:,} {self._unit}"
        if len(self._times) > 2 and self._end > self._done:
            pace = (self._times[-1] - self._times[0]) / (len(self._times) - 1)
            left = pace * (self._end - self._done)
            text += (
                f", about {left / 60:.0f} min left" if left > 90 else f", about {left:.0f} s left"
            )
        if self._show:
            self._show(text)


@contextmanager
def watched(show: bool, unit: str = "evaluations") -> Iterator[Progress]:
    if not (show and sys.stderr and (sys.stderr.isatty() or "IPython" in sys.modules)):
        yield Progress()
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    visible = console.is_terminal or console.is_jupyter
    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}"),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=console, transient=True, disable=not visible) as line:
        task = line.add_task("Starting", total=None)
        yield Progress(lambda text: line.update(task, description=text), unit)
