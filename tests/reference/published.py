"""Published estimates of the volatility family, on the returns that three R packages ship."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats


class _RootOfInverseGamma(stats.rv_continuous):
    """σ, where σ² is inverse gamma (2.5, scale 0.025)."""

    def _pdf(self, sigma):
        return 2 * sigma * stats.invgamma.pdf(sigma**2, 2.5, scale=0.025)

    def _cdf(self, sigma):
        return stats.invgamma.cdf(sigma**2, 2.5, scale=0.025)


def _priors(mu, a, b, sigma):
    return {"mu": mu, "phi": stats.beta(a, b, loc=-1, scale=2), "sigma_v": sigma}


KIM = _priors(stats.norm(0, 10**0.5), 20, 1.5, _RootOfInverseGamma(a=0, name="root")())
EURO = _priors(stats.norm(-10, 1), 20, 1.1, stats.halfnorm(scale=0.1**0.5))
WIDE = _priors(stats.norm(0, 100), 5, 1.5, stats.halfnorm())
# Series, rows, model, priors, and the published means and standard deviations.
POSTERIORS = [
    ("pound_dollar", None, "gsv", KIM, (np.nan, 0.97779, 0.15850), (np.nan,) * 3),
    ("euro_dollar", None, "gsv", EURO, (-10.1366, 0.9935, 0.0656), (0.227, 0.0028, 0.0100)),
    ("euro_dollar", 200, "gsv", EURO, (-9.6176, 0.8404, 0.2144), (0.185, 0.103, 0.101)),
    ("sp500", None, "gsv", WIDE, (-9.6115, 0.97819, 0.22978), (0.185, 0.0049, 0.0204)),
    (
        *("sp500", None, "svl", WIDE),
        (-9.5694, 0.96695, 0.27635, -0.725),
        (0.105, 0.0041, 0.0173, 0.033),
    ),
]
LOGLIKS = [  # Of sp500, at stochvolTMB's estimates.
    ("gsv", (2 * np.log(0.008185162), 0.979034243, 0.222440223), 11719.36),
    ("svt", (2 * np.log(0.008392879), 0.984924644, 0.185766767, 10.086367), 11730.89),
    ("svl", (2 * np.log(0.008338412), 0.967721215, 0.273443559, -0.748695259), 11812.08),
]


def series(folder: Path, name: str) -> np.ndarray:
    return pd.read_csv(folder / f"{name}.csv")["return"].to_numpy()
