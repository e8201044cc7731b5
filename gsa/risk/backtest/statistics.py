"""How a series of VaR and ES figures fared against the returns. Losses are positive.

If the forecasts are right, the violations I_t = [r_t < -VaR_t] are independent, with the rate
p = 1 - level. Likelihood ratios test the rate, as in Kupiec (1995), Journal of Derivatives 3(2),
and independence against a Markov chain, as in Christoffersen (1998), International Economic Review
39(4). Forecasts are ranked by losses whose expectations the true figures minimise:

    pinball = (p - I) (r + VaR),    FZ0 = (VaR - I (r + VaR) / p) / ES + log ES - 1.

The second is from Patton, Ziegel and Chen (2019), Journal of Econometrics 211(2).

Over a horizon of H periods the outcomes overlap, so violations come in clusters even when every
forecast is right. Each count is then divided by the size of a typical cluster.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import betainc, ndtr, ndtri, owens_t, xlogy

BASEL_PERIODS = 250
BASEL_LEVEL = 0.99
CAUTION_RATE = 0.1  # Violations at 1% are too rare to show a VaR that is too wide.
_EXCESS_SD = 1.3  # Of a loss beyond the VaR, in mean excesses: that of a t with 5 to 6 degrees.


@dataclass(frozen=True)
class Backtest:
    periods: int
    violations: int
    expected: float
    kupiec_p: float = np.nan
    """Is the rate of violations right?"""
    christoffersen_p: float = np.nan
    """Is a violation independent of whether the period before had one?"""
    conditional_coverage_p: float = np.nan
    """Both at once."""
    traffic_light: str = "none"
    """The Basel zone of all the periods."""
    pinball: float = np.nan
    basel_zone: str = "none"
    """That of the last 250 one-day forecasts at 99%. It is "none" unless there are 250 of those."""
    basel_violations: int = 0
    es_p: float = np.nan
    """Are the losses beyond the VaR more, or larger, than the expected shortfall allows?"""
    es_ratio: float = np.nan
    """Their mean over that of the expected shortfall."""
    fz0: float = np.nan
    caution_p: float = np.nan
    """Is the forecast too wide? Violations are too rare to tell, so this counts the losses beyond
    the forecast's 10% quantile."""
    caution_ratio: float = np.nan
    """Their number over the expected one."""


def _bernoulli_loglik(hits: np.ndarray, rate: float | None = None) -> float:
    count = int(hits.sum())
    n = len(hits)
    rate = count / max(n, 1) if rate is None else rate
    return float(xlogy(count, rate) + xlogy(n - count, 1 - rate))


def _traffic_light(hits: np.ndarray, rate: float, cluster: float = 1.0) -> str:
    """The Basel zones, by the binomial probabilities that define them for 250 days."""
    violations = round(hits.sum() / cluster)
    periods = round(len(hits) / cluster)
    probability = stats.binom.cdf(violations, periods, rate)
    if violations == 0 or probability < 0.95:
        return "green"
    return "yellow" if probability < 0.9999 else "red"


def _cluster_size(hits: np.ndarray, rate: float, horizon: int) -> float:
    """The variance of the count over its binomial one: as seen, and at least the Gaussian's."""
    lags = np.arange(1, horizon)
    rho = 1 - lags / horizon
    both = rate - 2 * owens_t(ndtri(rate), np.sqrt((1 - rho) / (1 + rho)))
    gaussian = 1 + 2 * (both - rate**2).sum() / (rate * (1 - rate))
    pairs = sum((hits[:-lag] & hits[lag:]).sum() - rate * hits.sum() for lag in lags)
    return float(max(gaussian, 1 + 2 * pairs / max(hits.sum(), 1)))


def pinball_losses(returns: np.ndarray, var: np.ndarray, level: float) -> np.ndarray:
    return (1 - level - (returns < -var)) * (returns + var)


def _shortfall_p(total: float, expected: float, spread: float) -> float:
    """Acerbi and Székely's (2014) Z₂: the sum of loss / ES over the violations. If the forecasts
    are right, it has a Poisson number of terms, each with mean 1."""
    if total <= 0:
        return 1.0
    counts = np.arange(1, int(expected + 10 * np.sqrt(expected)) + 20)
    above = ndtr((counts - total) / (max(spread, 1e-3) * np.sqrt(counts)))
    return float(stats.poisson.pmf(counts, expected) @ above)


