"""One file as dated series, with an account of how it was read.

Each table's time index, covariates and keys are found first. The rest falls into blocks, one for
each key, in which `roles` finds the assets. Every column's role is kept, for notes and warnings.
"""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from gsa.core.errors import InputError, require_choice
from gsa.data.dates import Dates
from gsa.data.reader import long, words
from gsa.data.reader.cells import UNCALCULATED
from gsa.data.reader.columns import Column, listed, matching, read_columns
from gsa.data.reader.containers import read_sheets
from gsa.data.reader.fields import Asset
from gsa.data.reader.layout import SAMPLE, CellTable, choose_tables, uncalculated
from gsa.data.reader.numbers import is_number
from gsa.data.reader.options import ReadOptions
from gsa.data.reader.roles import Role, assign, named_assets
from gsa.data.reader.series import AssetSeries, to_series
from gsa.data.reader.stacking import stacked
from gsa.data.reader.time_index import find_time_index
from gsa.data.series import is_dated

_EXCLUDED = Role("left out", "is named by --exclude")


@dataclass
class FileContent:
    name: str
    series: list[AssetSeries] = field(default_factory=list)
    covariates: dict[str, pd.Series] = field(default_factory=dict)
    roles: list[tuple[str, Role]] = field(default_factory=list)
    excluded: set[str] = field(default_factory=set)
    """The names after --exclude that it has."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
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

    def is_titled(self, name: str) -> bool:
        return words.fold(self.title) == words.fold(name) != ""

    def called(self, name: str) -> list[Column]:
        """The columns that a name refers to: by the block's title, their own names, or both."""
        own = name.removeprefix(f"{self.title} ")
        return self.columns if self.is_titled(name) else matching(self.columns, own)


def _blocks(table: CellTable, columns: list[Column], dates: Dates, keys: list[int]) -> list[_Block]:
    if not keys:
        return [_Block.of(table.title, columns, dates, np.arange(len(table.rows)))]
    groups = long.groups(table, keys)
    names_fields = len(keys) > 1 or all(words.bare_role(key[0]) for key in groups)
    if len(columns) > 1 or not names_fields or columns[0].role:
        return [_Block.of(" ".join(key), columns, dates, rows) for key, rows in groups.items()]
    times = dates.stamps.unique().sort_values()
    days = times.normalize() if isinstance(times, pd.DatetimeIndex) else times
    wide = long.widened(groups, columns[0], times.get_indexer(dates.stamps))
    return [_Block("", wide, Dates(days, times, dates.how))]


def _without_numbers(table: CellTable, index: int, columns: list[Column], *, is_free: bool) -> Role:
    """The role of a column with no numbers. If gsa `is_free` to choose the columns, one that should
    have held the prices is refused."""
    name = table.name(index)
    cells = table.column(index)
    lacks_price = is_free and not any(c.role in words.PRICE_ROLES and not c.stem for c in columns)
    if UNCALCULATED in cells:
        if lacks_price or (is_free and words.mentions(name, words.DATE | words.ADJUSTED)):
            raise uncalculated(f" in {name!r}")
        return Role("empty", "has formulas with no stored values", is_free)
    is_price = words.bare_role(name) in words.PRICE_ROLES
    if is_price and lacks_price and all(c.role and not c.stem for c in columns):
        raise InputError(
            f"{name!r} holds {cells[0]!r}, where a number is expected. Export the prices as "
            "plain numbers."
        )
    if sum(map(is_number, cells[:SAMPLE])) > len(cells[:SAMPLE]) / 5:
        return Role("text", "has numbers, but more cells that aren't", is_free)
    return Role("text", "holds no numbers") if any(cells) else Role("empty", "holds no values")


