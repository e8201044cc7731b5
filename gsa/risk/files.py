"""A forecast straight from a user's files, as the command line and the workflow make it."""

from collections.abc import Sequence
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
    if reading.kind == "prices":
        if unit not in (None, "percent"):
            raise InputError("Returns that are made from prices are in percent. Drop --unit.")
        unit = "percent"
    if ranges:
        settings |= {"highs": reading.highs, "lows": reading.lows}
    returns = reading.returns.reindex(columns=list(reading.assets))
    return forecast_var(returns, unit=unit, **settings)
