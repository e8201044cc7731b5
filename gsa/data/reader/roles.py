"""The one procedure that gives each numeric column its role.

`assign` applies `_RULES` in order. They ask whether a column is empty, tells the time, is a field
of an asset, moves unlike the table's kind of series, is derived from another column, or is
constant. Each rule sees the columns that the earlier ones left, and none may take them all. What is
left is a series of its own. Where the numbers don't settle a role, the user is warned of it.
"""

from dataclasses import dataclass, field
from itertools import permutations, product
from typing import NamedTuple

import numpy as np
import pandas as pd

from gsa.core.scale import typical
from gsa.data.checks import tells_time
from gsa.data.columns import statistics
from gsa.data.columns.derived import find_derived
from gsa.data.columns.pairs import PricePath
from gsa.data.reader import words
from gsa.data.reader.columns import Column, matching
from gsa.data.reader.fields import DAY_PRICES, Asset, group_fields, is_auxiliary
from gsa.data.reader.series import kind_of
from gsa.data.reader.table_kind import MOST_COMPARED, is_declared, is_interest, table_kind

_SPARSE = 0.1  # Of the fullest column's rows. Such a column, as an asset, would cost all the rest.
_FIELD_NAMES = {None: "a price", "open": "a price", "adjusted": "the adjusted price"}


class Role(NamedTuple):
    role: str
    reason: str
    warns: bool = False


class Assignment(NamedTuple):
    assets: list[Asset]
    roles: dict[int, Role]
    """Of the column in each place."""
    kind: str | None
    """As it was given, or as several assets show it."""


def _unlike(asset: Asset, returns: list[Column], kind: str | None, most: int) -> str | None:
    """Why it isn't a series of the table's kind. Levels and rates may move in any way."""
    column = asset.column
    if kind not in ("prices", "returns") or (is_declared(asset) and kind_of(column) == kind):
        return None
    rows = np.flatnonzero(column.values > 0 if kind == "prices" else np.isfinite(column.values))
    span = most if len(rows) < 20 else min(most, int(np.ptp(rows)))
    if 0 < len(rows) < _SPARSE * span:
        return f"has a value in only {len(rows):,} rows"
    if kind == "returns":
        why = None if is_interest(column, returns) else statistics.unlike_returns(column.values)
        return why or statistics.dwarfs(column.values, [c.values for c in returns])
    return "is in percent" if column.has_percent else statistics.unlike_prices(column.values)


def _constant(column: Column, kind: str | None, among: list[Asset], *, is_plain: bool) -> Role:
    """Cash, or else a code. Only its name tells which, or a price at par in a table that
    `is_plain`: one with nothing but assets."""
    value = np.nanmax(column.values)
    count = np.isfinite(column.values).sum()
    reason = f"is always {value:.15g}"
    if statistics.is_called_cash(column.name) and column.role is None:
        return Role("series", f"{reason}, as cash is")
    if kind == "returns":
        may_be_cash = is_interest(column, [asset.column for asset in among])
        is_plain = is_plain or value != 0
    else:
        is_par = value in (1, 10, 100, 1000) or count < statistics.FEW_ROWS
        may_be_cash = kind == "prices" and is_par and column.has_decimals
    if may_be_cash and is_plain and column.labels and count > len(column.values) / 2:
        return Role("series", f"{reason}, as cash may be")  # The check of the returns warns of it.
    is_quote = all(asset.fields or is_declared(asset) for asset in among)
    return Role("constant", reason, warns=kind != "levels" and not is_quote)


def _beside(asset: Asset, quote: Asset) -> Role | None:
    """An unknown column beside an asset's fields is more often a further field than an asset."""
    column = asset.column
    lead = quote.column
    is_bare = not lead.stem or lead.role is None
    is_full = quote.field(*DAY_PRICES) and (is_bare or column.role not in words.PRICE_ROLES)
    extends = quote.fields and column.role is None and f"{column.stem} ".startswith(f"{lead.stem} ")
    if is_full or extends:
        return Role(
            "other", f"is no known field, but stands beside those of {lead.name!r}", warns=True
        )
    # NAV and LAST may be tickers, but "Close" can't be one.
    is_field = not lead.stem and (lead.role in ("adjusted", "close") or not lead.name.isupper())
    if lead.role in words.PRICE_ROLES and (is_field or quote.fields) and not is_declared(asset):
        return Role("series", f"moves like an asset, but may describe {lead.name!r}", warns=True)
    return None


def _ranked_as_sources(assets: list[Asset], kind: str | None) -> list[Column]:
    """Of two copies the earlier is the source. Declared assets and those with fields come first.
    A shifted copy lacks an end, and returns must have the others' unit."""
    sizes = np.log10([typical(asset.column.values) or 1 for asset in assets])
    is_rescaled = (np.abs(sizes - np.median(sizes)) > 1.2) & (kind == "returns")
    lacks_end = [np.isnan(asset.column.values[[0, -1]]).any() for asset in assets]
    is_bare = [not a.fields for a in assets]
    is_undeclared = [not is_declared(a) for a in assets]
    return [assets[i].column for i in np.lexsort([is_rescaled, lacks_end, is_bare, is_undeclared])]