def _read_covariates(
    table: CellTable, dates: Dates, options: ReadOptions, content: FileContent
) -> dict[int, Role]:
    """Add the covariates to `content`, and return their columns' roles."""
    given = {name: table.index_of(name, "--covariate column") for name in options.covariates}
    for name, column in zip(given, read_columns(table, list(given.values()), options), strict=True):
        if column.fault:
            raise column.fault
        values = pd.Series(column.values, dates.days if dates.days.is_unique else dates.stamps)
        content.covariates[name] = values.groupby(level=0).first()
    return dict.fromkeys(given.values(), Role("covariate", "is named by --covariate"))


def _text_roles(
    table: CellTable,
    indices: list[int],
    columns: list[Column],
    options: ReadOptions,
    content: FileContent,
) -> dict[int, Role]:
    """The roles of the columns at `indices`, which hold no numbers. `columns` are those that do."""
    roles = {}
    for i in indices:
        if names := {table.name(i), str(i + 1)}.intersection(options.exclude):
            roles[i] = _EXCLUDED
            content.excluded |= names
        elif table.labels(i) or any(table.column(i)):
            roles[i] = _without_numbers(table, i, columns, is_free=not options.columns)
    return roles


def _described(dates: Dates) -> str:
    """How the rows' times were read, for the notes."""
    if not is_dated(dates.days):
        name = dates.days.name
        return f"times in {name!r}" if name else "no dates, so taken as oldest first"
    if dates.stamps.is_monotonic_increasing:
        order = "oldest first"
    elif dates.stamps.is_monotonic_decreasing:
        order = "newest first"
    else:
        order = "out of order, now sorted"
    return f"dates {', '.join(filter(None, [dates.how, order]))}"


def _table_blocks(table: CellTable, options: ReadOptions, content: FileContent) -> list[_Block]:
    content.excluded |= {*map(table.name, range(table.width))} & {*options.exclude}
    table = stacked(table, options)
    dates, taken, column_warnings = find_time_index(table, options)
    roles = {i: Role("time", "gives the rows' time or order") for i in taken}
    roles |= _read_covariates(table, dates, options, content)
    columns = read_columns(table, [i for i in table.numeric if i not in roles], options)
    if keys := long.key_columns(table, dates, taken, columns):
        titles = " and ".join(repr(table.name(i)) for i in keys)
        content.notes.append(f"A long table, with a series for each {titles}.")
        roles |= {i: Role("key", "tells apart the rows of one date") for i in keys}
        columns = [column for column in columns if column.number - 1 not in keys]
    elif warning := long.changing_name(table):
        content.warnings.append(warning)
    content.warnings += [text for i, text in column_warnings if i in (*taken, *keys)]
    texts = [i for i in range(table.width) if i not in (*roles, *table.numeric)]
    roles |= _text_roles(table, texts, columns, options, content)
    content.roles += [(table.name(i), role) for i, role in sorted(roles.items())]
    content.warnings += [*table.sheet.warnings, *dates.warnings]
    if not columns:
        raise InputError("It has dates but no column of numbers. Give a file of prices or returns.")
    if table.ignored:
        content.notes.append(f"Ignored {table.ignored:,} lines of notes or of later tables.")
    return _blocks(table, columns, dates._replace(how=_described(dates)), keys)


def _wanted(blocks: list[_Block], wanted: tuple[str, ...]) -> dict[_Block, list[str]]:
    """The blocks that --column names or leaves open, with the columns that it names in each."""
    titled = {name: [b for b in blocks if b.is_titled(name)] for name in wanted}
    fields = [name for name in wanted if not titled[name]]
    for name in fields:
        if not any(matching(block.columns, name) for block in blocks):
            known = [b.title for b in blocks] + [c.name for b in blocks for c in b.columns]
            require_choice("column", name, dict.fromkeys(filter(None, known)))
    chosen = [b for found in titled.values() for b in found] or blocks
    named = {b: [name for name in fields if matching(b.columns, name)] for b in chosen}
    return {block: names for block, names in named.items() if names or not fields}


