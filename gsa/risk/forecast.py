"""Value-at-Risk and expected shortfall that use only the past."""

from typing import Any

from gsa.core import limits
from gsa.models.lookup import ModelLike, PriorsLike
from gsa.risk.data.amounts import Amounts
from gsa.risk.data.request import Request
from gsa.risk.result import VarForecast, forecast_from
from gsa.risk.state import ForecastState


def forecast_var(
    returns: Any,
    model: ModelLike = "auto",
    *,
    weights: Amounts = None,
    positions: Amounts = None,
    level: float = 0.99,
    horizon: int = 1,
    train: int | None = None,
    refit: int | None = None,
    highs: Any = None,
    lows: Any = None,
    unit: str | None = None,
    priors: PriorsLike = "auto",
    draws: int = limits.USUAL_DRAWS,
    seed: int = 0,
    jobs: int = 1,
    progress: bool = True,
) -> VarForecast:
    """Forecast each period after the first `train`, and the next one, and backtest the forecasts.

    Args:
        returns: Log-returns: a DataFrame with a column per asset, a Series or an array. NaN means
            that an asset didn't trade, and its next return spans the gap.
        model: "auto", or any model that `gsa.fit` takes, for the assets' margins.
        weights: In column order or by name, used as given; negative is short. Equal by default.
            A DataFrame, labelled like the returns, gives those held during each return. A row
            holds until the next one, and the last carries on to the next period.
        positions: Amounts of money, in place of weights. Every loss is then in money.
        level: The probability that the loss stays within the VaR.
        horizon: The number of periods over which the book is held, with no rebalancing.
        train: The rows before the first forecast. Two thirds of them by default.
        refit: The most rows between fits; by default the model refits when it needs to. With 0 the
            parameters stay as they were trained.
        highs: Each period's highest price, labelled like the returns. "auto" uses it with `lows`.
        lows: Its lowest price.
        unit: "percent" or "decimal": that of the returns. Positions need it.
        priors: Those of the model, as for `gsa.fit`.
        draws: The number of one-period scenarios. A longer horizon takes up to four times as many.
        seed: The same seed gives the same result.
        jobs: Processes that fit assets. The result doesn't depend on them.
        progress: Whether to show progress on a terminal or in a notebook.
    """
    request = Request.of(
        returns,
        weights,
        positions,
        highs,
        lows,
        level=level,
        horizon=horizon,
        train=train,
        unit=unit,
        refit=refit,
        draws=draws,
        seed=seed,
    )
    return forecast_from(ForecastState.of(request, model, priors), jobs, progress=progress)
