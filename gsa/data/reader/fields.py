"""Which columns are the fields of one asset: its open, high, low, close, volume and so on.

Columns are grouped by what their names leave for an asset. A name only suggests a field: beside a
price, a high must stay near it, and a volume mustn't move like a price of its own. With no names to
go by, a high and a low are known by bracketing the others. Rows are in time order.
"""

from dataclasses import dataclass, field, replace
from itertools import permutations

import numpy as np

from gsa.core.errors import InputError
from gsa.data.columns import statistics
from gsa.data.reader import words
from gsa.data.reader.columns import Column, listed

DAY_PRICES = ("high", "low", "open", "previous")
_MOST_UNNAMED = 24  # Columns. Every three are tried, so more would be slow to read.


@dataclass(frozen=True)
class Asset:
    column: Column
    fields: list[Column] = field(default_factory=list)
    """Its other columns."""

    def field(self, *roles: str) -> Column | None:
        """Its field in one of these roles. Of two, the one that isn't adjusted."""
        found = [c for role in roles for c in self.fields if c.role == role]
        return min(found, key=lambda c: words.mentions(c.name, words.ADJUSTED), default=None)


def _is_price(column: Column) -> bool:
    return not (statistics.is_constant(column.values) or statistics.unlike_prices(column.values))


def _contradiction(columns: list[Column]) -> InputError:
    return InputError(
        f"{listed([c.name for c in columns])} could be one asset's fields or several assets: their "
        "names and their numbers disagree. Check that each name stands above its column, or give "
        "--column NAME for each series that you want."
    )


def is_auxiliary(column: Column) -> bool:
    """A volume, a code or a factor, by its name and by its numbers."""
    if column.role not in ("volume", "code", "factor"):
        return False
    values = column.values
    is_signed = np.nanmin(values) < 0 and statistics.kind_by_values(values) == "returns"
    if column.role == "volume" and is_signed:
        return False
    return statistics.is_whole(values) or not _is_price(column) or np.nanmedian(values) > 1e6


def _belongs(column: Column, price: Column) -> bool:
    if column.role == "return":
        return not _is_price(column) or statistics.moves_with(column.values, price.values)
    if column.role not in (*DAY_PRICES, *words.PRICE_ROLES):
        return is_auxiliary(column)
    both = column.values + price.values
    empty = statistics.is_constant(column.values) or not np.isfinite(both).any()
    adjusted = any(words.mentions(c.name, words.ADJUSTED) for c in (column, price))
    return (
        empty
        or statistics.stays_near(column.values, price.values)
        or (adjusted and statistics.moves_with(column.values, price.values))
    )


def _confirmed_fields(group: list[Column], best: Column, prices: list[Column]) -> list[Column]:
    """The group's other columns whose numbers show that they belong with `best`."""
    fields = prices[:1] if best.role == "return" else []
    anchors = prices or [best]
    for _ in range(2):  # A high is near the close, which may only move with the adjusted close.
        known = [c for c in (best, *fields) if c in anchors]
        others = [c for c in group if c not in (best, *fields)]
        fields += [c for c in others if any(_belongs(c, price) for price in known)]
    if best.role == "return" and not prices:
        # Two columns of returns are two assets, unless a price ties them together.
        return [c for c in fields if c.role != "return"]
    return fields


def _misplaced(group: list[Column], asset: Asset) -> list[Column]:
    """The columns that are named as the asset's prices, but whose numbers disagree."""
    named = [c for c in group if c.role in (*DAY_PRICES, *words.PRICE_ROLES)]
    wrong = [c for c in named if c not in (asset.column, *asset.fields)]
    high, low = asset.field("high"), asset.field("low")
    if high and low and _is_price(high):
        # Names that are one column off leave every price near the others, but out of order.
        close = asset.field("close") or asset.column
        is_reversed = np.mean(high.values < low.values) > 0.2
        if is_reversed and not statistics.bracket(low.values, high.values, close.values):
            wrong += [high, low]
    return wrong


