"""The usual one-step-ahead VaR forecasts, for the periods from `train` on."""

import numpy as np
from arch import arch_model
from numpy.lib.stride_tricks import sliding_window_view


def historical_var(returns: np.ndarray, train: int, level: float, window: int = 250) -> np.ndarray:
    window = min(window, train)
    return -np.quantile(
        sliding_window_view(returns[train - window : -1], window), 1 - level, axis=1
    )


def garch_var(returns: np.ndarray, train: int, level: float) -> np.ndarray:
    """GARCH(1,1) with a constant mean and Student-t shocks, fitted once on the estimation part."""
    model = arch_model(returns, dist="t", rescale=False)
    fitted = model.fit(last_obs=train, disp="off")
    forecast = fitted.forecast(start=train - 1, reindex=False)
    shock = model.distribution.ppf(1 - level, [fitted.params["nu"]])
    return -(forecast.mean + shock * np.sqrt(forecast.variance)).to_numpy()[:-1, 0]