def _derived(
    assets: list[Asset], unlike: dict[Column, Role], kind: str | None
) -> dict[Column, Role]:
    """The columns that are, or may be, made from another."""
    columns = {}
    for c in _ranked_as_sources(assets, kind):
        # Levels may be anything, such as a sine and its cosine. Only one that wanders is a source.
        is_odd = c in unlike or (kind == "levels" and statistics.unlike_prices(c.values))
        columns[PricePath.of(c.name, c.values, kind or "levels", may_be_source=not is_odd)] = c
    roles = {}
    for path, found in find_derived(list(columns), known=sum(map(is_declared, assets))).items():
        role = "series" if found.certainty == "possible" else "derived"
        roles[columns[path]] = Role(role, found.reason, warns=found.certainty != "sure")
    return roles


def _odd_price(column: Column, values: list[np.ndarray], *, most_are_whole: bool) -> Role | None:
    """A warning for a price that is unusual among the others, whose `values` these are."""
    if statistics.is_whole(column.values) and not most_are_whole:
        return Role("series", "has only whole numbers, as a count does", warns=True)
    odd = statistics.odd_moves(column.values, values[:MOST_COMPARED])
    return Role("series", odd, warns=True) if odd else None


def _own(assets: list[Asset], hints: dict[Column, Role], kind: str | None) -> dict[Column, Role]:
    """The columns that nothing explains. Each is read, with a warning if it is odd in some way."""
    quotes = [a for a in assets if a.fields or a.column.role in words.PRICE_ROLES]
    quotes = [a for a in quotes if a.fields or kind != "levels"]
    values = [asset.column.values for asset in assets]
    if kind != "returns" and statistics.run_on(values):
        why = "runs on through the other columns, as do periods of one series that need a row each"
        hints = hints | {assets[0].column: Role("series", why, warns=True)}
    are_whole = 2 * sum(map(statistics.is_whole, values)) > len(values)  # As prices in yen are.
    moves = f"moves like {kind}" if kind in ("prices", "returns") else "varies"
    plain = Role("series", f"{moves}, and is made from no other column")
    roles = {}
    for asset in assets:
        column = asset.column
        found = [_beside(asset, q) for q in quotes if q is not asset and not asset.fields]
        if len(assets) > 1 and not is_declared(asset):
            found.append(hints.get(column))
            if kind == "prices":
                found.append(_odd_price(column, values, most_are_whole=are_whole))
        roles[column] = next(filter(None, found), plain)
    return roles


def _among_several(assets: list[Asset], kind: str | None) -> dict[Column, Role]:
    """The roles of several columns that vary, by their own moves and by each other's."""
    most = max(int(np.isfinite(asset.column.values).sum()) for asset in assets)
    returns = [a.column for a in assets if kind_of(a.column) == "returns"][:MOST_COMPARED]
    reasons = {asset.column: _unlike(asset, returns, kind, most) for asset in assets}
    if all(reasons.values()):  # There is nothing better to read.
        return {c: Role("series", str(why), warns=True) for c, why in reasons.items()}
    roles = {c: Role("other", why, warns=True) for c, why in reasons.items() if why}
    if quote := next((asset for asset in assets if asset.field(*DAY_PRICES)), None):
        counts = [c for c in roles if statistics.is_whole(c.values)]
        roles |= {c: Role("field", f"is a count beside {quote.column.name!r}") for c in counts}
    derived = _derived(assets, roles, kind)
    roles |= {column: role for column, role in derived.items() if role.role == "derived"}
    return roles | _own([asset for asset in assets if asset.column not in roles], derived, kind)


@dataclass
class _Decisions:
    """What the rules have decided so far."""

    columns: list[Column]
    stamps: pd.Index
    kind: str | None
    """As it was given, or once the columns that vary have shown it."""
    roles: dict[int, Role] = field(default_factory=dict)
    assets: list[Asset] = field(default_factory=list)
    """The columns that may be assets, once they are grouped with their fields."""

    def undecided(self) -> list[Column]:
        return [column for column in self.columns if column.place not in self.roles]

    def undecided_assets(self) -> list[Asset]:
        return [asset for asset in self.assets if asset.column.place not in self.roles]

    def series(self) -> list[Asset]:
        """The assets that are read."""
        places = {place for place, role in self.roles.items() if role.role == "series"}
        return [asset for asset in self.assets if asset.column.place in places]

    def decide(self, found: dict[Column, Role]) -> None:
        self.roles |= {column.place: role for column, role in found.items()}

    def decide_unless_all(self, found: dict[Column, Role]) -> None:
        """Do nothing if that would leave no column to read."""
        if len(self.roles) + len(found) < len(self.columns):
            self.decide(found)


def _empty_columns(table: _Decisions) -> None:
    empty = [c for c in table.columns if np.isnan(c.values).all()]
    table.decide(dict.fromkeys(empty, Role("empty", "holds no values")))


