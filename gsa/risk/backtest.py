"""How a series of VaR figures fared against the returns. Losses are positive."""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import xlogy


@dataclass(frozen=True)
class Backtest:
    periods: int
    violations: int
    expected: float
    kupiec_p: float
    """Is the rate of violations right?"""
    christoffersen_p: float
    """Is a violation independent of whether the period before had one?"""
    conditional_coverage_p: float
    """Both at once."""
    traffic_light: str
    pinball: float


def _bernoulli_loglik(hits: np.ndarray, rate: float | None = None) -> float:
    count, n = int(hits.sum()), len(hits)
    rate = count / max(n, 1) if rate is None else rate
    return float(xlogy(count, rate) + xlogy(n - count, 1 - rate))


def _traffic_light(violations: int, periods: int, rate: float) -> str:
    """The Basel zones, by the binomial probabilities that define them for 250 days."""
    probability = stats.binom.cdf(violations, periods, rate)
    if violations == 0 or probability < 0.95:
        return "green"
    return "yellow" if probability < 0.9999 else "red"


def backtest(returns: np.ndarray, var: np.ndarray, level: float) -> Backtest:
    rate, hits = 1 - level, returns < -var
    if not len(hits):
        return Backtest(0, 0, 0.0, np.nan, np.nan, np.nan, "none", np.nan)
    coverage = 2 * (_bernoulli_loglik(hits) - _bernoulli_loglik(hits, rate))
    before, after = hits[:-1], hits[1:]
    markov = _bernoulli_loglik(after[before]) + _bernoulli_loglik(after[~before])
    independence = 2 * (markov - _bernoulli_loglik(after))
    return Backtest(
        periods=len(hits),
        violations=int(hits.sum()),
        expected=len(hits) * rate,
        kupiec_p=float(stats.chi2.sf(coverage, 1)),
        christoffersen_p=float(stats.chi2.sf(independence, 1)),
        conditional_coverage_p=float(stats.chi2.sf(coverage + independence, 2)),
        traffic_light=_traffic_light(int(hits.sum()), len(hits), rate),
        pinball=float(np.mean((rate - hits) * (returns + var))),
    )
