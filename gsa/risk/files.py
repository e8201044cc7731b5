"""A forecast straight from a user's files, as the command line and the workflow make it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from gsa.core.errors import InputError
from gsa.io.reader import Reading, ReadOptions, read_files
from gsa.risk.forecast import forecast_var
from gsa.risk.holdings import Amounts, checked_amounts
from gsa.risk.result import VarForecast


def read_held(
    paths: Sequence[str | Path], options: ReadOptions, weights: Amounts, positions: Amounts
) -> Reading:
    """Only the assets that are held decide which rows there are."""

    def held(assets: list[str]) -> list[str]:
        amounts = checked_amounts(weights, positions, assets)
        return list(amounts.index[amounts != 0])

    return read_files(paths, options, all_columns=True, keep=held)


def forecast_reading(
    reading: Reading, ranges: bool = True, unit: str | None = None, **settings: Any
) -> VarForecast:
    if reading.kind == "levels" or not reading.covariates.columns.empty:
        raise InputError("A VaR is of prices, returns or rates, with no covariates. Read it so.")
    if reading.kind == "rates" and settings.get("positions") is not None:
        raise InputError(
            "A rate has no price to revalue. Give --weights in money per point of each rate."
        )
    if reading.kind == "prices":
        if unit not in (None, "percent"):
            raise InputError("Returns that are made from prices are in percent. Drop --unit.")
        unit = "percent"
    if ranges:
        settings |= {"highs": reading.highs, "lows": reading.lows}
    returns = reading.returns.reindex(columns=list(reading.assets))
    forecast = forecast_var(returns, unit=unit, **settings)
    unit = (
        forecast.unit.replace("return units", "points")
        if reading.kind == "rates"
        else forecast.unit
    )
    return replace(
        forecast, unit=unit, warnings=list(dict.fromkeys(reading.warnings + forecast.warnings))
    )
