"""A progress line on standard error, shown only where someone is watching."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def counter(unit: str, most: int, show: bool) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes the count so far."""
    if not (show and sys.stderr and (sys.stderr.isatty() or "IPython" in sys.modules)):
        yield lambda count: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    text = TextColumn(f"{{task.completed}} of at most {most} {unit}")
    visible = console.is_terminal or console.is_jupyter
    columns = SpinnerColumn(), text, TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not visible) as progress:
        task = progress.add_task(unit, total=None)
        yield lambda count: progress.update(task, completed=count)