def backtest(
    returns: np.ndarray,
    var: np.ndarray,
    level: float,
    es: np.ndarray | None = None,
    horizon: int = 1,
    one_period_hits: np.ndarray | None = None,
    mild_var: np.ndarray | None = None,
    is_daily: bool = True,
) -> Backtest:
    """`returns` are the sums over the horizon, one starting at each period.

    `mild_var` is the loss that is forecast to be reached at the `CAUTION_RATE`.
    """
    rate = 1 - level
    hits = returns < -var
    if not len(hits):
        return Backtest(0, 0, 0.0)
    cluster = _cluster_size(hits, rate, horizon)
    coverage = 2 * (_bernoulli_loglik(hits) - _bernoulli_loglik(hits, rate)) / cluster
    before, after = hits[:-horizon], hits[horizon:]
    markov = _bernoulli_loglik(after[before]) + _bernoulli_loglik(after[~before])
    independence = 2 * (markov - _bernoulli_loglik(after)) / cluster
    recent = (hits if one_period_hits is None else one_period_hits)[-BASEL_PERIODS:]
    has_zone = is_daily and level == BASEL_LEVEL and len(recent) == BASEL_PERIODS
    has_zone &= horizon == 1 or one_period_hits is not None
    es_p = es_ratio = fz0 = caution_p = caution_ratio = np.nan
    if mild_var is not None:
        mild = returns <= -mild_var
        size = _cluster_size(mild, CAUTION_RATE, horizon)
        # The binomial distribution function, for counts that needn't be whole.
        caution_p = float(betainc((~mild).sum() / size, mild.sum() / size + 1, 1 - CAUTION_RATE))
        caution_ratio = float(mild.mean() / CAUTION_RATE)
    if es is not None and (es > 0).all():
        ratios = -returns[hits] / es[hits]
        spread = _EXCESS_SD * float(np.mean(1 - var / es))
        es_p = _shortfall_p(ratios.sum() / cluster, len(hits) * rate / cluster, spread)
        es_ratio = float(ratios.mean()) if hits.any() else np.nan
        fz0 = float(np.mean((var - hits * (returns + var) / rate) / es + np.log(es) - 1))
    return Backtest(
        periods=len(hits),
        violations=int(hits.sum()),
        expected=len(hits) * rate,
        kupiec_p=float(stats.chi2.sf(coverage, 1)),
        christoffersen_p=float(stats.chi2.sf(independence, 1)),
        conditional_coverage_p=float(stats.chi2.sf(coverage + independence, 2)),
        traffic_light=_traffic_light(hits, rate, cluster),
        pinball=float(pinball_losses(returns, var, level).mean()),
        basel_zone=_traffic_light(recent, rate) if has_zone else "none",
        basel_violations=int(recent.sum()),
        es_p=es_p,
        es_ratio=es_ratio,
        fz0=fz0,
        caution_p=caution_p,
        caution_ratio=caution_ratio,
    )


def diebold_mariano(
    returns: np.ndarray, var: np.ndarray, other: np.ndarray, level: float, horizon: int = 1
) -> float:
    """The two-sided p-value that two series of VaRs have the same expected pinball loss:
    Diebold and Mariano (1995), Journal of Business & Economic Statistics 13(3).

    Most of the variance comes from violations. With few of them the sample's is far too small, so
    it is held to at least what the expected number would bring.
    """
    from arch.covariance.kernel import Bartlett

    differences = pinball_losses(returns, var, level) - pinball_losses(returns, other, level)
    lags = 2 * (horizon - 1) + int(len(returns) ** (1 / 3))
    rate = 1 - level
    if len(returns) <= 4 * lags or not differences.std() > 0:
        return np.nan
    seen = np.asarray(Bartlett(differences, bandwidth=lags).cov.long_run).item()
    cluster = _cluster_size(returns < -np.minimum(var, other), rate, horizon)
    variance = max(seen, rate * level * cluster * np.mean((var - other) ** 2))
    return float(2 * ndtr(-abs(differences.mean()) / np.sqrt(variance / len(returns))))
