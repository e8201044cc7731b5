"""Whether a table is one asset's fields, several assets, or assets × fields.

Columns are grouped by what their names leave for an asset. A name only suggests a field: beside a
price, a high must stay near it, and a volume mustn't move like a price of its own. What isn't borne
out is an asset, whatever it is called. With no names to go by, a high and a low are known by
bracketing the others.
"""

from dataclasses import dataclass, field, replace
from itertools import permutations

import numpy as np

from gsa.core.errors import InputError
from gsa.io.reader import evidence, words
from gsa.io.reader.columns import Column

_DAY_PRICES = ("high", "low", "open", "previous", *words.PRICE_ROLES)
_MOST_FIELDS = 12


@dataclass(frozen=True)
class Asset:
    column: Column
    fields: list[Column] = field(default_factory=list)
    """Its other columns."""

    def field(self, *roles: str) -> Column | None:
        """The one that isn't adjusted, if there are two."""
        found = [c for role in roles for c in self.fields if c.role == role]
        return min(found, key=lambda c: words.mentions(c.name, words.ADJUSTED), default=None)


def listed(names: list[str]) -> str:
    more = f" and {len(names) - 8} more" if len(names) > 8 else ""
    return ", ".join(map(repr, names[:8])) + more


def _in_doubt(columns: list[Column]) -> InputError:
    return InputError(
        f"{listed([c.name for c in columns])} could be one asset's fields or several assets: their "
        "names and their numbers disagree. Give --column NAME for each series that you want."
    )


def _is_aside(column: Column) -> bool:
    """A volume, a code or a factor, by its name and by its numbers."""
    if column.role not in ("volume", "code", "factor"):
        return False
    values = column.values
    if (
        column.role == "volume"
        and evidence.kind_by_values(values) == "returns"
        and np.nanmin(values) < 0
    ):
        return False
    return evidence.is_whole(values) or not evidence.moves_like_a_price(values)


def _belongs(column: Column, price: Column) -> bool:
    if column.role == "return":
        is_index = evidence.moves_like_a_price(column.values)
        return not is_index or evidence.moves_with(column.values, price.values)
    if column.role not in _DAY_PRICES:
        return _is_aside(column)
    pair = column.values, price.values
    empty = evidence.is_constant(pair[0]) or not np.isfinite(pair[0] + pair[1]).any()
    adjusted = any(words.mentions(c.name, words.ADJUSTED) for c in (column, price))
    return empty or evidence.stays_near(*pair) or (adjusted and evidence.moves_with(*pair))


def _quote(group: list[Column], kind: str | None) -> tuple[Asset | None, list[Column]]:
    """The group's series with the fields that are borne out, and the columns that are left."""
    order = ("return", *words.PRICE_ROLES) if kind == "returns" else (*words.PRICE_ROLES, "return")
    held = [c for c in group if c.role in order and np.isfinite(c.values).any()]
    if not held:
        return None, group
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
    return Asset(best, fields), [c for c in group if c not in (best, *fields)]


def _unnamed_quote(columns: list[Column]) -> tuple[Asset, list[Column]] | None:
    prices = [c for c in columns if evidence.moves_like_a_price(c.values)]
    for high, low in permutations(prices, 2):
        inner = [
            c
            for c in prices
            if c not in (high, low) and evidence.bracket(high.values, low.values, c.values)
        ]
        closes = [
            c
            for c in inner
            if not any(evidence.follows(c.values, o.values) for o in inner if o is not c)
        ]
        if not closes:
            continue
        twins = [c for c in prices if evidence.has_same_moves(c.values, closes[0].values)]
        if not set(closes) <= set(twins):
            raise _in_doubt([high, low, *inner])
        rest = [c for c in columns if c not in (high, low, *inner, *twins)]
        volumes = [c for c in rest if evidence.is_whole(c.values)]
        roles = {high: "high", low: "low", closes[0]: "close"}
        fields = [
            replace(c, role=roles.get(c))
            for c in {*twins, *inner, high, low, *volumes} - {twins[-1]}
        ]
        return Asset(twins[-1], fields), [c for c in rest if c not in volumes]
    return None


