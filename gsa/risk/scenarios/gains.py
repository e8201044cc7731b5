"""The distribution of a book's gain from every row after training, over all its holding periods.

A short position has no largest loss, and under t shocks E[exp r] is infinite, so its expected
shortfall would be that of the farthest path. Its losses are therefore capped at their 99.99%
quantile, or at a hundredth of the tail's probability p if that is farther out:

    ES = -(1 / p) ∫₀ᵖ Q(max(u, ε)) du,    ε = min(p / 100, 10⁻⁴).
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from gsa.core import seeds
from gsa.risk.cache import Cache
from gsa.risk.data.holdings import Holdings
from gsa.risk.market import Market
from gsa.risk.quantiles import SCORES, quantiles_at
from gsa.risk.scenarios.ensemble import Ensemble
from gsa.risk.scenarios.holding_periods import holding_periods
from gsa.risk.scenarios.pool import Pool, pools
from gsa.risk.scenarios.variates import Variates, path_count
from gsa.risk.schedule import Schedule


class Gains(NamedTuple):
    one_step: Pool
    ahead: Pool
    ensembles: list[Ensemble]
    """One for each holding period."""


def rarest_loss(level: float) -> float:
    return min(1e-4, (1 - level) / 100)


def is_short(held: Holdings) -> np.ndarray:
    return np.asarray((held.amounts < 0).any(axis=-1) & bool(held.rate))


def bounded(tables: np.ndarray, held: Holdings, level: float) -> np.ndarray:
    """The tables, with a short book's losses capped. `held` has the book of each table."""
    below = max(int(np.searchsorted(SCORES, ndtri(rarest_loss(level)))) - 1, 0)
    # The knots farther out are too wild to take part in interpolating the cap.
    floors = quantiles_at(np.maximum(tables, tables[:, [below]]), np.array([rarest_loss(level)]))
    return np.where(is_short(held)[..., None], np.maximum(tables, floors), tables)


def book_gains(
    market: Market,
    held: Holdings,
    schedule: Schedule,
    horizon: int,
    draws: int,
    cache: Cache,
    step: Callable[[], None],
) -> Gains:
    history = market.history
    series = len(market.margins)
    places = [] if history.places is None else [history.places]
    data = np.column_stack([history.returns, history.ranges, *places])
    unchanged = cache.lookup("data", data).rows
    cache.store("data", data, None)
    variates = {
        h: Variates(
            series, h, path_count(draws, series, h), seeds.generator(schedule.seed, "paths", h)
        )
        for h in sorted({1, horizon})
    }
    ensembles = [
        Ensemble(
            market,
            held,
            each,
            replace(schedule, train=each.start),
            cache.part(f"from {each.start}"),
        )
        for each in holding_periods(held.amounts, market.means.moves, schedule.train)
    ]
    found = [pools(each, variates, unchanged, step) for each in ensembles]
    one_step, ahead = (Pool.joined([each[h] for each in found]) for h in (1, horizon))
    return Gains(one_step, ahead, ensembles)
