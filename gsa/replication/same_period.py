"""Algorithm 3 and the paper's VaR. The volatility for period t has seen y_t: it is no forecast."""

from dataclasses import dataclass

import numpy as np

from gsa.replication.copula import StudentCopula, fit_copula

_BLOCK = 32


@dataclass(frozen=True)
class SamePeriodVar:
    var: np.ndarray
    uniforms: np.ndarray
    """Every period's residuals, through the empirical CDF of the estimation part."""
    copula: StudentCopula


def same_period_var(
    returns: np.ndarray,
    log_variances: np.ndarray,
    train: int,
    level: float,
    draws: int,
    rng: np.random.Generator,
) -> SamePeriodVar:
    """For equal weights. `returns` and the filtered `log_variances` have a column per asset."""
    scales = np.exp(log_variances / 2)
    residuals = returns / scales
    ordered = np.sort(residuals[:train], axis=0)
    copula = fit_copula(residuals[:train])
    ranks = np.arange(1, train + 1) / (train + 1)
    shocks = copula.sample(draws, rng)
    uniforms = np.empty_like(residuals)
    for asset, sample in enumerate(ordered.T):
        shocks[:, asset] = np.interp(shocks[:, asset], ranks, sample)
        uniforms[:, asset] = np.interp(residuals[:, asset], sample, ranks)
    blocks = np.split(scales / returns.shape[1], range(_BLOCK, len(returns), _BLOCK))
    var = [-np.quantile(block @ shocks.T, 1 - level, axis=1) for block in blocks]
    return SamePeriodVar(np.concatenate(var), uniforms, copula)
