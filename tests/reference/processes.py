"""Books whose risk is known, since the process that made their returns can be run on.

Each kind draws its parameters, and gives a `Book`. Its `step` moves any number of paths by one
period, so one path is the history, and many from that path's last state are the truth. Nothing
here uses gsa. Returns are log-returns in percent.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

Rng = np.random.Generator


class Book(NamedTuple):
    state: np.ndarray
    step: Callable[[np.ndarray, Rng], tuple[np.ndarray, np.ndarray]]
    """From states (paths, size) to the next states and the returns (paths, assets)."""
    amounts: np.ndarray
    in_money: bool = False
    holidays: tuple[float, ...] = ()
    """The share of rows on which each asset is shut."""
    bars: int = 1
    """In a day."""
    repeats_price: bool = False
    """Whether a shut asset shows a return of 0, in place of none."""


def _shocks(rng: Rng, paths: int, root: np.ndarray, degrees: float = 8) -> np.ndarray:
    """A multivariate t with unit variances."""
    mixing = np.sqrt((degrees - 2) / rng.chisquare(degrees, (paths, 1)))
    return rng.standard_normal((paths, len(root))) @ root.T * mixing


def _root(rng: Rng, assets: int) -> np.ndarray:
    loadings = rng.uniform(0.3, 0.9, assets)
    return np.linalg.cholesky(np.outer(loadings, loadings) + np.diag(1 - loadings**2))


def independent(rng: Rng) -> Book:
    root = _root(rng, assets := rng.integers(1, 6))
    sd, amounts = rng.uniform(0.5, 2, assets), rng.uniform(-0.5, 1, assets)
    return Book(np.zeros(1), lambda x, rng: (x, sd * _shocks(rng, len(x), root)), amounts)


def garch(rng: Rng) -> Book:
    """GJR margins with constant correlations."""
    root = _root(rng, assets := rng.integers(1, 5))
    a, fall, persistence = rng.uniform(0.02, 0.06), rng.uniform(0, 0.1), rng.uniform(0.93, 0.985)

    def step(variance, rng):
        y = np.sqrt(variance) * _shocks(rng, len(variance), root)
        news = (a + fall * (y < 0)) * y**2
        return 1 - persistence + news + (persistence - a - fall / 2) * variance, y

    return Book(np.ones(assets), step, rng.uniform(0.2, 1, assets))


def short(rng: Rng) -> Book:
    """The same, three times as volatile, and sold for money."""
    book = garch(rng)

    def step(x, rng):
        x, y = book.step(x, rng)
        return x, 3 * y

    return Book(book.state, step, -1e6 * book.amounts, in_money=True)


def holidays(rng: Rng) -> Book:
    root = _root(rng, 2)
    return Book(
        np.zeros(1), lambda x, rng: (x, _shocks(rng, len(x), root)), np.ones(2), False, (0, 0.06)
    )


def smoothed(rng: Rng) -> Book:
    """An appraised fund, or a price that bounces between bid and ask."""
    rho = rng.choice([-1, 1]) * rng.uniform(0.25, 0.6)

    def step(x, rng):
        y = rho * x + _shocks(rng, len(x), np.eye(1))
        return y, y

    return Book(np.zeros(1), step, np.ones(1))


def time_zones(rng: Rng) -> Book:
    """The second market sees a share of the common news a day late."""
    late, own = rng.uniform(0.5, 1), rng.uniform(0.3, 0.6)

    def step(x, rng):
        news, *noise = _shocks(rng, len(x), np.eye(3)).T
        seen = [news, (1 - late) * news + late * x[:, 0]]
        return news[:, None], np.transpose(seen) + own * np.transpose(noise)

    return Book(np.zeros(1), step, np.array([1.0, rng.choice([-1, 1])]))


def spread(rng: Rng) -> Book:
    """Two prices whose ratio reverts."""
    lasting, size = rng.uniform(0, 0.9), rng.uniform(0.05, 0.3)

    def step(x, rng):
        common, own = _shocks(rng, len(x), np.eye(2)).T
        after = lasting * x[:, 0] + size * own
        return after[:, None], np.column_stack([common + after - x[:, 0], common])

    return Book(np.zeros(1), step, np.array([1.0, -1.0]))


def illiquid(rng: Rng) -> Book:
    still = rng.uniform(0.3, 0.75)

    def step(x, rng):
        return x, 2 * _shocks(rng, len(x), np.eye(1)) * (rng.random((len(x), 1)) > still)

    return Book(np.zeros(1), step, np.ones(1))


def drifting(rng: Rng) -> Book:
    """A mean that wanders, and is seen with noise. The state is its Kalman estimate."""
    gain = rng.uniform(0.1, 0.4)

    def step(mean, rng):
        surprise = 0.01 * rng.standard_normal(mean.shape)
        return mean + gain * surprise, mean + surprise

    return Book(np.zeros(1), step, np.ones(1))


def leveraged(rng: Rng) -> Book:
    """Both a bull and a bear fund are sold. That is flat for a day, and a straddle for longer."""
    times = rng.uniform(2, 3) * np.array([1, -1])

    def step(x, rng):
        index = (0.01 * _shocks(rng, len(x), np.eye(1), 20)).clip(-0.2, 0.2)
        return x, 100 * np.log1p(times * index) + 0.01 * rng.standard_normal((len(x), 2))

    return Book(np.zeros(1), step, np.full(2, -1e6), in_money=True)


def intraday(rng: Rng) -> Book:
    sizes = np.r_[rng.uniform(2, 4), rng.uniform(0.7, 1.3, 6)]

    def step(bar, rng):
        return (bar + 1) % 7, 0.2 * sizes[bar.astype(int)] * _shocks(rng, len(bar), np.eye(1))

    return Book(np.zeros(1), step, np.ones(1), bars=7)


def shut_hedge(rng: Rng) -> Book:
    """A close hedge, whose legs have different holidays."""
    sizes, shut = np.array([1, rng.uniform(0.05, 0.4)]), tuple(rng.uniform(0.02, 0.05, 2))

    def step(x, rng):
        return x, (sizes * _shocks(rng, len(x), np.eye(2))) @ [[1, 1], [0.5, -0.5]]

    return Book(np.zeros(1), step, np.array([1.0, -1.0]), holidays=shut)


def stale_hedge(rng: Rng) -> Book:
    """The same, but one leg's quote is often stale. The risk is the true price's."""
    return shut_hedge(rng)._replace(holidays=(0, rng.uniform(0.02, 0.3)), repeats_price=True)


_PLAIN = independent, garch, short, holidays
_DEPENDENT = smoothed, time_zones, spread, illiquid, drifting, leveraged, intraday
KINDS = {kind.__name__: kind for kind in (*_PLAIN, *_DEPENDENT, shut_hedge, stale_hedge)}


def history(book: Book, rows: int, rng: Rng) -> tuple[pd.DataFrame, np.ndarray]:
    """The returns, and the state after them. The last row has every asset."""
    state, returns = book.state[None], []
    for _ in range(rows):
        state, y = book.step(state, rng)
        returns.append(y[0])
    days = pd.bdate_range("2015-01-01", periods=rows)
    hours = pd.to_timedelta(np.arange(rows) % book.bars, "h")
    table = pd.DataFrame(returns, days[np.arange(rows) // book.bars] + hours).add_prefix("asset ")
    # No two assets are shut together, so that every row is a period.
    shut = np.append(np.searchsorted(np.cumsum(book.holidays), rng.random(rows - 1)), -1)
    for asset in np.flatnonzero(book.holidays):
        levels = table.iloc[:, asset].cumsum()[shut != asset]
        table.iloc[:, asset] = (levels - levels.shift(fill_value=0)).reindex(table.index)
    return table.fillna(0) if book.repeats_price else table, state[0]


def true_gains(book: Book, state: np.ndarray, horizon: int, paths: int, rng: Rng) -> np.ndarray:
    states, sums = np.tile(state, (paths, 1)), 0
    for _ in range(horizon):
        states, y = book.step(states, rng)
        sums = sums + y
    return (np.expm1(sums / 100) if book.in_money else sums) @ book.amounts
