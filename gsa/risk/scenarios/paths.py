"""Joint paths of returns: the one-period model, run forward on its own draws.

In period h of a path, the copula gives each series a variate x, and its residual is

    e_h = size_h · exp(l_h - l_1) · Q(T(x)),

where T is the t distribution function, and Q the series' quantiles for the first period. The log of
the scale, l, answers to each draw as `margins.scale_recursion` says. `dependence.means` then adds
the means.
"""

import numpy as np
from numpy import float32 as f32

from gsa.compiled.fastmath import exp
from gsa.compiled.jit import entry_point, helper
from gsa.risk.margins.scale_recursion import SLOW_RATE
from gsa.risk.market import Market
from gsa.risk.quantiles import SCORES, as_sample
from gsa.risk.scenarios.variates import BEND, CELLS, Variates

_SLOPE_KNOTS = np.searchsorted(SCORES, [-2.01, 1.99])  # Nearer ones can both be a zero return.


@helper
def _by_cell(out: np.ndarray, table: np.ndarray, positions: np.ndarray) -> None:
    for cell in range(out.size):
        knot = int(positions[cell])
        out[cell] = table[knot] + (positions[cell] - knot) * (table[knot + 1] - table[knot])


@entry_point
def _to_residuals(
    variates: np.ndarray,
    positions: np.ndarray,
    tables: np.ndarray,
    sizes: np.ndarray,
    states: np.ndarray,
    news: np.ndarray,
    noise: np.ndarray,
) -> None:
    """Replace the copula's variates (series, periods, paths) by residuals, period after period."""
    paths = variates.shape[2]
    quantiles = np.empty(positions.size, f32)
    effects = np.empty(positions.size, f32)
    level = np.empty(paths, f32)
    slow = np.empty(paths, f32)
    push = np.empty(paths, f32)
    for series in range(len(variates)):
        _by_cell(quantiles, tables[series], positions)
        _by_cell(effects, news[series], positions)
        first, slow[:], a, b, sd, lowest, highest = states[series]
        level[:] = first
        for h in range(variates.shape[1]):
            x = variates[series, h]
            shared = noise[h]
            size = sizes[series, h]
            for i in range(paths):
                x[i] = f32(CELLS / 2) * (f32(1) + x[i] / (f32(BEND) + abs(x[i])))
            for i in range(paths):
                at = np.uint32(x[i])
                part = x[i] - f32(at)
                after = at + np.uint32(1)
                x[i] = quantiles[at] + part * (quantiles[after] - quantiles[at])
                push[i] = effects[at] + part * (effects[after] - effects[at])
            for i in range(paths):
                x[i] *= size * exp(level[i] - first)
                moved = a * level[i] + b * slow[i] + push[i] + sd * shared[i]
                level[i] = min(max(moved, lowest), highest)
                slow[i] += f32(SLOW_RATE) * (level[i] - slow[i])


def simulate(market: Market, t: int, variates: Variates, amounts: np.ndarray) -> np.ndarray:
    """Returns (series, periods, paths) from row t on. `amounts` only say which tail matters."""
    horizon = variates.horizon
    tables = market.tables(t)
    sizes = market.sizes(t, horizon)
    copula = market.copula(t, horizon)
    rows, positions = variates.student(copula.degrees, len(tables))
    root = np.linalg.cholesky(copula.correlation)
    direction = (amounts * sizes.mean(axis=1) * np.diff(tables[:, _SLOPE_KNOTS])[:, 0]) @ root
    norm = np.linalg.norm(direction)
    unit = direction / norm if norm else np.eye(len(root))[0]
    mixing = root @ np.column_stack([unit, np.eye(len(unit)) - np.outer(unit, unit)])
    found = (mixing.astype(f32) @ rows.reshape(len(rows), -1)).reshape(len(tables), horizon, -1)
    states, news = market.volatilities(t, tables, horizon)
    given = (np.ascontiguousarray(each, f32) for each in (tables, sizes, states, news))
    _to_residuals(found, positions, *given, variates.noise)
    market.means.add_to(found, t)
    for series, margin in zip(found, market.margins, strict=True):
        if margin.sums is not None and horizon > 1:  # The paths then give only the dependence.
            sums = series.sum(axis=0)
            series += (as_sample(margin.sums[t], sums, variates.weights) - sums) / horizon
    return found
