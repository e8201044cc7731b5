"""The one reader of users' files. It reads what is clear, and asks about what is not.

A file goes through `containers` (bytes to sheets), `layout` (where the table is), `clock` and
`columns` (what each column holds), `long`, `fields` and `roles` (which are assets) and `series`.
Here the series are aligned by date, and prices become returns.
"""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from gsa.core import limits
from gsa.core.errors import GsaWarning, InputError, require_choice
from gsa.data import checks
from gsa.data.columns.statistics import MOST_ZEROS
from gsa.data.reader.cells import too_large
from gsa.data.reader.columns import listed
from gsa.data.reader.file import FileContent, read_file
from gsa.data.reader.options import ReadOptions
from gsa.data.reader.series import Series
from gsa.data.series import is_dated, label

__all__ = ["ReadOptions", "Reading", "read_files", "read_returns"]

_UNITS = {
    "prices": "returns, 100 times the change in log price",
    "returns": "returns, in the file's units",
    "rates": "changes, in the file's units",
    "levels": "rows, as they are",
}


@dataclass(frozen=True)
class Reading:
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


def _named(files: list[FileContent], exclude: tuple[str, ...]) -> list[Series]:
    """A file with one series names it, among several files or if its fields have no header."""
    found, counts = [], dict[str, int]()
    for file in files:
        stem = Path(re.sub(r"(?i)\.(gz|bz2|xz)$|(?<=\.csv)\.zip$", "", file.name)).stem
        for series in file.series:
            nameless = series.extremes is not None and re.fullmatch(r"column \d+", series.name)
            by_file = len(file.series) == 1 and (len(files) > 1 or nameless)
            name = stem if by_file else series.name
            counts[name] = counts.get(name, 0) + 1
            found.append(replace(series, name=name + f" ({counts[name]})" * (counts[name] > 1)))
    unknown = set(exclude).difference(*(file.excluded for file in files), (s.name for s in found))
    for name in sorted(unknown):
        require_choice("column to exclude", name, (name for f in files for name, _ in f.roles))
    if not (found := [series for series in found if series.name not in exclude]):
        raise InputError("--exclude leaves no series. Exclude fewer columns.")
    if len({series.kind for series in found}) > 1:
        raise InputError(
            "Some files hold prices and some returns, whose units may differ. Give files of one "
            "kind."
        )
    clocks = {type(series.values.index) for series in found}
    if len(files) > 1 and (len(clocks) > 1 or not is_dated(found[0].values.index)):
        raise InputError(
            "Files are aligned by date, and these don't all have dates of one kind. Put the "
            "series in one file."
        )
    return found


def _aligned(columns: dict[str, pd.Series]) -> pd.DataFrame:
    first, *others = (values.index for values in columns.values())
    if differing := [index for index in others if not index.equals(first)]:
        first = first.append(differing).unique().sort_values()
    if len(first) * len(columns) > limits.CELLS:
        raise too_large()
    return pd.DataFrame({name: values.reindex(first) for name, values in columns.items()})