def _lagged(columns: list[Column]) -> list[Column]:
    prices = [c for c in columns if evidence.moves_like_a_price(c.values)]
    return [a for a, b in permutations(prices, 2) if evidence.is_lagged(a.values, b.values)]


def _unmasked(column: Column, columns: list[Column]) -> Column:
    """Among other series, a "return" that moves like a price of its own is a ticker."""
    if column.role != "return" or column.stem or len(columns) == 1:
        return column
    if any(_belongs(column, other) for other in columns if other is not column):
        return column
    return replace(column, role=None, stem=words.fold(column.name))


def find_assets(columns: list[Column], kind: str | None) -> tuple[list[Asset], list[Column]]:
    """The assets in the table's order, and the columns that are left out though no known field."""
    columns = [_unmasked(column, columns) for column in columns]
    groups: dict[str, list[Column]] = {}
    for column in columns:
        groups.setdefault(column.stem, []).append(column)
    quotes: dict[str, Asset] = {}
    loose = []
    for stem, group in groups.items():
        quote, rest = _quote(group, kind)
        quotes |= {stem: quote} if quote else {}
        loose += rest
        contradicted = [c for c in rest if c.role in _DAY_PRICES]
        is_close = quote is not None and quote.column.role in ("adjusted", "close")
        if quote and is_close and contradicted and len(groups) == 1:
            raise _in_doubt([quote.column, *contradicted])
    loose = (
        [c for c in loose if not _is_aside(c)]
        if quotes or not all(map(_is_aside, loose))
        else loose
    )

    bare = quotes.get("")
    if bare and bare.column.role != "return":
        # Beside a full quote, or its own moving average, an unknown column is no second asset.
        is_quote = any(c.role in ("high", "low", "open", "previous") for c in bare.fields)
        others = [*loose, *(q.column for q in quotes.values() if q is not bare and not q.fields)]
        near = [
            c
            for c in others
            if evidence.stays_near(c.values, bare.column.values)
            and evidence.persistence(np.diff(c.values)) > 0.3
        ]
        unlike = [
            c
            for c in others
            if not evidence.moves_like_a_price(c.values) and words.fold(c.name) != "cash"
        ]
        left_out = others if is_quote else [c for c in others if c in near or c in unlike]
    elif not quotes and 2 < len(loose) <= _MOST_FIELDS and (found := _unnamed_quote(loose)):
        return [found[0]], found[1]
    else:
        # In a table of assets × fields, a field that isn't known stands beside each asset.
        full = [stem for stem, quote in quotes.items() if quote.fields and stem]
        left_out = [
            c
            for c in loose
            if any(
                f"{c.stem} ".lower().startswith(f"{stem} ".lower()) and c.role is None
                for stem in full
            )
        ]
    assets = [q for q in quotes.values() if q.column not in left_out]
    assets += [Asset(c) for c in loose if c not in left_out]
    if len(assets) <= _MOST_FIELDS and not any(asset.column.ticker for asset in assets):
        left_out = [*left_out, *_lagged([asset.column for asset in assets])]
    assets = [asset for asset in assets if asset.column not in left_out]
    return sorted(assets, key=lambda asset: columns.index(asset.column)), left_out


def named_assets(columns: list[Column], wanted: tuple[str, ...], kind: str | None) -> list[Asset]:
    """By a column's name, any of its labels, or its number. Each keeps its high and its low."""
    chosen: dict[Column, Asset] = {}
    for name in wanted:
        matches = matching(columns, name)
        for column in (
            matches if len(matches) == 1 else [a.column for a in find_assets(matches, kind)[0]]
        ):
            own = [c for c in columns if c.stem == column.stem and c is not column]
            extremes = [
                c
                for c in own
                if c.role in ("high", "low", "close") and column.role in words.PRICE_ROLES
            ]
            chosen[column] = Asset(column, extremes)
    return list(chosen.values())


def matching(columns: list[Column], name: str) -> list[Column]:
    folded = words.fold(name)
    return (
        [c for c in columns if c.name == name.strip()]
        or [
            c
            for c in columns
            if folded and folded in map(words.fold, [c.name, c.ticker, *c.labels])
        ]
        or [c for c in columns if name == str(c.number)]
        or [c for c in columns if folded and folded == words.fold(c.stem)]
    )