def _read_block(
    block: _Block, names: list[str], options: ReadOptions, content: FileContent
) -> list[InputError]:
    """Add its series and roles to `content`. Returns the errors of the assets that are left out."""
    called = {name: block.called(name) for name in options.exclude}
    content.excluded |= {name for name, found in called.items() if found}
    columns = [c for c in block.columns if not any(c in found for found in called.values())]
    if names:
        assets, roles, kind = named_assets(columns, block.dates.stamps, names, options.kind)
    else:
        assets, roles, kind = assign(columns, block.dates.stamps, options.kind)
    faults = []
    for name, asset in zip(block.names(assets), assets, strict=True):
        try:
            content.series.append(to_series(name, asset, block.dates, kind))
        except InputError as error:
            faults.append(error)
            roles[asset.column.place] = Role("unreadable", str(error))
            content.warnings.append(f"{name!r} is left out. {error}")
    for column in block.columns:
        role = roles.get(column.place, _EXCLUDED)
        is_own = role.role in ("series", "unreadable") or len(block.columns) == 1
        title = block.title if is_own else ""
        content.roles.append((f"{title} {column.name}".strip(), role))
    return faults


def _read_blocks(blocks: list[_Block], options: ReadOptions, content: FileContent) -> None:
    """A column that can't be read is left out if more of them can, unless the user named it."""
    faults = []
    for block, names in _wanted(blocks, options.columns).items():
        faults += _read_block(block, names, options, content)
    if faults and (options.columns or len(faults) >= len(content.series)):
        raise faults[0]
    if not content.series and not content.excluded:
        raise InputError("Its columns hold no values. Give a file of prices or returns.")


def _account(content: FileContent) -> None:
    """A warning for each role that is in doubt, and a note of the other unused columns."""
    uncertain: dict[tuple[bool, str], list[str]] = {}
    unused: dict[str, list[str]] = {}
    for name, (role, reason, warns) in content.roles:
        if warns:
            uncertain.setdefault((role == "series", reason), []).append(name)
        elif role not in ("series", "time", "key", "covariate", "unreadable"):
            unused.setdefault(role, []).append(name)
    for (is_read, reason), names in uncertain.items():
        verb, flag = (
            ("read", "leave it out with --exclude")
            if is_read
            else ("left out", "name each series that you want with --column")
        )
        which = "which" if len(names) == 1 else "each of which"
        content.warnings.append(
            f"{verb} {listed(names)}, {which} {reason}. If that is wrong, {flag}."
        )
    if unused:
        parts = (f"{listed(names)} ({role})" for role, names in unused.items())
        content.notes.append(f"Other columns: {'; '.join(parts)}.")


def read_file(path: Path, options: ReadOptions) -> FileContent:
    tables = choose_tables(read_sheets(path, options), keep_blank=options.kind == "levels")
    sheet = tables[0].sheet
    content = FileContent(path.name)
    blocks = [block for table in tables for block in _table_blocks(table, options, content)]
    _read_blocks(blocks, options, content)
    kinds = {series.kind: series.name for series in content.series}
    if len(kinds) > 1:
        way_out = "Choose one kind" if options.columns else "Give --column or --exclude"
        raise InputError(
            f"{kinds['prices']!r} looks like prices and {kinds['returns']!r} like returns. "
            f"{way_out}, or give --kind."
        )
    where = f"{sheet.description}; lines {tables[0].lines[0]} to {max(t.lines[-1] for t in tables)}"
    if len(tables) > 1:
        where += f"; {len(tables)} tables side by side"
    read = f"{next(iter(kinds), 'nothing')} in {listed([s.name for s in content.series]) or 'it'}"
    content.notes.insert(0, f"{path.name}: {where}; {read}; {blocks[0].dates.how}.")
    content.notes += [note for series in content.series for note in series.notes]
    content.roles = list(dict.fromkeys(content.roles))
    _account(content)
    warnings = [f"{path.name}: {text}" for text in dict.fromkeys(content.warnings)]
    return replace(content, notes=list(dict.fromkeys(content.notes)), warnings=warnings)
