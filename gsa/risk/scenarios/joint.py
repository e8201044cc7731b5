"""Joint scenarios that agree with the pooled forecast, and what each asset does in them.

The assets' paths give the first member alone. So each path's returns r are moved until the book's
gain is the pool's quantile of the same rank. They move by the shortest way, in the metric of their
own covariance Σ. With g the gain's gradient, Newton's step for a gap d is

    r ← r + d Σg / gᵀΣg,

so a hedge's spread moves, and its legs don't. An asset's contribution is its mean loss where the
book's is beyond the VaR. That is its amount times the derivative of the ES in it, so by Euler's
theorem they sum to the ES: Tasche (1999), "Risk contributions and performance measurement".
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gsa.risk.data.holdings import Holdings
from gsa.risk.dependence.copula import Dcc
from gsa.risk.market import Market
from gsa.risk.quantiles import as_sample
from gsa.risk.scenarios.paths import simulate
from gsa.risk.scenarios.variates import Variates

_SHORTEST_STEPS = 4  # A scenario that these don't settle is on a curved gain.
_MOST_STEPS = 40
_LONGEST_STEP = 0.5  # In log-return. Newton's method overshoots on an exponential.
_TOLERANCE = 1e-5  # Of the mean size of the gain. A smaller gap would only cost another step.
_CACHED_CELLS = 50_000  # That are moved at a time. Larger arrays fall out of the processor's cache.
_FOR_MOMENTS = 8192  # Scenarios. Only the tail needs more, and they would slow every update.


class Scenarios(NamedTuple):
    returns: np.ndarray
    """Over the horizon, as (scenarios, assets)."""
    weights: np.ndarray

    @property
    def leading(self) -> "Scenarios":
        """Enough for a covariance. The first points of a Sobol sequence are evenly spread too."""
        return Scenarios(self.returns[:_FOR_MOMENTS], self.weights[:_FOR_MOMENTS])


def _move(returns: np.ndarray, book: Holdings, gaps: np.ndarray, cov: np.ndarray) -> None:
    """Raise each scenario's gain by its gap, in place.

    Where the gain is curved, as a short straddle's, the shortest way may never get there. Then
    each long leg goes up and each short one down, which always does.
    """
    if not book.rate:  # One step is exact, and the same way for all.
        way = cov @ book.amounts
        for column, share in zip(returns.T, way / max(way @ book.amounts, 1e-100), strict=True):
            column += share * gaps
        return
    wanted = book.total(returns) + gaps
    sds = np.sqrt(np.diag(cov))
    tolerance = _TOLERANCE * np.abs(wanted).mean()
    for rows in np.array_split(np.arange(len(gaps)), 1 + returns.size // _CACHED_CELLS):
        for step in range(_MOST_STEPS):
            rows = rows[np.abs(gaps[rows]) > tolerance]
            if not len(rows):
                break
            before = returns[rows]
            slopes = book.slopes(before)
            ways = slopes @ cov if step < _SHORTEST_STEPS else np.sign(slopes) * sds
            moves = ways * (gaps[rows] / (ways * slopes).sum(axis=1).clip(1e-100))[:, None]
            lengths = book.rate * np.abs(moves).max(axis=1, keepdims=True)
            after = before + moves / np.maximum(lengths / _LONGEST_STEP, 1)
            left = wanted[rows] - book.total(after)
            kept = (np.abs(left) <= np.abs(gaps[rows]) / 2) | (step >= _SHORTEST_STEPS)
            returns[rows[kept]] = after[kept]
            gaps[rows[kept]] = left[kept]


def joint(
    market: Market, book: Holdings, table: np.ndarray, batches: Iterable[Variates]
) -> Scenarios:
    """Scenarios for the horizon after the last row. `table` has the book's gain's quantiles."""
    sums = []
    shares = []
    for variates in batches:
        paths = simulate(market, len(market.history.returns), variates, book.amounts)
        sums.append(paths.sum(axis=1, dtype=float).T)
        shares.append(variates.weights * len(variates.weights))
    found = Scenarios(np.vstack(sums), np.concatenate(shares) / sum(map(len, shares)))
    if book.amounts.any():
        gains = book.total(found.returns)
        returns, weights = found.leading
        covariance = np.atleast_2d(np.cov(returns.T, aweights=weights, bias=True))
        _move(found.returns, book, as_sample(table, gains, found.weights) - gains, covariance)
    return found


def _lowest(values: np.ndarray, weights: np.ndarray, probability: float) -> np.ndarray:
    """The indices of the lowest values, in order, and enough of them to hold the probability."""
    count = int(8 * probability * len(values)) + 1  # Those in a tail weigh about an eighth.
    while count < len(values):
        found = np.flatnonzero(values <= np.partition(values, count)[count])
        if weights[found].sum() > probability + weights.max():
            return found[np.argsort(values[found])]
        count *= 2
    return np.argsort(values)


def shortfalls(scenarios: Scenarios, book: Holdings, level: float) -> np.ndarray:
    """Each asset's mean loss when the book's is beyond its VaR."""
    tail = _lowest(book.total(scenarios.returns), scenarios.weights, 1 - level)
    weights = np.diff(np.minimum(np.cumsum(scenarios.weights[tail]), 1 - level), prepend=0)
    return -weights @ book.gains(scenarios.returns[tail]) / weights.sum()


def shortfall_errors(
    scenarios: Scenarios, book: Holdings, es: float, copula: Dcc, rows: np.ndarray
) -> np.ndarray:
    """The standard errors that the `shortfalls` have from the data, where each asset has `rows`.

    An asset's share is about the slope of its gain on the book's, and has that slope's error. The
    copula's moving correlations add the variance of a mean with weights a, ab, ab², ...
    """
    scenarios = scenarios.leading
    # Clipped, so that one scenario in a short's tail can't set a variance.
    gains = book.gains(scenarios.returns)
    sizes = np.abs(gains).sum(axis=1).clip(1e-300)
    gains *= np.minimum(np.quantile(sizes, 0.995) / sizes, 1)[:, None]
    moments = np.cov(gains.T, gains.sum(axis=1), aweights=scenarios.weights, bias=True)
    if moments[-1, -1] <= 0:
        return np.zeros(len(rows))
    unexplained = np.diag(moments)[:-1] - moments[-1, :-1] ** 2 / moments[-1, -1]
    noise = 1 / np.maximum(rows, 1) + copula.a**2 / (1 - copula.b**2)
    return abs(es) * np.sqrt(unexplained.clip(0) / moments[-1, -1] * noise)


def standalone(scenarios: Scenarios, book: Holdings, level: float) -> np.ndarray:
    """The VaR of each holding by itself."""
    found = np.zeros(len(book.amounts))
    for asset in np.flatnonzero(book.amounts):
        returns = scenarios.returns[:, asset]
        tail = _lowest(np.sign(book.amounts[asset]) * returns, scenarios.weights, 1 - level)
        weights = scenarios.weights[tail]
        found[asset] = np.interp(1 - level, np.cumsum(weights) - weights / 2, returns[tail])
    return -book.gains(found)
