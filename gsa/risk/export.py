"""A forecast as text, as JSON, and as the files of an output folder."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from gsa.core.series import label
from gsa.io import storage
from gsa.io.folder import staged, write_csv, write_record
from gsa.risk.result import VarForecast, amount

VAR_FILES = ("var.json", "var.csv", "assets.csv", "var.png", "var.pdf", "var.html")


def _by_asset(forecast: VarForecast) -> pd.DataFrame:
    return forecast.assets.assign(weight=forecast.weights, contribution=forecast.contributions)


def as_text(forecast: VarForecast) -> str:
    table = _by_asset(forecast).to_string(
        formatters=dict.fromkeys(["weight", "contribution"], amount),
        float_format="{:.3g}".format,
        max_rows=40,
        na_rep="",
    )
    fitted = (
        f"{forecast.settings['margins']} posterior means, and each asset's part of the shortfall:"
    )
    return f"{fitted}\n{table}\n\n{forecast}"


def forecast_record(forecast: VarForecast) -> dict[str, Any]:
    names = ("var", "es", "next_var", "next_es", "unit", "as_of", "weights", "degrees_of_freedom")
    more = ("correlation", "converged", "warnings", "settings")
    labelled = {
        "assets": list(forecast.weights.index),
        "dates": [label(at) for at in forecast.var.index],
        "contributions": forecast.contributions.to_dict(),
        "members": forecast.members.to_dict("index"),
        "rivals": forecast.rivals.to_dict("index"),
    }
    record = {name: getattr(forecast, name) for name in names + more}
    return record | asdict(forecast.backtest) | labelled


def write_forecast(forecast: VarForecast, folder: Path, notes: list[str], banner: str) -> None:
    from gsa.plots.style import save_figure
    from gsa.risk.page import render

    with staged(folder, VAR_FILES) as stage:
        write_record(stage / "var.json", forecast_record(forecast), notes)
        write_csv(stage / "var.csv", forecast.table().assign(unit=forecast.unit))
        write_csv(stage / "assets.csv", _by_asset(forecast), "asset")
        save_figure(forecast.plot(), [stage / "var.png", stage / "var.pdf"], banner)
        page = render(forecast, (stage / "var.png").read_bytes(), notes, banner)
        storage.write_text(stage / "var.html", page)
