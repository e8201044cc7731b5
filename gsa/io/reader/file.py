"""One file as dated series, with an account of how it was read."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from gsa.core.errors import InputError, require_choice
from gsa.core.series import is_dated
from gsa.io.reader import long, words
from gsa.io.reader.cells import UNCALCULATED
from gsa.io.reader.clock import column_index, find_clock
from gsa.io.reader.columns import Column, read_columns
from gsa.io.reader.containers import read_sheets
from gsa.io.reader.dates import Dates
from gsa.io.reader.layout import Table, choose_tables, uncalculated
from gsa.io.reader.options import ReadOptions
from gsa.io.reader.series import Series, to_series
from gsa.io.reader.structure import Asset, find_assets, listed, matching, named_assets


@dataclass
class FileContent:
    series: list[Series] = field(default_factory=list)
    covariates: dict[str, pd.Series] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Block:
    """Columns on rows in time order. A long table has a block for each asset."""

    title: str
    columns: list[Column]
    dates: Dates

    @classmethod
    def of(cls, title: str, columns: list[Column], dates: Dates, rows: np.ndarray) -> "_Block":
        rows = rows[np.argsort(dates.stamps[rows], kind="stable")]
        ordered = Dates(dates.days[rows], dates.stamps[rows], dates.how)
        return cls(title, [column.rows(rows) for column in columns], ordered)

    def names(self, assets: list[Asset]) -> list[str]:
        tickers = [asset.column.ticker for asset in assets]
        by_ticker = all(tickers) and len(set(tickers)) == len(tickers)
        if by_ticker and len({column.ticker for column in self.columns}) > 1:
            return tickers
        if self.title and len(assets) == 1:
            return [self.title]
        return [f"{self.title} {asset.column.name}".strip() for asset in assets]


def _blocks(
    table: Table, columns: list[Column], dates: Dates, taken: list[int], content: FileContent
) -> Iterator[_Block]:
    keys = long.key_columns(table, dates, taken, columns)
    if not keys:
        content.warnings += filter(None, [long.changing_name(table)])
        yield _Block.of(table.title, columns, dates, np.arange(len(table.rows)))
        return
    columns, keyed = (
        [c for c in columns if c.number - 1 not in keys],
        list(long.groups(table, keys)),
    )
    titles = [" ".join(table.labels(i)) or f"column {i + 1}" for i in keys]
    content.notes.append(f"A long table, with a series for each {' and '.join(map(repr, titles))}.")
    named_fields = len(keys) > 1 or all(words.bare_role(key[0]) for key, _ in keyed)
    if len(columns) == 1 and named_fields and columns[0].role is None:
        wide, times = long.widened(keyed, columns[0], dates.stamps)
        days = times.normalize() if isinstance(times, pd.DatetimeIndex) else times
        yield _Block("", wide, Dates(days, times, dates.how))
        return
    for key, rows in keyed:
        yield _Block.of(" ".join(key), columns, dates, rows)


def _check_other_columns(table: Table, columns: list[Column], content: FileContent) -> None:
    """Those that hold no numbers. One that should hold a series is refused."""
    others = sorted(set(range(len(table.rows[0]))) - {*table.numeric, table.date_column})
    has_price = any(column.role in words.PRICE_ROLES and not column.stem for column in columns)
    unreadable = []
    for index in others:
        name, cells = " ".join(table.labels(index)), table.column(index)
        if UNCALCULATED in cells:
            if not has_price or words.mentions(name, words.DATE | words.ADJUSTED):
                raise uncalculated(f" in {name or f'column {index + 1}'!r}")
            content.warnings.append(f"{name!r} is left out: its formulas have no stored values.")
        elif (
            words.bare_role(name) in words.PRICE_ROLES
            and all(c.role and not c.stem for c in columns)
            and not has_price
        ):
            raise InputError(
                f"{name!r} holds {cells[0]!r}, where a number is expected. Export the prices as "
                "plain numbers."
            )
        elif index in table.mixed:
            content.warnings.append(
                f"{name or f'column {index + 1}'!r} is left out: most of its cells aren't numbers."
            )
        elif name:
            unreadable.append(name)
    if unreadable:
        content.notes.append(f"Not used, for want of numbers: {listed(unreadable)}.")


def _table_blocks(
    table: Table, options: ReadOptions, content: FileContent
) -> tuple[list[_Block], str]:
    """With how its dates were read."""
    dates, taken = find_clock(table, options)
    given = {name: column_index(table, name, "--covariate column") for name in options.covariates}
    for name, column in zip(given, read_columns(table, list(given.values()), options), strict=True):
        if column.fault:
            raise column.fault
        values = pd.Series(column.values, dates.days if dates.days.is_unique else dates.stamps)
        content.covariates[name] = values.groupby(level=0).first()
    indices = [i for i in table.numeric if i not in (*taken, *given.values())]
    columns = read_columns(table, indices, options)
    if not options.columns:
        _check_other_columns(table, columns, content)
    if not columns:
        raise InputError("It has dates but no column of numbers. Give a file of prices or returns.")
    if table.ignored:
        content.notes.append(f"Ignored {table.ignored:,} lines of notes or of later tables.")
    order = (
        "oldest first"
        if dates.stamps.is_monotonic_increasing
        else "newest first"
        if dates.stamps.is_monotonic_decreasing
        else "out of order, now sorted"
    )
    how = f"dates {', '.join(filter(None, [dates.how, order]))}"
    if not is_dated(dates.days):
        how = (
            f"times in {dates.days.name!r}"
            if dates.days.name
            else "no dates, so taken as oldest first"
        )
    return list(_blocks(table, columns, dates, taken, content)), how


def _wanted(
    blocks: list[_Block], wanted: tuple[str, ...]
) -> Iterator[tuple[_Block, tuple[str, ...]]]:
    """--column may name blocks, columns within them, or both."""
    titled = {
        name: [b for b in blocks if words.fold(b.title) == words.fold(name) != ""]
        for name in wanted
    }
    fields = tuple(name for name in wanted if not titled[name])
    for name in fields:
        if not any(matching(block.columns, name) for block in blocks):
            known = [b.title for b in blocks if b.title] + [
                c.name for b in blocks for c in b.columns
            ]
            require_choice("column", name, dict.fromkeys(known))
    for block in [b for found in titled.values() for b in found] or blocks:
        own = tuple(name for name in fields if matching(block.columns, name))
        if own or not fields:
            yield block, own


def read_file(path: Path, options: ReadOptions) -> FileContent:
    tables, content = (
        choose_tables(read_sheets(path, options), options.kind == "levels"),
        FileContent(),
    )
    found = [_table_blocks(table, options, content) for table in tables]
    fields, left_out = [], []
    for block, names in _wanted(
        [block for blocks, _ in found for block in blocks], options.columns
    ):
        unknown: list[Column] = []
        if names:
            assets = named_assets(block.columns, names, options.kind)
        else:
            assets, unknown = find_assets(block.columns, options.kind)
            used = {column.number for column in (*unknown, *(asset.column for asset in assets))}
            fields += [column.name for column in block.columns if column.number not in used]
        left_out += [column.name for column in unknown]
        for name, asset in zip(block.names(assets), assets, strict=True):
            content.series.append(to_series(name, asset, block.dates, options.kind))
    kinds = {series.kind: series.name for series in content.series}
    if len(kinds) > 1:
        way_out = "Choose one kind" if options.columns else "Give --column"
        raise InputError(
            f"{kinds['prices']!r} looks like prices and {kinds['returns']!r} like returns. "
            f"{way_out}, or give --kind."
        )
    table, read = tables[0], listed([series.name for series in content.series])
    lines = f"lines {table.lines[0]} to {max(each.lines[-1] for each in tables)}"
    where = f"{table.sheet.description}; {lines}" + f"; {len(tables)} tables side by side" * (
        len(tables) > 1
    )
    content.notes.insert(0, f"{path.name}: {where}; {next(iter(kinds))} in {read}; {found[0][1]}.")
    content.notes += [note for series in content.series for note in series.notes]
    if fields:
        content.notes.append(f"Other fields: {listed(list(dict.fromkeys(fields)))}.")
    if left_out:
        content.warnings.append(
            f"{path.name}: left out {listed(list(dict.fromkeys(left_out)))}, as no known field and "
            "no asset of its own. To read such a column, give --column for each one that you want."
        )
    content.notes = list(dict.fromkeys(content.notes))
    return content
