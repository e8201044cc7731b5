"""Whether a table holds prices or returns, by a vote of its columns."""

from itertools import product

import numpy as np

from gsa.data.checks import HIGHEST_RATE
from gsa.data.columns import statistics
from gsa.data.reader import words
from gsa.data.reader.columns import Column
from gsa.data.reader.fields import DAY_PRICES, Asset
from gsa.data.reader.series import kind_of

MOST_COMPARED = 20  # Columns of each kind, in pairs. With more, a wide table is slow to read.
_PRICE_VOTE = 2.5  # So that two indicators don't outvote the price beside them.


def is_declared(asset: Asset) -> bool:
    """Whether the header or the other fields say that it is an asset."""
    column = asset.column
    is_named = column.role in (*words.PRICE_ROLES, "return") and (not column.stem or column.ticker)
    return bool(is_named or asset.field(*DAY_PRICES))


def is_interest(column: Column, returns: list[Column]) -> bool:
    """Whether it is a riskless return, which may look like a price. That is tiny beside the
    returns, or small, steady and quoted in few digits."""
    values = column.values[np.isfinite(column.values)]
    sd = np.median([np.nanstd(c.values) for c in returns if c is not column] or [0])
    size = np.abs(values).mean()
    if size >= min(0.3 * sd, 1) or column.role in words.PRICE_ROLES:
        return False
    is_coarse = len(np.unique(values)) < 0.7 * len(values)
    is_steady = statistics.autocorrelation(values) > 0.6 or values.max() <= 6 * values.min()
    is_tiny = size < 0.05 * min(sd, 1) and np.mean(values != 0) > 0.15  # A dividend is rarer.
    return bool((is_coarse and is_steady) or is_tiny)


def _are_returns_of(price: Column, returns: Column) -> bool:
    """Whether they are the price's own moves, in the same row or in the one before."""
    moves = statistics.log_moves(price.values)
    return (
        max(abs(statistics.correlation(np.roll(moves, -k), returns.values)) for k in (0, 1)) > 0.9
    )


def _is_statistic_of(column: Column, returns: Column) -> bool:
    """Whether a column that looks like a price is a rolling sd or mean of these returns."""
    sources = [np.abs(returns.values)]
    is_white = not statistics.autocorrelation(returns.values)
    if is_white and np.nanmean(column.values) < np.nanstd(returns.values):
        sources.append(returns.values)
    moves = statistics.log_moves(column.values)
    return any(statistics.correlation(moves, x, statistics.SUGGESTIVE) > 0.35 for x in sources)


def _votes(prices: list[Column], returns: list[Column]) -> dict[Column, float]:
    """Positive for prices. Many an indicator swings like a return and few wander like a price, so
    a price counts more. A price's own returns have no vote, nor has a statistic of returns."""
    votes = dict.fromkeys(returns, -1.0)
    votes |= {c: 0.0 if is_interest(c, returns) else _PRICE_VOTE for c in prices}
    for price, other in product(prices[:MOST_COMPARED], returns[:MOST_COMPARED]):
        if _are_returns_of(price, other):
            votes[price] = _PRICE_VOTE
            votes[other] = 0
        elif _is_statistic_of(price, other):
            votes[price] = 0
    return votes


def table_kind(assets: list[Asset]) -> str | None:
    """None if no column has a vote, or if they look like interest rates."""
    kinds = {asset.column: kind_of(asset.column) for asset in assets}
    returns = [
        c for c in kinds if kinds[c] == "returns" and not statistics.unlike_returns(c.values)
    ]
    prices = [c for c in kinds if kinds[c] == "prices" and not statistics.unlike_prices(c.values)]
    votes = _votes(prices, returns)
    total = sum(votes.get(a.column, 0) * (100 if is_declared(a) else 1) for a in assets)
    # Among rates, some stay positive and some swing about zero by chance. If those won the vote,
    # all the other rates would be left out.
    voters = prices if total > 0 else returns
    wanderers = sum(kinds[c] != "returns" and np.nanmin(c.values) < 0 for c in kinds)
    are_rates = wanderers >= max(3, len(voters)) and not any(map(is_declared, assets))
    if not votes or (are_rates and all(np.nanmax(c.values) < HIGHEST_RATE for c in voters)):
        return None
    return "prices" if total > 0 else "returns"
