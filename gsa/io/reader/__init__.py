"""The one reader of users' files. It reads what is clear, and asks about what is not.

A file goes through `cells` (bytes to text), `layout` (where the table is), `columns` (what each
column is), `numbers` and `dates`. Here files are aligned by date and prices become returns.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gsa.core.errors import InputError
from gsa.core.series import label
from gsa.io.reader.file import FileContent, read_file
from gsa.io.reader.options import ReadOptions

__all__ = ["ReadOptions", "Reading", "read_files", "read_returns"]


@dataclass(frozen=True)
class Reading:
    returns: pd.DataFrame
    kind: str
    dropped: int
    notes: list[str]
    simulated: bool = False
    highs: pd.DataFrame | None = None
    lows: pd.DataFrame | None = None
    assets: tuple[str, ...] = ()
    """All that were read, also those that `keep` left out of the returns."""

    @property
    def span(self) -> tuple[str | None, str | None]:
        """The first and the last date, if there are dates."""
        index = self.returns.index
        dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        return (label(index[0]), label(index[-1])) if dated else (None, None)

    @property
    def banner(self) -> str:
        return "Simulated data" if self.simulated else ""


def _joined(paths: list[Path], files: list[FileContent]) -> pd.DataFrame:
    if len(files) == 1:
        return files[0].values
    if len({file.kind for file in files}) > 1:
        raise InputError(
            "Some files hold prices and some returns, whose units may differ. Give files of one "
            "kind."
        )
    if len({type(file.values.index) for file in files}) > 1 or not all(
        file.dated for file in files
    ):
        raise InputError(
            "Files are aligned by date, and these don't all have dates of one kind. Put the "
            "series in one file."
        )
    named = [
        file.values.set_axis([path.stem], axis=1) if file.values.shape[1] == 1 else file.values
        for path, file in zip(paths, files, strict=True)
    ]
    joined = pd.concat(named, axis=1, sort=True)
    counts = joined.columns.to_series().groupby(level=0).cumcount()
    return joined.set_axis(
        [f"{name} ({n + 1})" if n else name for name, n in counts.items()], axis=1
    )


def read_files(
    paths: Sequence[str | Path],
    options: ReadOptions,
    all_columns: bool,
    keep: Callable[[list[str]], list[str]] = list,
) -> Reading:
    """Prices are aligned before they are differenced, so that no move across a holiday is lost.

    `keep` chooses among the assets first, so that the others' gaps cost no rows.
    """
    files, sources = [], [Path(path) for path in paths]
    for path in sources:
        try:
            files.append(read_file(path, options, all_columns))
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
    values, kind = _joined(sources, files), files[0].kind
    owners = [(file, name) for file in files for name in file.values]
    highs, lows = (
        {
            new: getattr(file, side)[name]
            for new, (file, name) in zip(values, owners, strict=True)
            if name in file.highs
        }
        for side in ("highs", "lows")
    )
    assets, values = tuple(values), values[keep(list(values))]
    complete, notes = values.dropna(), [note for file in files for note in file.notes]
    if gaps := len(values) - len(complete):
        missing = values.isna().sum().sort_values(ascending=False, kind="stable")
        worst = ", ".join(
            f"{name} lacks {count:,}" for name, count in missing[missing > 0][:5].items()
        )
        notes.append(f"Dropped {gaps:,} of {len(values):,} rows for a missing value ({worst}).")
    returns = 100 * np.log(complete).diff().iloc[1:] if kind == "prices" else complete
    if len(returns) < 2:
        raise InputError(
            f"Only {len(complete)} rows have a value in every column, which is too few "
            "observations. "
            "Use a longer series, or series whose dates overlap."
        )
    units = "100 times the change in log price" if kind == "prices" else "in the file's units"
    notes.append(
        f"{len(returns):,} returns, {units}, from {label(returns.index[0])} to "
        f"{label(returns.index[-1])}."
    )
    simulated = any(
        str(name).lower().startswith("simulated") for file in files for name in file.values
    )
    high, low = [pd.DataFrame(side) if side else None for side in (highs, lows)]
    dropped = gaps + sum(file.repeated for file in files)
    return Reading(returns, kind, dropped, notes, simulated, high, low, assets)


def read_returns(
    *paths: str | Path,
    column: str | Sequence[str] = (),
    kind: str | None = None,
    start: str | None = None,
    end: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Returns from one or more CSV, TSV or Excel files, with a column per asset, oldest first.

    Prices become 100 × the change in their log. `attrs["notes"]` says how the files were read.
    The arguments are the flags of `gsa data`, and are needed only if an error asks for them.
    """
    if not paths:
        raise InputError("Give at least one file.")
    columns = (column,) if isinstance(column, str) else tuple(column)
    options = ReadOptions(columns, kind, start, end, date_order, decimal, sheet, encoding)
    reading = read_files(paths, options, all_columns=True)
    reading.returns.attrs["notes"] = reading.notes
    return reading.returns