def _time_counters(table: _Decisions) -> None:
    timed = [c for c in table.columns if tells_time(c.values, table.stamps)]
    table.decide_unless_all(dict.fromkeys(timed, Role("time", "counts the rows or the time")))


def _even_steps(table: _Decisions) -> None:
    """A column that is linear in the row's number, or in its time, is a time in another unit."""
    if table.kind == "levels":
        return
    axes = [np.arange(len(table.stamps))]
    if isinstance(table.stamps, pd.DatetimeIndex):
        axes.append(table.stamps.asi8)
    even = [c for c in table.undecided() if any(statistics.is_even(c.values, x) for x in axes)]
    role = Role("time", "changes by even steps, as a clock does", warns=True)
    table.decide_unless_all(dict.fromkeys(even, role))


def _fields_of_assets(table: _Decisions) -> None:
    table.assets = group_fields(table.undecided(), table.kind)
    for asset in table.assets:
        for each in asset.fields:
            what = _FIELD_NAMES.get(each.role, f"the {each.role}")
            warns = table.kind == "levels" and is_auxiliary(each)
            table.roles[each.place] = Role("field", f"is {what} of {asset.column.name!r}", warns)


def _lone_fields(table: _Decisions) -> None:
    """A volume, a code or a factor that belongs to no one asset."""
    if table.kind == "levels":
        return
    lone = [a.column for a in table.assets if not a.fields and is_auxiliary(a.column)]
    table.decide_unless_all(
        {c: Role("field", f"is a {c.role}, by its name and its numbers") for c in lone}
    )


def _varying_columns(table: _Decisions) -> None:
    """These show the table's kind. Constant columns wait, unless there are no others."""
    assets = table.undecided_assets()
    varying = [a for a in assets if a.fields or not statistics.is_constant(a.column.values)]
    varying = varying or assets
    if len(varying) == 1:
        table.kind = table.kind or kind_of(varying[0].column)
        table.decide({varying[0].column: Role("series", "is the only series that varies")})
    elif varying:
        table.kind = table.kind or table_kind(varying)
        table.decide(_among_several(varying, table.kind))


def _prices_times_counts(table: _Decisions) -> None:
    """A series may turn out to be a price times a count, as a fund's net assets are."""
    series = table.series()
    if table.kind != "prices" or all(map(is_declared, series)):
        return
    roles = table.roles
    unused = [c for c in table.columns if c.place in roles and roles[c.place].role != "series"]
    counts = [c for c in unused if is_auxiliary(c) or statistics.is_whole(c.values)][:MOST_COMPARED]
    prices = [asset.column for asset in series[:MOST_COMPARED]]
    moves = {c: statistics.log_moves(c.values) for c in (*prices, *counts)}
    for (one, price), count in product(permutations(prices, 2), counts):
        left = moves[one] - moves[price] - moves[count]
        known = np.isfinite(left)
        flows = np.abs(moves[count][known])
        if known.sum() >= statistics.FEW_ROWS and np.abs(left[known]).sum() < 0.2 * flows.sum():
            table.decide(
                {one: Role("derived", f"is {price.name!r} times {count.name!r}", warns=True)}
            )


def _constant_columns(table: _Decisions) -> None:
    series = table.series()
    is_plain = all(role.role in ("series", "empty") for role in table.roles.values())
    is_plain = is_plain and not all(map(is_declared, series))
    constants = [asset.column for asset in table.undecided_assets()]
    table.decide({c: _constant(c, table.kind, series, is_plain=is_plain) for c in constants})


_RULES = (
    _empty_columns,
    _time_counters,
    _even_steps,
    _fields_of_assets,
    _lone_fields,
    _varying_columns,
    _prices_times_counts,
    _constant_columns,
)


def assign(columns: list[Column], stamps: pd.Index, kind: str | None) -> Assignment:
    table = _Decisions(columns, stamps, kind)
    for rule in _RULES:
        rule(table)
    chosen = table.series()
    return Assignment(chosen, table.roles, table.kind if len(chosen) > 1 else kind)


def _with_range(column: Column, columns: list[Column]) -> Asset:
    """A price that the user named keeps its high, its low and its close."""
    if column.role not in words.PRICE_ROLES:
        return Asset(column)
    own = [c for c in columns if c.stem == column.stem and c is not column]
    return Asset(column, [c for c in own if c.role in ("high", "low", "close")])


def named_assets(
    columns: list[Column], stamps: pd.Index, wanted: list[str], kind: str | None
) -> Assignment:
    """The assets that --column names: by a column's name, any of its labels, or its number."""
    chosen: dict[Column, Asset] = {}
    roles = {c.place: Role("left out", "isn't named by --column") for c in columns}
    for name in wanted:
        matches = matching(columns, name)
        if len(matches) > 1:
            matches = [asset.column for asset in assign(matches, stamps, kind).assets]
        for column in matches:
            chosen[column] = _with_range(column, columns)
            fields = chosen[column].fields
            roles |= {c.place: Role("field", f"is the {c.role} of {column.name!r}") for c in fields}
    roles |= {column.place: Role("series", "is named by --column") for column in chosen}
    return Assignment(list(chosen.values()), roles, kind)
