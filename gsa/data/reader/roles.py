"""The one procedure that gives each numeric column its role. A column is an asset only on evidence.

`assign` asks in turn whether a column is empty, tells the time, is a field of an asset, is
constant, moves unlike the table's kind of series, or is derived from another column. Each question
is put to the columns that the earlier ones left, and none may take them all. What is left at the
end is a series of its own. Where the evidence doesn't settle a role, the user is warned of it.
"""

from itertools import permutations, product
from typing import NamedTuple

import numpy as np
import pandas as pd

from gsa.core.scale import typical
from gsa.data.checks import HIGHEST_RATE, tells_time
from gsa.data.columns import statistics
from gsa.data.columns.derived import Track, find_derived
from gsa.data.reader import words
from gsa.data.reader.columns import Column, matching
from gsa.data.reader.fields import DAY_PRICES, Asset, find_quotes, is_aside
from gsa.data.reader.series import kind_of

_VOTERS = 20  # Of each kind, that are compared in pairs, or a wide table is slow to read.
_PRICE_VOTE = 2.5  # So that two indicators don't outvote the price beside them.
_SPARSE = 0.1  # Of the fullest column's rows. Such a column, as an asset, would cost all the rest.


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


def _is_declared(asset: Asset) -> bool:
    """Whether the header and the other fields vouch for it."""
    column = asset.column
    is_named = column.role in (*words.PRICE_ROLES, "return") and (not column.stem or column.ticker)
    return bool(is_named or asset.field(*DAY_PRICES))


def _table_kind(assets: list[Asset]) -> str | None:
    """By a vote. Many an indicator swings like a return and few wander like a price, so a price
    counts more. A price's own returns have no vote, nor has the mean or the sd of returns."""
    kinds = {asset.column: kind_of(asset.column) for asset in assets}
    returns = [
        c for c in kinds if kinds[c] == "returns" and not statistics.unlike_returns(c.values)
    ]
    prices = [c for c in kinds if kinds[c] == "prices" and not statistics.unlike_prices(c.values)]
    votes = dict.fromkeys(returns, -1.0)
    votes |= {c: _PRICE_VOTE * (not _is_interest(c, returns)) for c in prices}
    for price, other in product(prices[:_VOTERS], returns[:_VOTERS]):
        moves = statistics.log_moves(price.values)
        if max(abs(statistics.correlation(np.roll(moves, -k), other.values)) for k in (0, 1)) > 0.9:
            votes[price], votes[other] = _PRICE_VOTE, 0
            continue
        is_white = not statistics.autocorrelation(other.values)
        is_mean = is_white and np.nanmean(price.values) < np.nanstd(other.values)
        for made_from in [np.abs(other.values), *[other.values] * bool(is_mean)]:
            if statistics.correlation(moves, made_from, statistics.SUGGESTIVE) > 0.35:
                votes[price] = 0
    total = sum(votes.get(a.column, 0) * (100 if _is_declared(a) else 1) for a in assets)
    # Among rates, some stay positive and some swing by chance. They aren't the only assets.
    voters = prices if total > 0 else returns
    wanderers = sum(kinds[c] != "returns" and np.nanmin(c.values) < 0 for c in kinds)
    are_rates = wanderers >= max(3, len(voters)) and not any(map(_is_declared, assets))
    if not votes or (are_rates and all(np.nanmax(c.values) < HIGHEST_RATE for c in voters)):
        return None
    return "prices" if total > 0 else "returns"


def _is_interest(column: Column, returns: list[Column]) -> bool:
    """A riskless return may look like a price. It is tiny beside the returns, or small, steady and
    quoted in few digits."""
    values = column.values[np.isfinite(column.values)]
    sd = np.median([np.nanstd(c.values) for c in returns if c is not column] or [0])
    size = np.abs(values).mean()
    if size >= min(0.3 * sd, 1) or column.role in words.PRICE_ROLES:
        return False
    is_coarse = len(np.unique(values)) < 0.7 * len(values)
    is_steady = statistics.autocorrelation(values) > 0.6 or values.max() <= 6 * values.min()
    is_tiny = size < 0.05 * min(sd, 1) and np.mean(values != 0) > 0.15  # A dividend is rarer.
    return bool((is_coarse and is_steady) or is_tiny)


def _unlike(asset: Asset, returns: list[Column], kind: str | None, most: int) -> str | None:
    """Why it isn't a series of the table's kind. Levels and rates may move in any way."""
    column = asset.column
    if kind not in ("prices", "returns") or (_is_declared(asset) and kind_of(column) == kind):
        return None
    rows = np.flatnonzero(column.values > 0 if kind == "prices" else np.isfinite(column.values))
    if 0 < len(rows) < _SPARSE * min(most, np.inf if len(rows) < 20 else np.ptp(rows)):
        return f"has a value in only {len(rows):,} rows"
    if kind == "returns":
        why = None if _is_interest(column, returns) else statistics.unlike_returns(column.values)
        return why or statistics.dwarfs(column.values, [c.values for c in returns])
    return "is in percent" if column.has_percent else statistics.unlike_prices(column.values)


