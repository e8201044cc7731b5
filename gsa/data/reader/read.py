"""The one reader of users' files. It reads what is clear, and asks about what is not.

A file goes through `containers` (bytes to sheets), `layout` (where the table is), `time_index` and
`columns` (what each column holds), `long`, `fields` and `roles` (which are assets) and `series`.
Then `alignment` joins the series by date, and here prices become returns.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from gsa.core.errors import GsaWarning, InputError
from gsa.data import checks
from gsa.data.reader.alignment import aligned, aligned_values, all_series
from gsa.data.reader.columns import listed
from gsa.data.reader.file import FileContent, read_file
from gsa.data.reader.options import ReadOptions
from gsa.data.reader.series import AssetSeries
from gsa.data.series import is_dated, label

__all__ = ["ParsedFiles", "ReadOptions", "read_files", "read_returns"]

_UNITS = {
    "prices": "returns, 100 times the change in log price",
    "returns": "returns, in the file's units",
    "rates": "changes, in the file's units",
    "levels": "rows, as they are",
}


@dataclass(frozen=True)
class ParsedFiles:
    """What was read from a user's files, with an account of how."""

    returns: pd.DataFrame
    """Or the levels."""
    kind: str
    dropped: int
    notes: list[str]
    warnings: list[str]
    simulated: bool
    highs: pd.DataFrame | None
    lows: pd.DataFrame | None
    assets: tuple[str, ...]
    """All that were read, also those that `keep` left out of the returns."""
    covariates: pd.DataFrame
    is_plain_price: bool
    chosen_by_gsa: bool
    """Whether gsa took several assets from one file's columns, and the user named none."""
    roles: pd.DataFrame
    """The file, the name, the role and the reason for it, of each column."""

    @property
    def span(self) -> tuple[str | None, str | None]:
        """The first and the last date, if there are dates."""
        index = self.returns.index
        return (label(index[0]), label(index[-1])) if is_dated(index) else (None, None)

    @property
    def banner(self) -> str:
        return "Simulated data" if self.simulated else ""


def _contents(paths: list[Path], options: ReadOptions) -> list[FileContent]:
    files = []
    for path in paths:
        try:
            files.append(read_file(path, options))
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
    return files


def _usable_rows(values: pd.DataFrame, kind: str, *, all_dates: bool) -> pd.DataFrame:
    if kind == "levels":
        return values
    return values.dropna(how="all" if all_dates else "any")


def _differenced(values: pd.DataFrame, kind: str) -> pd.DataFrame:
    """Percent log-returns of prices, and plain changes of rates. A change spans any gap."""
    if kind not in ("prices", "rates"):
        return values
    levels = np.log(values) if kind == "prices" else values
    unit = 100 if kind == "prices" else 1
    return (unit * (levels - levels.ffill().shift())).dropna(how="all")


def _gap_report(values: pd.DataFrame, usable: pd.DataFrame) -> tuple[list[str], list[str]]:
    """The notes and the warnings about the rows that were dropped for a missing value."""
    dropped = len(values) - len(usable)
    if not dropped:
        return [], []
    missing = values.isna().sum().sort_values(ascending=False, kind="stable")
    worst = ", ".join(f"{name} lacks {count:,}" for name, count in missing[missing > 0][:5].items())
    note = f"Dropped {dropped:,} of {len(values):,} rows for a missing value ({worst})."
    warnings = [note] if len(usable) < 0.5 * values.count().max() else []
    return [note], warnings + checks.early_ends(values)


def _closing_notes(returns: pd.DataFrame, kind: str, repeated: int) -> list[str]:
    notes = [f"Dropped {repeated:,} rows that repeat an earlier one."] if repeated else []
    first, last = map(label, returns.index[[0, -1]])
    if returns.index.name:  # These are the user's own times, and not numbers of rows.
        first, last = first.removeprefix("row "), last.removeprefix("row ")
    return [*notes, f"{len(returns):,} {_UNITS[kind]}, from {first} to {last}."]


def _extremes(held: list[AssetSeries], side: str) -> pd.DataFrame | None:
    """The highs or the lows, of the series that have them."""
    found = {series.name: series.extremes[side] for series in held if series.extremes is not None}
    return aligned(found) if found else None


def _covariates(files: list[FileContent], index: pd.Index) -> pd.DataFrame:
    found = {name: v.reindex(index) for file in files for name, v in file.covariates.items()}
    return pd.DataFrame(found, index)


def _roles(files: list[FileContent]) -> pd.DataFrame:
    rows = [
        (file.name, name, role.role, role.reason) for file in files for name, role in file.roles
    ]
    return pd.DataFrame(rows, columns=["file", "column", "role", "reason"])


