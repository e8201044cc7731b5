"""A result as a folder of files. The folder changes only once all of them exist."""

import json
import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gsa import storage
from gsa.core.errors import InputError


def claim_folder(folder: Path, files: tuple[str, ...], *, overwrite: bool) -> None:
    """Find out now, before any work, whether the results could be written."""
    present = [name for name in files if (folder / name).exists()]
    if present and not overwrite:
        raise InputError(
            f"{folder} already holds results ({present[0]}). Give another --out, or --force to "
            "replace them."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"Can't write to {folder}: {error.strerror}. Give another --out."
        ) from error


@contextmanager
def staged(folder: Path, files: tuple[str, ...]) -> Iterator[Path]:
    """A temporary folder, whose `files` replace those of `folder` once all have been written."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as name:
        yield Path(name)
        for file in files:
            if Path(name, file).exists():
                Path(name, file).replace(folder / file)
            else:
                (folder / file).unlink(missing_ok=True)  # It would belong to an earlier result.


def _jsonable(value: Any) -> Any:
    if isinstance(value, pd.Series | pd.DataFrame | np.ndarray | np.generic):
        value = np.asarray(value).tolist()
    if isinstance(value, dict):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(record: dict[str, Any]) -> str:
    """Strict JSON: a number that isn't finite becomes null."""
    return json.dumps(_jsonable(record), allow_nan=False)


def _as_text(cell: object) -> object:
    """Quote a cell that starts like a formula, which a spreadsheet would otherwise run."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell


def write_csv(path: Path, table: pd.DataFrame, index: str | None = None) -> None:
    if index is None:
        index = "date" if isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex) else "row"
    safe = table.rename(index=_as_text, columns=_as_text)
    storage.write_text(path, safe.to_csv(index_label=index, lineterminator="\n"))


def write_record(path: Path, record: dict[str, Any], notes: list[str]) -> None:
    storage.write_text(
        path, to_json({"format_version": storage.FORMAT_VERSION, **record, "reading": notes}) + "\n"
    )
