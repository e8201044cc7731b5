"""A portfolio's VaR and expected shortfall, from its margins' quantiles and the copula.

One set of quasi-random copula draws serves every period, so the forecasts carry no Monte Carlo
jitter from one period to the next.
"""

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from gsa.core.jit import kernel
from gsa.risk.copula import StudentCopula
from gsa.risk.margins import SCORES, Margin

_PERIODS, _DRAWS = 32, 4096  # Handled at a time.


def _table_positions(copula: StudentCopula, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Where each draw of each asset falls in `SCORES`, as a fractional index."""
    dim, knots = len(copula.correlation), np.linspace(0, len(SCORES) - 1.001, 1000)
    variates_at_knots = stats.t.ppf(
        ndtr(np.interp(knots, np.arange(len(SCORES)), SCORES)), copula.degrees
    )
    sobol, positions = stats.qmc.Sobol(dim + 1, rng=rng), np.empty((draws, dim), np.float32)
    for start in range(0, draws, _DRAWS):
        uniform = (sobol.random(_DRAWS) + 2.0**-31)[: draws - start]
        variates = copula.variates(ndtri(uniform[:, 1:]), uniform[:, 0])
        positions[start : start + _DRAWS] = np.interp(variates, variates_at_knots, knots)
    return positions


@kernel
def _portfolio_draws(positions: np.ndarray, tables: np.ndarray) -> np.ndarray:
    """`tables` holds weighted quantiles, with shape (assets, scores, _PERIODS)."""
    totals = np.zeros((len(positions), _PERIODS), np.float32)
    for draw in range(len(positions)):
        for asset in range(len(tables)):
            knot = np.uint32(positions[draw, asset])
            share = positions[draw, asset] - np.float32(knot)
            for t in range(_PERIODS):
                low = tables[asset, knot, t]
                totals[draw, t] += low + share * (tables[asset, knot + np.uint32(1), t] - low)
    return totals


def portfolio_risk(
    margins: list[Margin],
    copula: StudentCopula,
    weights: np.ndarray,
    level: float,
    draws: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    positions, periods = _table_positions(copula, draws, rng), len(margins[0].quantiles)
    worst = max(round((1 - level) * draws), 1)
    var, es = np.empty(periods), np.empty(periods)
    for start in range(0, periods, _PERIODS):
        block, size = slice(start, start + _PERIODS), min(_PERIODS, periods - start)
        tables = np.zeros((len(margins), len(SCORES), _PERIODS), np.float32)
        for table, weight, margin in zip(tables, weights, margins, strict=True):
            table[:, :size] = weight * margin.quantiles[block].T
        totals = np.ascontiguousarray(_portfolio_draws(positions, tables).T[:size])
        totals.partition(worst, axis=1)
        tail = totals[:, :worst].astype(float)
        var[block], es[block] = -(tail.max(axis=1) + totals[:, worst]) / 2, -tail.mean(axis=1)
    return var, es