def _window(values: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    for flag, bound in (("--start", options.start), ("--end", options.end)):
        if bound is None:
            continue
        if not is_dated(values.index):
            raise InputError(f"It has no dates, so {flag} can't apply. Drop the flag.")
        try:
            if not re.fullmatch(r"\d{4}(-\d\d){0,2}", str(bound)):
                raise ValueError(bound)
            span = pd.Period(str(bound))
        except ValueError as error:
            raise InputError(f"{flag} {bound} isn't a date. Write it like 2024-01-31.") from error
        index, is_start = values.index, flag == "--start"
        if isinstance(index, pd.PeriodIndex):
            spans = index.asfreq(span.freq, "end" if is_start else "start")
        else:
            spans = index.to_period(span.freq)
        values = values[spans >= span if is_start else spans <= span]
        if values.empty:
            raise InputError(f"{flag} {bound} leaves no rows. Widen the range.")
    return values


def _zero_warnings(prices: pd.DataFrame, options: ReadOptions) -> Iterator[str]:
    """A zero among prices marks a day with no trade. A price below it is refused."""
    for name, column in prices.loc[:, (prices <= 0).any()].items():
        zeros, traded = column.index[column == 0], column.where(column > 0)
        # Before its launch and after its end, any number of them may.
        living = column[traded.ffill().notna() & traded.bfill().notna()]
        are_prices = (living == 0).sum() > MOST_ZEROS * living.count() or living.empty
        bad = column[column <= 0] if are_prices else column[column < 0]
        if len(bad):
            ways = ["Empty such cells"]
            ways += ["leave them out with --start or --end"] * is_dated(prices.index)
            ways += ["name their code with --missing"]
            ways += ["leave the column out with --exclude"] * (prices.shape[1] > 1)
            ways += ["give --kind rates to take plain changes"] * (options.kind is None)
            raise InputError(
                f"{name!r} has the price {bad.iloc[0]:g} at {label(bad.index[0])} ({len(bad):,} in "
                f"all), and a log-return needs positive prices. {', or '.join(ways)}."
            )
        if len(zeros):
            yield (
                f"{name!r} is 0 in {len(zeros):,} rows, the first at {label(zeros[0])}. They count "
                "as days with no trade, and so as missing."
            )


def _too_few_rows(values: pd.DataFrame, options: ReadOptions) -> InputError:
    """Name the columns without which there would be enough."""
    kept, culprits = values.notna(), []
    while kept.shape[1] > 1 and kept.all(axis=1).sum() < 0.5 * kept.sum().max():
        culprits.append(kept.sum().idxmin())
        kept = kept.drop(columns=culprits[-1])
    cause = "Use a longer series, or series whose dates overlap."
    if kept.all(axis=None):
        cause = "Give a file that starts earlier."
    if culprits:
        way_out = "Leave them out" + " with --exclude, or name the others with --column" * (
            not options.columns
        )
        cause = f"The gaps are in {listed(culprits)}. {way_out}."
    return InputError(
        f"Only {len(values.dropna())} rows have a value in every column, which is too few "
        f"observations. {cause}"
    )


def _gaps(values: pd.DataFrame) -> str:
    missing = values.isna().sum().sort_values(ascending=False, kind="stable")
    worst = ", ".join(f"{name} lacks {count:,}" for name, count in missing[missing > 0][:5].items())
    dropped = len(values) - len(values.dropna())
    return f"Dropped {dropped:,} of {len(values):,} rows for a missing value ({worst})."


def read_files(
    paths: Sequence[str | Path],
    options: ReadOptions,
    all_columns: bool,
    keep: Callable[[list[str]], list[str]] = list,
    all_dates: bool = False,
    checks_returns: bool = True,
) -> Reading:
    """No move across a holiday is lost: only the dates that all share are kept, or with
    `all_dates` an asset is NaN where it has no value, and its next return spans the gap.

    `keep` chooses among the assets first, so that the others' gaps cost no rows. A caller that
    checks the returns itself can turn `checks_returns` off.
    """
    files, sources = [], [Path(path) for path in paths]
    for path in sources:
        try:
            files.append(read_file(path, options))
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
    found = {series.name: series for series in _named(files, options.exclude)}
    held = [found[name] for name in keep(list(found))]
    kind, notes = held[0].kind, [note for file in files for note in file.notes]
    cautions = [text for file in files for text in file.warnings]
    try:
        if len(held) > 1 and not all_columns:
            way_out = "Name just one" if options.columns else "Give one --column NAME"
            raise InputError(f"Which column? It has {listed(list(found))}. {way_out}.")
        values = _window(_aligned({each.name: each.values for each in held}), options)
        if kind == "prices":
            cautions += _zero_warnings(values, options)
            values, plain = values.where(values > 0), [s.name for s in held if s.is_plain_price]
            cautions += checks.rate_warnings(values, plain) * (options.kind is None)
        shared = values if kind == "levels" else values.dropna()
        if len(shared) < (2 if kind in ("levels", "returns") and len(shared) == len(values) else 3):
            raise _too_few_rows(values, options)
    except InputError as error:
        raise InputError(f"{sources[0]}: {error}" if len(sources) == 1 else str(error)) from error
    returns = complete = values.dropna(how="all") if all_dates and kind != "levels" else shared
    if len(complete) < len(values) and not all_dates:
        notes.append(_gaps(values))
        cautions += notes[-1:] * bool(len(complete) < 0.5 * values.count().max())
        cautions += checks.early_ends(values)
    if kind in ("prices", "rates"):
        levels, unit = (np.log(complete), 100) if kind == "prices" else (complete, 1)
        returns = (unit * (levels - levels.ffill().shift())).dropna(how="all")
    if kind != "levels" and checks_returns:
        rate = 0.01 if kind == "prices" else None
        cautions += checks.return_warnings(returns, rate, kind != "rates", from_file=True)
    if repeated := max(series.repeated for series in held):
        notes.append(f"Dropped {repeated:,} rows that repeat an earlier one.")
    first, last = (
        label(at).removeprefix("row " * bool(returns.index.name)) for at in returns.index[[0, -1]]
    )
    notes.append(f"{len(returns):,} {_UNITS[kind]}, from {first} to {last}.")
    ranged = {each.name: each.extremes for each in held if each.extremes is not None}
    highs, lows = (
        _aligned({name: both[side] for name, both in ranged.items()}) if ranged else None
        for side in ("high", "low")
    )
    covariates = {
        name: v.reindex(returns.index) for file in files for name, v in file.covariates.items()
    }
    roles = [
        (file.name, name, role.role, role.reason) for file in files for name, role in file.roles
    ]
    return Reading(
        returns,
        kind,
        dropped=len(values) - len(complete) + repeated,
        notes=notes,
        warnings=cautions,
        simulated=any(
            s.name.lower().startswith("simulated") for file in files for s in file.series
        ),
        highs=highs,
        lows=lows,
        assets=tuple(found),
        covariates=pd.DataFrame(covariates, returns.index),
        is_plain_price=all(series.is_plain_price for series in held),
        chosen_by_gsa=not options.columns and len(found) > len(files),
        roles=pd.DataFrame(roles, columns=["file", "column", "role", "reason"]),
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
        column: The names or numbers of the columns to read. By default the evidence decides.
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
    reading = read_files(paths, options, all_columns=True, all_dates=all_dates)
    reading.returns.attrs |= {"notes": reading.notes, "warnings": reading.warnings}
    for text in reading.warnings:
        warnings.warn(text, GsaWarning, stacklevel=2)
    return reading.returns
