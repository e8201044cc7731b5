"""A forecast as JSON, and as the files of an output folder."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from gsa.core.series import label
from gsa.io.folder import staged, write_csv, write_record
from gsa.risk.forecast import VarForecast

VAR_FILES = ("var.json", "var.csv", "assets.csv", "var.png", "var.pdf")


def forecast_record(forecast: VarForecast) -> dict[str, Any]:
    names = ("var", "es", "next_var", "next_es", "weights", "degrees_of_freedom", "correlation")
    record = {
        name: getattr(forecast, name) for name in (*names, "converged", "warnings", "settings")
    }
    labels = {
        "assets": list(forecast.weights.index),
        "dates": [label(at) for at in forecast.var.index],
    }
    return record | asdict(forecast.backtest) | labels


def write_forecast(forecast: VarForecast, folder: Path, notes: list[str], banner: str) -> None:
    from gsa.plots.style import save_figure

    with staged(folder, VAR_FILES) as stage:
        write_record(stage / "var.json", forecast_record(forecast), notes)
        write_csv(stage / "var.csv", forecast.table())
        write_csv(stage / "assets.csv", forecast.assets.assign(weight=forecast.weights), "asset")
        save_figure(forecast.plot(), [stage / "var.png", stage / "var.pdf"], banner)
