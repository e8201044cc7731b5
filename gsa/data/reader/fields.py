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
        """The one that isn't adjusted, if there are two."""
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


def is_aside(column: Column) -> bool:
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
        return is_aside(column)
    both = column.values + price.values
    empty = statistics.is_constant(column.values) or not np.isfinite(both).any()
    adjusted = any(words.mentions(c.name, words.ADJUSTED) for c in (column, price))
    return (
        empty
        or statistics.stays_near(column.values, price.values)
        or (adjusted and statistics.moves_with(column.values, price.values))
    )


def _named_quote(group: list[Column], kind: str | None, is_alone: bool) -> Asset | None:
    """The group's series, with the fields that are borne out."""
    order = ("return", *words.PRICE_ROLES) if kind == "returns" else (*words.PRICE_ROLES, "return")
    held = [c for c in group if c.role in order]
    if not held:
        return None
    best = min(held, key=lambda c: order.index(str(c.role)))
    prices = [c for c in held if c.role != "return"] or [best]
    fields = [c for c in group if c is not best and c in prices[:1] * (best.role == "return")]
    for _ in range(2):  # A high is near the close, which may only move with the adjusted close.
        anchors = [c for c in (best, *fields) if c in prices]
        fields += [
            c for c in group if c not in (best, *fields) and any(_belongs(c, a) for a in anchors)
        ]
    # Two columns of returns are two assets, unless a price ties them together.
    fields = [c for c in fields if prices != [best] or best.role != "return" or c.role != "return"]
    quote = Asset(best, fields)
    wrong = [c for c in group if c.role in (*DAY_PRICES, *words.PRICE_ROLES)]
    wrong = [c for c in wrong if c not in (best, *fields)]
    if (high := quote.field("high")) and (low := quote.field("low")) and _is_price(high):
        # Names that are one column off leave every price near the others, but out of order.
        close = quote.field("close") or best
        if np.mean(high.values < low.values) > 0.2 and not statistics.bracket(
            low.values, high.values, close.values
        ):
            wrong += [high, low]
    if best.role in ("adjusted", "close") and len(wrong) > (not is_alone):
        raise _contradiction([best, *wrong])
    return quote


def _meet(one: Column, other: Column) -> bool:
    return bool(np.isclose(one.values, other.values, rtol=0.05)[[0, -1]].any())


def _unnamed_quote(prices: list[Column]) -> Asset | None:
    for high, low in permutations(prices, 2):
        if np.mean(high.values < low.values) > 0.03:
            continue
        inner = [
            c
            for c in prices
            if c not in (high, low) and statistics.bracket(high.values, low.values, c.values)
        ]
        closes = [
            c
            for c in inner
            if not any(statistics.follows(c.values, o.values) for o in inner if o is not c)
        ]
        if not closes:
            continue
        grown = {c: statistics.ratio_change(c.values, closes[0].values) for c in prices}
        twins = {c: more for c, more in grown.items() if more is not None}
        if not set(closes) <= set(twins):
            raise _contradiction([high, low, *inner])
        # Of a close and its adjusted form, the one that dividends and splits don't lower.
        best = max([closes[0], *twins], key=lambda c: twins[c] > 0.25 and _meet(c, closes[0]))
        roles = {high: "high", low: "low", closes[0]: "close"}
        others = [c for c in prices if c in (*twins, *inner, high, low) and c is not best]
        return Asset(best, [replace(c, role=roles.get(c)) for c in others])
    return None


def find_quotes(columns: list[Column], kind: str | None) -> list[Asset]:
    """Every column, as an asset of its own or as a field of one."""
    groups: dict[str, list[Column]] = {}
    for column in columns:
        # Among other series, a "return" that moves like a price of its own is a ticker.
        is_ticker = column.role == "return" and not column.stem and len(columns) > 1
        if is_ticker and not any(_belongs(column, c) for c in columns if c is not column):
            column = replace(column, role=None, stem=words.fold(column.name))
        groups.setdefault(column.stem, []).append(column)
    named = (_named_quote(group, kind, len(groups) == 1) for group in groups.values())
    quotes = [quote for quote in named if quote and quote.fields]
    if kind == "levels":  # Any column may be a level, so only prices that stay together are fields.
        quotes = [quote for quote in quotes if quote.field(*DAY_PRICES, *words.PRICE_ROLES)]

    def loose() -> list[Column]:
        taken = {c.place for quote in quotes for c in (quote.column, *quote.fields)}
        return [c for group in groups.values() for c in group if c.place not in taken]

    while 2 < len(loose()) <= _MOST_UNNAMED:
        if not (quote := _unnamed_quote([c for c in loose() if _is_price(c)])):
            break
        quotes.append(quote)
    return sorted([*quotes, *map(Asset, loose())], key=lambda asset: asset.column.place)