def _is_simulated(files: list[FileContent]) -> bool:
    return any(s.name.lower().startswith("simulated") for file in files for s in file.series)


def _require_one(held: list[AssetSeries], names: list[str], options: ReadOptions) -> None:
    if len(held) > 1:
        way_out = "Name just one" if options.columns else "Give one --column NAME"
        raise InputError(f"Which column? It has {listed(names)}. {way_out}.")


def read_files(
    paths: Sequence[str | Path],
    options: ReadOptions,
    *,
    all_columns: bool,
    keep: Callable[[list[str]], list[str]] = list,
    all_dates: bool = False,
    checks_returns: bool = True,
) -> ParsedFiles:
    """Read the files, align their series, and turn prices into returns.

    No move across a holiday is lost: only the dates that all share are kept, or with
    `all_dates` an asset is NaN where it has no value, and its next return spans the gap.

    `keep` chooses among the assets first, so that the others' gaps cost no rows. A caller that
    checks the returns itself can turn `checks_returns` off.
    """
    sources = [Path(path) for path in paths]
    files = _contents(sources, options)
    found = {series.name: series for series in all_series(files, options.exclude)}
    held = [found[name] for name in keep(list(found))]
    kind = held[0].kind
    try:
        if not all_columns:
            _require_one(held, list(found), options)
        values, price_warnings = aligned_values(held, options)
    except InputError as error:
        raise InputError(f"{sources[0]}: {error}" if len(sources) == 1 else str(error)) from error

    usable = _usable_rows(values, kind, all_dates=all_dates)
    returns = _differenced(usable, kind)

    notes = [note for file in files for note in file.notes]
    messages = [text for file in files for text in file.warnings] + price_warnings
    if not all_dates:
        gap_notes, gap_warnings = _gap_report(values, usable)
        notes += gap_notes
        messages += gap_warnings
    if kind != "levels" and checks_returns:
        rate = 0.01 if kind == "prices" else None
        messages += checks.return_warnings(returns, rate, splits=kind != "rates", from_file=True)
    repeated = max(series.repeated for series in held)
    return ParsedFiles(
        returns,
        kind,
        dropped=len(values) - len(usable) + repeated,
        notes=notes + _closing_notes(returns, kind, repeated),
        warnings=messages,
        simulated=_is_simulated(files),
        highs=_extremes(held, "high"),
        lows=_extremes(held, "low"),
        assets=tuple(found),
        covariates=_covariates(files, returns.index),
        is_plain_price=all(series.is_plain_price for series in held),
        chosen_by_gsa=not options.columns and len(found) > len(files),
        roles=_roles(files),
    )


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
    exclude: str | Sequence[str] = (),
    missing: str | float | Sequence[str | float] = (),
    all_dates: bool = False,
) -> pd.DataFrame:
    """Returns from CSV, TSV, Excel or Parquet files, with a column per asset, oldest first.

    Prices become 100 × the change in their log. `attrs["notes"]` says how the files were read,
    and `attrs["warnings"]` what is in doubt; those are also raised.

    Args:
        paths: One wide or long file, or one file per asset.
        column: The names or numbers of the columns to read. By default gsa finds the assets.
        kind: "prices", "returns", "rates" or "levels".
        start: The first date to read, like "2024-01-31".
        end: The last date to read.
        date_order: "dmy", "mdy" or "ymd".
        decimal: The decimal mark, "." or ",".
        sheet: The workbook's sheet, or the archive's file.
        encoding: The text's encoding, such as "cp1251".
        exclude: The names or numbers of columns, or the names of assets, to leave out.
        missing: Codes that stand for a missing value, as text or as numbers.
        all_dates: Whether to keep the dates on which only some assets trade. An asset is then NaN
            on its holidays and before its listing, and its next return spans the gap.
    """
    if not paths:
        raise InputError("Give at least one file.")
    columns, excluded, codes = (
        tuple(map(str, [given] if np.isscalar(given) else cast(Sequence, given)))
        for given in (column, exclude, missing)
    )
    options = ReadOptions(columns, kind, start, end, date_order, decimal, sheet, encoding)
    options = replace(options, exclude=excluded, missing=codes)
    parsed = read_files(paths, options, all_columns=True, all_dates=all_dates)
    parsed.returns.attrs |= {"notes": parsed.notes, "warnings": parsed.warnings}
    for text in parsed.warnings:
        warnings.warn(text, GsaWarning, stacklevel=2)
    return parsed.returns
