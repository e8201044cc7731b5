"""The usual benchmark models, as quantiles for the rows from `train` on, and the next period.

Historical simulation takes the recent returns' own quantiles. GARCH-t is Bollerslev's (1987),
Review of Economics and Statistics 69(3): r = μ + σ e, with t shocks e and

    σ²_{t+1} = ω + α (r_t - μ)² + β σ²_t.
"""

import warnings
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_WINDOW = 250
_REFIT = 250
_MOST_FITS = 20  # On a long series, more fits would cost more than the forecast.


def historical(
    returns: np.ndarray, train: int, probabilities: np.ndarray, horizon: int = 1
) -> np.ndarray:
    """The last 250 returns' own quantiles, times the root of the horizon."""
    window = min(_WINDOW, train)
    past = sliding_window_view(returns[train - window :], window)
    parts = np.array_split(past, len(past) // 10_000 + 1)
    return np.sqrt(horizon) * np.vstack([np.quantile(p, probabilities, axis=1).T for p in parts])


def garch(
    returns: np.ndarray,
    train: int,
    probabilities: np.ndarray,
    horizon: int = 1,
    known: dict[int, np.ndarray] | None = None,
    **form: Any,
) -> np.ndarray:
    """GARCH(1,1) with a constant mean and t shocks, refitted to all the past every 250 rows.

    Over a horizon it sums the expected variances. `known` has earlier fits by their number of rows,
    and gains the new ones. `form` is for `arch.arch_model`.
    """
    from arch import arch_model

    scale = returns[:train].std()
    tables = []
    known = {} if known is None else known
    every = max(_REFIT, (len(returns) - train) // _MOST_FITS)
    for start in range(train, len(returns) + 1, every):
        y = returns[: start + every - 1] / scale
        model = arch_model(y, rescale=False, **{"dist": "t"} | form)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A benchmark that fits badly shows in its backtest.
            if start not in known:
                fit = model.fit(last_obs=start, disp="off", show_warning=False)
                known[start] = fit.params.to_numpy()
            fitted = model.fix(known[start], last_obs=start)
            forecast = fitted.forecast(horizon=horizon, start=start - 1, reindex=False)
        shape = fitted.params[model.distribution.parameter_names()].to_numpy()
        mean, variance = (
            part.to_numpy().sum(axis=1) for part in (forecast.mean, forecast.variance)
        )
        shocks = model.distribution.ppf(probabilities, shape)
        tables.append(scale * (mean[:, None] + np.outer(np.sqrt(variance), shocks)))
    return np.vstack(tables)
