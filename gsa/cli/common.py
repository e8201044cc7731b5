"""What the commands share: saying how a file was read, Ctrl-C, and printing a result."""

import gc
import shutil
import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from typer import Exit

if TYPE_CHECKING:
    from gsa.data.reader.read import ParsedFiles, ReadOptions
    from gsa.models.base import Model


def announced(parsed: "ParsedFiles", *, as_json: bool) -> "ParsedFiles":
    """Print how the files were read. With --json that goes to standard error."""
    width = min(shutil.get_terminal_size((100, 24)).columns, 100)
    for note in parsed.notes:
        print(
            textwrap.fill(note, width, subsequent_indent="  "), file=sys.stderr if as_json else None
        )
    return parsed


def read(
    paths: list[Path], options: "ReadOptions", *, as_json: bool, all_columns: bool
) -> "ParsedFiles":
    from gsa.data.reader.read import read_files

    return announced(read_files(paths, options, all_columns=all_columns), as_json=as_json)


@contextmanager
def working(on_interrupt: str = "") -> Iterator[None]:
    """Whatever a user's model prints must stay out of the result."""
    gc.freeze()
    gc.enable()
    try:
        with redirect_stdout(sys.stderr):
            yield
    except KeyboardInterrupt:
        print(f"Interrupted. {on_interrupt or 'No results were written.'}", file=sys.stderr)
        raise Exit(130) from None


def show(record: dict[str, Any], text: str, *, as_json: bool) -> None:
    from gsa.storage.folder import to_json

    print(to_json(record) if as_json else f"\n{text}")


def read_for(model: "Model", path: Path, options: "ReadOptions", *, as_json: bool) -> "ParsedFiles":
    """A file as this model takes it. Only a volatility model is known to take one series."""
    given = options.kind is not None
    if model.takes_levels and not given:
        options = replace(options, kind="levels")
    several = not model.is_volatility and (options.kind == "levels" or len(options.columns) > 1)
    parsed = read([path], options, as_json=as_json, all_columns=several)
    if parsed.kind == "prices" and not (given or model.is_volatility or parsed.is_plain_price):
        parsed.warnings.append(
            f"{parsed.returns.columns[0]!r} was taken for prices, so the model saw its "
            "log-returns. Give --kind levels for the numbers as they are, or --kind prices to "
            "confirm."
        )
    return parsed


def warning_lines(warnings: list[str]) -> str:
    return "".join(
        "\n" + textwrap.fill(f"Warning: {text}", 100, subsequent_indent="  ") for text in warnings
    )
