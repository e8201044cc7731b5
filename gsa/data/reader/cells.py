"""A sheet as rows of text, whatever file it came from, and the limits on its size."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from gsa.core import limits
from gsa.core.errors import InputError
from gsa.data.reader.numbers import Stored

Rows = list[list[str]]
UNCALCULATED = "#UNCALCULATED"
"""Stands for a formula whose value the file doesn't hold."""


@dataclass(frozen=True)
class Sheet:
    rows: Rows
    description: str
    name: str = ""
    separated: bool = False
    """Whether the cells were parted by a separator, which a stray one can upset."""
    epoch: int = 1900
    """Of the dates that are stored as counts of days."""
    warnings: tuple[str, ...] = ()


def cell_text(value: Any, *, percent: bool = False) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(f"{value:.15g}%" if percent else repr(value).removesuffix(".0"))
    return "" if value is None else str(value).strip()


def bounded(rows: Iterable[list[str]]) -> Rows:
    kept = []
    cells = 0
    for row in rows:
        kept.append(row)
        cells += len(row)
        if len(kept) > limits.ROWS + 1000 or len(row) > limits.COLUMNS or cells > limits.CELLS:
            raise too_large()
    return kept


def too_large() -> InputError:
    return InputError(
        f"It is past the limits of {limits.FILE_BYTES // 10**6} MB, {limits.ROWS:,} rows, "
        f"{limits.COLUMNS:,} columns and {limits.CELLS:,} cells. Export less."
    )
