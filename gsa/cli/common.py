"""What the commands share: saying how a file was read, Ctrl-C, and printing a result."""

import shutil
import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

from typer import Exit

if TYPE_CHECKING:
    from gsa.io.reader import Reading, ReadOptions


def announced(reading: "Reading", as_json: bool) -> "Reading":
    width = min(shutil.get_terminal_size((100, 24)).columns, 100)
    for note in reading.notes:
        print(
            textwrap.fill(note, width, subsequent_indent="  "), file=sys.stderr if as_json else None
        )
    return reading


def read(paths: list[Path], options: "ReadOptions", as_json: bool, all_columns: bool) -> "Reading":
    from gsa.io.reader import read_files

    return announced(read_files(paths, options, all_columns), as_json)


@contextmanager
def working(on_interrupt: str = "") -> Iterator[None]:
    """Whatever a user's model prints must stay out of the result."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except KeyboardInterrupt:
        print(f"Interrupted. {on_interrupt or 'No results were written.'}", file=sys.stderr)
        raise Exit(130) from None


def show(as_json: bool, record: dict[str, Any], text: str) -> None:
    from gsa.io.folder import to_json

    print(to_json(record) if as_json else f"\n{text}")