def _constant(column: Column, kind: str | None, among: list[Asset], is_plain: bool) -> Role:
    """Only its name, or a price at par in a table of nothing but assets, tells cash from a code."""
    value, count = np.nanmax(column.values), np.isfinite(column.values).sum()
    reason = f"is always {value:.15g}"
    if statistics.is_called_cash(column.name) and column.role is None:
        return Role("series", f"{reason}, as cash is")
    if kind == "returns":
        may_be_cash = _is_interest(column, [asset.column for asset in among])
        is_plain = is_plain or value != 0
    else:
        is_par = value in (1, 10, 100, 1000) or count < statistics.FEW_ROWS
        may_be_cash = kind == "prices" and is_par and column.has_decimals
    if may_be_cash and is_plain and column.labels and count > len(column.values) / 2:
        return Role("series", f"{reason}, as cash may be")  # The check of the returns warns of it.
    is_quote = all(asset.fields or _is_declared(asset) for asset in among)
    return Role("constant", reason, kind != "levels" and not is_quote)


def _beside(asset: Asset, quote: Asset) -> Role | None:
    """What is unknown beside an asset's fields is more often a further field than another asset."""
    column, lead = asset.column, quote.column
    is_bare = not lead.stem or lead.role is None
    is_full = quote.field(*DAY_PRICES) and (is_bare or column.role not in words.PRICE_ROLES)
    extends = quote.fields and column.role is None and f"{column.stem} ".startswith(f"{lead.stem} ")
    if is_full or extends:
        return Role("other", f"is no known field, but stands beside those of {lead.name!r}", True)
    # NAV and LAST may be tickers, and "Close" is none.
    is_field = not lead.stem and (lead.role in ("adjusted", "close") or not lead.name.isupper())
    if lead.role in words.PRICE_ROLES and (is_field or quote.fields) and not _is_declared(asset):
        return Role("series", f"moves like an asset, but may describe {lead.name!r}", True)
    return None


def _derived(
    assets: list[Asset], unlike: dict[Column, Role], kind: str | None
) -> dict[Column, Role]:
    """Those that are, or may be, made from another. Of two copies the first in rank is the source:
    a shifted one lacks an end, and returns must have the others' unit."""
    sizes = np.log10([typical(asset.column.values) or 1 for asset in assets])
    is_rescaled = (np.abs(sizes - np.median(sizes)) > 1.2) & (kind == "returns")
    lacks_end = [np.isnan(asset.column.values[[0, -1]]).any() for asset in assets]
    is_bare, is_undeclared = [not a.fields for a in assets], [not _is_declared(a) for a in assets]
    columns, roles = {}, {}
    for c in (
        assets[i].column for i in np.lexsort([is_rescaled, lacks_end, is_bare, is_undeclared])
    ):
        # Levels may be anything, such as a sine and its cosine. Only one that wanders is a source.
        is_sound = not (c in unlike or (kind == "levels" and statistics.unlike_prices(c.values)))
        columns[Track.of(c.name, c.values, kind or "levels", is_sound)] = c
    for track, found in find_derived(list(columns), known=is_undeclared.count(False)).items():
        role = "series" if found.certainty == "possible" else "derived"
        roles[columns[track]] = Role(role, found.reason, found.certainty != "sure")
    return roles


def _own(assets: list[Asset], hints: dict[Column, Role], kind: str | None) -> dict[Column, Role]:
    """Those that nothing explains. Each is read, with a warning if something is odd about it."""
    quotes = [a for a in assets if a.fields or a.column.role in words.PRICE_ROLES]
    quotes = [a for a in quotes if a.fields or kind != "levels"]
    values = [asset.column.values for asset in assets]
    if kind != "returns" and statistics.run_on(values):
        why = "runs on through the other columns, as do periods of one series that need a row each"
        hints = hints | {assets[0].column: Role("series", why, True)}
    are_whole = 2 * sum(map(statistics.is_whole, values)) > len(values)  # As prices in yen are.
    moves, roles = f"moves like {kind}" if kind in ("prices", "returns") else "varies", {}
    for asset in assets:
        column = asset.column
        found = [_beside(asset, q) for q in quotes if q is not asset and not asset.fields]
        if len(assets) > 1 and not _is_declared(asset):
            found.append(hints.get(column))
            if kind == "prices" and statistics.is_whole(column.values) and not are_whole:
                found.append(Role("series", "has only whole numbers, as a count does", True))
            if kind == "prices" and (odd := statistics.odd_moves(column.values, values[:_VOTERS])):
                found.append(Role("series", odd, True))
        plain = Role("series", f"{moves}, and is made from no other column")
        roles[column] = next(filter(None, found), plain)
    return roles


