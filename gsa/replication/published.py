"""What the authors' code applies in place of the text's priors, and what else it fixes."""

from typing import Any

import numpy as np
from scipy import stats
from scipy.integrate import quad

VIOLATIONS = {"oil": {"gsv": 0, "asv": 0}, "stocks": {"gsv": 1, "asv": 0}}
BACKTEST_START = {"oil": 465, "stocks": 805}
DRAWN = slice(9, None)  # The VaR figures start at the tenth period.


def _alpha_log_kernel(alpha: Any) -> Any:
    """The two terms of the Beta(20, 2) log-density, multiplied where they should be added."""
    return 19 * np.log(alpha / 2) * np.log1p(-alpha / 2)


_ALPHA_LOG_MASS = np.log(quad(lambda alpha: np.exp(_alpha_log_kernel(alpha)), 0, 2)[0])


class _AlphaPrior(stats.rv_continuous):
    def _pdf(self, alpha: Any) -> Any:
        return np.exp(_alpha_log_kernel(alpha) - _ALPHA_LOG_MASS)


def as_published(priors: dict[str, Any]) -> dict[str, Any]:
    """σ_v's prior has scale 20 where the text has rate 20."""
    slips = {
        "sigma_v": stats.gamma(2, scale=20),
        "alpha": _AlphaPrior(a=0, b=2, name="published")(),
    }
    return {name: slips.get(name, prior) for name, prior in priors.items()}
