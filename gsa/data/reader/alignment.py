"""The series of one or several files as one table, with a row for each date."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from gsa.core import limits
from gsa.core.errors import InputError, require_choice
from gsa.data import checks
from gsa.data.columns.statistics import MOST_ZEROS
from gsa.data.reader.cells import too_large
from gsa.data.reader.columns import listed
from gsa.data.reader.file import FileContent
from gsa.data.reader.options import ReadOptions
from gsa.data.reader.series import AssetSeries
from gsa.data.series import is_dated, label


def _renamed(files: list[FileContent]) -> list[AssetSeries]:
    """A lone series takes its file's name, if there are several files or its fields have no
    header. A name that is repeated gets a number."""
    found = []
    counts: Counter[str] = Counter()
    for file in files:
        stem = Path(re.sub(r"(?i)\.(gz|bz2|xz)$|(?<=\.csv)\.zip$", "", file.name)).stem
        for series in file.series:
            nameless = series.extremes is not None and re.fullmatch(r"column \d+", series.name)
            by_file = len(file.series) == 1 and (len(files) > 1 or nameless)
            name = stem if by_file else series.name
            counts[name] += 1
            if counts[name] > 1:
                name = f"{name} ({counts[name]})"
            found.append(replace(series, name=name))
    return found


def all_series(files: list[FileContent], exclude: tuple[str, ...]) -> list[AssetSeries]:
    """Those that aren't excluded, under distinct names. They must be of one kind."""
    found = _renamed(files)
    unknown = set(exclude).difference(*(file.excluded for file in files), (s.name for s in found))
    for name in sorted(unknown):
        require_choice("column to exclude", name, (name for f in files for name, _ in f.roles))
    found = [series for series in found if series.name not in exclude]
    if not found:
        raise InputError("--exclude leaves no series. Exclude fewer columns.")
    if len({series.kind for series in found}) > 1:
        raise InputError(
            "Some files hold prices and some returns, whose units may differ. Give files of one "
            "kind."
        )
    index_types = {type(series.values.index) for series in found}
    if len(files) > 1 and (len(index_types) > 1 or not is_dated(found[0].values.index)):
        raise InputError(
            "Files are aligned by date, and these don't all have dates of one kind. Put the "
            "series in one file."
        )
    return found


def aligned(columns: dict[str, pd.Series]) -> pd.DataFrame:
    """On all the dates that any of them has."""
    first, *others = (values.index for values in columns.values())
    if differing := [index for index in others if not index.equals(first)]:
        first = first.append(differing).unique().sort_values()
    if len(first) * len(columns) > limits.CELLS:
        raise too_large()
    return pd.DataFrame({name: values.reindex(first) for name, values in columns.items()})


def _window(values: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """The rows from --start to --end."""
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
        index = values.index
        is_start = flag == "--start"
        if isinstance(index, pd.PeriodIndex):
            spans = index.asfreq(span.freq, "end" if is_start else "start")
        else:
            spans = index.to_period(span.freq)
        values = values[spans >= span if is_start else spans <= span]
        if values.empty:
            raise InputError(f"{flag} {bound} leaves no rows. Widen the range.")
    return values


def _ways_past_bad_prices(prices: pd.DataFrame, options: ReadOptions) -> str:
    ways = ["Empty such cells"]
    if is_dated(prices.index):
        ways.append("leave them out with --start or --end")
    ways.append("name their code with --missing")
    if prices.shape[1] > 1:
        ways.append("leave the column out with --exclude")
    if options.kind is None:
        ways.append("give --kind rates to take plain changes")
    return ", or ".join(ways)


def _zero_warnings(prices: pd.DataFrame, options: ReadOptions) -> Iterator[str]:
    """A zero among prices marks a day with no trade. A price below it is refused."""
    for name, column in prices.loc[:, (prices <= 0).any()].items():
        zeros = column.index[column == 0]
        traded = column.where(column > 0)
        # Before an asset's launch and after its end, any number of zeros is allowed.
        living = column[traded.ffill().notna() & traded.bfill().notna()]
        are_prices = (living == 0).sum() > MOST_ZEROS * living.count() or living.empty
        bad = column[column <= 0] if are_prices else column[column < 0]
        if len(bad):
            ways = _ways_past_bad_prices(prices, options)
            raise InputError(
                f"{name!r} has the price {bad.iloc[0]:g} at {label(bad.index[0])} ({len(bad):,} in "
                f"all), and a log-return needs positive prices. {ways}."
            )
        if len(zeros):
            yield (
                f"{name!r} is 0 in {len(zeros):,} rows, the first at {label(zeros[0])}. They count "
                "as days with no trade, and so as missing."
            )


def _too_few_rows(values: pd.DataFrame, options: ReadOptions) -> InputError:
    """Name the columns without which there would be enough."""
    kept = values.notna()
    culprits = []
    while kept.shape[1] > 1 and kept.all(axis=1).sum() < 0.5 * kept.sum().max():
        culprits.append(kept.sum().idxmin())
        kept = kept.drop(columns=culprits[-1])
    cause = "Use a longer series, or series whose dates overlap."
    if kept.all(axis=None):
        cause = "Give a file that starts earlier."
    if culprits:
        way_out = "Leave them out"
        if not options.columns:
            way_out += " with --exclude, or name the others with --column"
        cause = f"The gaps are in {listed(culprits)}. {way_out}."
    return InputError(
        f"Only {len(values.dropna())} rows have a value in every column, which is too few "
        f"observations. {cause}"
    )


def aligned_values(held: list[AssetSeries], options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    """The series side by side, with NaN where one has no value; and any warnings about prices."""
    kind = held[0].kind
    values = _window(aligned({series.name: series.values for series in held}), options)
    warnings: list[str] = []
    if kind == "prices":
        warnings += _zero_warnings(values, options)
        values = values.where(values > 0)
        if options.kind is None:
            warnings += checks.rate_warnings(values, [s.name for s in held if s.is_plain_price])
    shared = values if kind == "levels" else values.dropna()
    least = 2 if kind in ("levels", "returns") and len(shared) == len(values) else 3
    if len(shared) < least:
        raise _too_few_rows(values, options)
    return values, warnings
