"""What the authors' code applies in place of the text's settings, and what the paper reports."""

from typing import Any

import numpy as np
from scipy import stats
from scipy.integrate import quad

from gsa.models.distributions import Distribution
from gsa.models.family import ASV, in_paper

VIOLATIONS = {"oil": {"gsv": 0, "asv": 0}, "stocks": {"gsv": 1, "asv": 0}}
BACKTEST_START = {"oil": 464, "stocks": 804}  # Their R scripts count these rows from 1.
DRAWN = slice(9, None)  # The VaR figures start at the tenth period.

CHAINS = {
    "synthetic": ((0.10, 0.95, 0.12), (0.0137448825, 0.0007471863, 0.0037545209)),
    "coffee": ((0.22, 0.93, 0.25, 1.55), (0.0256918580, 0.0014677388, 0.009365981, 0.0106446958)),
}
"""Each chain's start and pilot variances. The paper's appendix rounds the variances."""
COFFEE_CHAIN_PARTICLES = 5000
SPSA_START = (0.5, 0.95, 0.5)
SPSA_PARTICLES = 1000
SPSA_FIRST = 2
"""The k of the gains in their first iteration."""
GP_RESTARTS = 10
FIGURE_1_THETA = (0.27777778, 0.91975309, 0.27222222, 1.45061728)
"""Inferred: their draft scripts hold it, and of four θ tried it fitted the figure best."""
_WILD = 10  # Times the largest later residual. Past it, the rest would share ten bins or fewer.


def _alpha_log_kernel(alpha: Any) -> Any:
    """The two terms of the Beta(20, 2) log-density, multiplied where they should be added."""
    return 19 * np.log(alpha / 2) * np.log1p(-alpha / 2)


_ALPHA_LOG_MASS = np.log(quad(lambda alpha: np.exp(_alpha_log_kernel(alpha)), 0, 2)[0])


class _AlphaPrior(stats.rv_continuous):
    def _pdf(self, alpha: Any) -> Any:
        return np.exp(_alpha_log_kernel(alpha) - _ALPHA_LOG_MASS)


SLIPPED_PRIORS = {
    "sigma_v": Distribution("gamma", (2,), scale=20),  # The text has rate 20.
    "alpha": _AlphaPrior(a=0, b=2, name="published")(),
}
PRIORS = dict(in_paper(ASV()).priors) | SLIPPED_PRIORS


def log_prior(theta: np.ndarray) -> float:
    """With their code's constants, which its saved log-posteriors include, and no bound on φ."""
    state = sum(
        distribution.logpdf(value)
        for distribution, value in zip(PRIORS.values(), theta[:3], strict=False)
    )
    return float(state + sum(np.log(21 * 20) + _alpha_log_kernel(alpha) for alpha in theta[3:]))


def quantile(residuals: np.ndarray, probability: float) -> float:
    """Their code reads it off a histogram of 100 bins.

    With φ next to 1 the first states are all but unknown, and one residual of 1e15 would put all
    the others in one bin. So, unlike their code, we clip such a one to the range of the rest.
    """
    low, high = residuals[DRAWN].min(), residuals[DRAWN].max()
    is_wild = np.abs(residuals) > _WILD * max(-low, high)
    clipped = np.where(is_wild, residuals.clip(low, high), residuals)
    return float(stats.rv_histogram(np.histogram(clipped, 100), density=False).ppf(probability))