def _varying(assets: list[Asset], kind: str | None) -> dict[Column, Role]:
    """The roles of several that vary, by their own moves and by each other's."""
    most = max(int(np.isfinite(asset.column.values).sum()) for asset in assets)
    returns = [a.column for a in assets if kind_of(a.column) == "returns"][:_VOTERS]
    reasons = {asset.column: _unlike(asset, returns, kind, most) for asset in assets}
    if all(reasons.values()):  # There is nothing better to read.
        return {c: Role("series", str(why), True) for c, why in reasons.items()}
    roles = {c: Role("other", why, True) for c, why in reasons.items() if why}
    if quote := next((asset for asset in assets if asset.field(*DAY_PRICES)), None):
        counts = [c for c in roles if statistics.is_whole(c.values)]
        roles |= {c: Role("field", f"is a count beside {quote.column.name!r}") for c in counts}
    derived = _derived(assets, roles, kind)
    roles |= {column: role for column, role in derived.items() if role.role == "derived"}
    return roles | _own([asset for asset in assets if asset.column not in roles], derived, kind)


def _holdings(assets: list[Asset], counts: list[Column]) -> dict[Column, Role]:
    """Those that are a price times a count, as a fund's net assets are."""
    prices, found = [asset.column for asset in assets[:_VOTERS]], {}
    moves = {c: statistics.log_moves(c.values) for c in (*prices, *counts)}
    for (one, price), count in product(permutations(prices, 2), counts):
        left = moves[one] - moves[price] - moves[count]
        flows = np.abs(moves[count][known := np.isfinite(left)])
        if known.sum() >= statistics.FEW_ROWS and np.abs(left[known]).sum() < 0.2 * flows.sum():
            found[one] = Role("derived", f"is {price.name!r} times {count.name!r}", True)
    return found


def assign(columns: list[Column], stamps: pd.Index, kind: str | None) -> Assignment:
    roles = {c.place: Role("empty", "holds no values") for c in columns if np.isnan(c.values).all()}

    def settle(found: dict[Column, Role]) -> None:
        if len(roles) + len(found) < len(columns):
            roles.update({column.place: role for column, role in found.items()})

    timed = [c for c in columns if tells_time(c.values, stamps)]
    settle(dict.fromkeys(timed, Role("time", "counts the rows or the time")))
    clocks = [
        np.arange(len(stamps)),
        *([stamps.asi8] if isinstance(stamps, pd.DatetimeIndex) else []),
    ]
    free = [c for c in columns if c.place not in roles and kind != "levels"]
    even = [c for c in free if any(statistics.is_even(c.values, clock) for clock in clocks)]
    settle(dict.fromkeys(even, Role("time", "changes by even steps, as a clock does", True)))
    assets = find_quotes([c for c in columns if c.place not in roles], kind)
    for asset in assets:
        for each in asset.fields:
            what = {None: "a price", "open": "a price", "adjusted": "the adjusted price"}
            reason = f"is {what.get(each.role, f'the {each.role}')} of {asset.column.name!r}"
            roles[each.place] = Role("field", reason, kind == "levels" and is_aside(each))
    asides = [a.column for a in assets if kind != "levels" and not a.fields and is_aside(a.column)]
    settle({c: Role("field", f"is a {c.role}, by its name and its numbers") for c in asides})
    assets = [asset for asset in assets if asset.column.place not in roles]
    moving = [
        a for a in assets if a.fields or not statistics.is_constant(a.column.values)
    ] or assets
    shown = kind
    if len(moving) == 1:
        shown = kind or kind_of(moving[0].column)
        roles[moving[0].column.place] = Role("series", "is the only series that varies")
    elif moving:
        shown = kind or _table_kind(moving)
        roles |= {column.place: role for column, role in _varying(moving, shown).items()}
    own = [asset for asset in moving if roles[asset.column.place].role == "series"]
    if shown == "prices" and not all(map(_is_declared, own)):
        unused = [c for c in columns if c.place in roles and roles[c.place].role != "series"]
        counts = [c for c in unused if is_aside(c) or statistics.is_whole(c.values)][:_VOTERS]
        roles |= {column.place: role for column, role in _holdings(own, counts).items()}
        own = [asset for asset in own if roles[asset.column.place].role == "series"]
    is_plain = all(role.role in ("series", "empty") for role in roles.values())
    is_plain = is_plain and not all(map(_is_declared, own))
    for column in (a.column for a in assets if a.column.place not in roles):
        roles[column.place] = _constant(column, shown, own, is_plain)
    chosen = [asset for asset in assets if roles[asset.column.place].role == "series"]
    return Assignment(chosen, roles, shown if len(chosen) > 1 else kind)


def named_assets(
    columns: list[Column], stamps: pd.Index, wanted: list[str], kind: str | None
) -> Assignment:
    """By a column's name, any of its labels, or its number. Each keeps its high and its low."""
    chosen: dict[Column, Asset] = {}
    roles = {c.place: Role("left out", "isn't named by --column") for c in columns}
    for name in wanted:
        matches = matching(columns, name)
        if len(matches) > 1:
            matches = [asset.column for asset in assign(matches, stamps, kind).assets]
        for column in matches:
            own = [c for c in columns if c.stem == column.stem and c is not column]
            is_price = column.role in words.PRICE_ROLES
            fields = [c for c in own if c.role in ("high", "low", "close") and is_price]
            chosen[column] = Asset(column, fields)
            roles |= {c.place: Role("field", f"is the {c.role} of {column.name!r}") for c in fields}
    roles |= {column.place: Role("series", "is named by --column") for column in chosen}
    return Assignment(list(chosen.values()), roles, kind)