def _named_asset(group: list[Column], kind: str | None, *, is_alone: bool) -> Asset | None:
    """The group's series, with the fields that its numbers confirm."""
    order = ("return", *words.PRICE_ROLES) if kind == "returns" else (*words.PRICE_ROLES, "return")
    held = [c for c in group if c.role in order]
    if not held:
        return None
    best = min(held, key=lambda c: order.index(str(c.role)))
    prices = [c for c in held if c.role != "return"]
    asset = Asset(best, _confirmed_fields(group, best, prices))
    wrong = _misplaced(group, asset)
    allowed = 0 if is_alone else 1  # Among several assets, one such name may be a ticker.
    if best.role in ("adjusted", "close") and len(wrong) > allowed:
        raise _contradiction([best, *wrong])
    return asset


def _meet(one: Column, other: Column) -> bool:
    """Whether they are nearly equal in the first row or in the last."""
    return bool(np.isclose(one.values, other.values, rtol=0.05)[[0, -1]].any())


def _between(high: Column, low: Column, prices: list[Column]) -> Asset | None:
    """The asset whose high and low these two are, if any of the `prices` is its close."""
    if np.mean(high.values < low.values) > 0.03:
        return None
    others = [c for c in prices if c not in (high, low)]
    inner = [c for c in others if statistics.bracket(high.values, low.values, c.values)]

    def is_open(column: Column) -> bool:
        return any(statistics.follows(column.values, c.values) for c in inner if c is not column)

    closes = [c for c in inner if not is_open(c)]
    if not closes:
        return None
    close = closes[0]
    grown = {c: statistics.ratio_change(c.values, close.values) for c in prices}
    forms = {c: more for c, more in grown.items() if more is not None}
    if not set(closes) <= set(forms):
        raise _contradiction([high, low, *inner])
    # Of a close and its adjusted form, take the one that dividends and splits don't lower.
    best = max([close, *forms], key=lambda c: forms[c] > 0.25 and _meet(c, close))
    roles = {high: "high", low: "low", close: "close"}
    fields = [c for c in prices if c in (*forms, *inner, high, low) and c is not best]
    return Asset(best, [replace(c, role=roles.get(c)) for c in fields])


def _unnamed_asset(columns: list[Column]) -> Asset | None:
    prices = [c for c in columns if _is_price(c)]
    found = (_between(high, low, prices) for high, low in permutations(prices, 2))
    return next(filter(None, found), None)


def _by_stem(columns: list[Column]) -> list[list[Column]]:
    groups: dict[str, list[Column]] = {}
    for column in columns:
        # Among other series, a "return" that moves like a price of its own is a ticker.
        is_ticker = column.role == "return" and not column.stem and len(columns) > 1
        if is_ticker and not any(_belongs(column, c) for c in columns if c is not column):
            column = replace(column, role=None, stem=words.fold(column.name))
        groups.setdefault(column.stem, []).append(column)
    return list(groups.values())


def _ungrouped(groups: list[list[Column]], assets: list[Asset]) -> list[Column]:
    taken = {c.place for asset in assets for c in (asset.column, *asset.fields)}
    return [c for group in groups for c in group if c.place not in taken]


def group_fields(columns: list[Column], kind: str | None) -> list[Asset]:
    """Every column, as an asset of its own or as a field of one."""
    groups = _by_stem(columns)
    named = (_named_asset(group, kind, is_alone=len(groups) == 1) for group in groups)
    assets = [asset for asset in named if asset and asset.fields]
    if kind == "levels":  # Any column may be a level, so only prices that stay together are fields.
        assets = [asset for asset in assets if asset.field(*DAY_PRICES, *words.PRICE_ROLES)]
    left = _ungrouped(groups, assets)
    while 2 < len(left) <= _MOST_UNNAMED:
        asset = _unnamed_asset(left)
        if asset is None:
            break
        assets.append(asset)
        left = _ungrouped(groups, assets)
    return sorted([*assets, *map(Asset, left)], key=lambda asset: asset.column.place)
