"""The backtests' rates of rejection at 5%, on simulated forecasts that are right."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats

from gsa.risk.backtest.statistics import backtest, diebold_mariano

LEVEL, TESTS = 0.99, ("kupiec_p", "christoffersen_p", "conditional_coverage_p", "es_p")


def rejections(periods: int, horizon: int, repeats: int, rng: np.random.Generator) -> np.ndarray:
    """Returns are Student-t. The Diebold-Mariano test compares two equally noisy forecasts."""
    law = stats.t(5)
    sums = np.sort(law.rvs((500_000, horizon), rng).sum(axis=1))[: round(500_000 * (1 - LEVEL))]
    var, es, found = np.full(periods, -sums[-1]), np.full(periods, -sums.mean()), []
    for _ in range(repeats):
        returns = sliding_window_view(law.rvs(periods + horizon - 1, rng), horizon).sum(axis=1)
        test = backtest(returns, var, LEVEL, es, horizon)
        noisy = var * np.exp(0.1 * rng.standard_normal((2, periods)))
        same = diebold_mariano(returns, *noisy, LEVEL, horizon)
        found.append([*(getattr(test, name) for name in TESTS), same])
    return (np.array(found) < 0.05).mean(axis=0)
