"""A forecast as text, as JSON, and as the files of an output folder."""

import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from gsa import storage
from gsa.data.series import label
from gsa.risk.files import STATE_FILE
from gsa.risk.result import VarForecast, amount
from gsa.storage.folder import staged, write_csv, write_record

VAR_FILES: tuple[str, ...] = ("var.json", "var.csv", "assets.csv", "var.png", "var.pdf", "var.html")
VAR_FILES += ("scenarios.csv", STATE_FILE)


def by_asset(forecast: VarForecast) -> pd.DataFrame:
    return forecast.assets.assign(
        weight=forecast.weights,
        contribution=forecast.contributions,
        contribution_error=forecast.contribution_errors,
        standalone=forecast.standalone,
    )


def is_noise(forecast: VarForecast) -> pd.Series:
    """Which contributions are mostly sampling error. An error larger than the whole shortfall
    counts too, since a close hedge's legs would otherwise pass whenever they are far off."""
    errors = forecast.contribution_errors
    return (2 * errors > forecast.contributions.abs()) | (errors > abs(forecast.next_es))


def preface(forecast: VarForecast) -> str:
    """A figure for a book that the user never described must say so before all else."""
    if not forecast.settings.get("chosen_by_gsa"):
        return ""
    names = list(forecast.weights.index)
    more = ", ..." if len(names) > 12 else ""
    return (
        f"gsa chose these {len(names)} assets itself, and weighs them equally: "
        f"{', '.join(names[:12])}{more}. If that isn't your book, give "
        "--weights, --positions, --column or --exclude."
    )


def as_text(forecast: VarForecast) -> str:
    noise = is_noise(forecast)
    table = by_asset(forecast).drop(columns="contribution_error")
    table["contribution"] = noise.map({True: "~", False: ""}) + table["contribution"].map(amount)
    text = table.to_string(
        formatters=dict.fromkeys(["weight", "standalone"], amount),
        float_format="{:.3g}".format,
        max_rows=40,
        na_rep="",
    )
    name = forecast.settings["margins"]
    marked = "\n~ is mostly sampling error." if noise.any() else ""
    title = f"{name} posterior means, each asset's part of the shortfall, and its VaR alone:"
    first = textwrap.fill(preface(forecast), 100)
    return f"{first}\n\n{title}\n{text}{marked}\n\n{forecast}".lstrip()


def forecast_record(forecast: VarForecast) -> dict[str, Any]:
    names = ("var", "es", "next_var", "next_es", "unit", "as_of", "weights", "degrees_of_freedom")
    more = (
        "correlation",
        "converged",
        "warnings",
        "failures",
        "notes",
        "settings",
        "value",
        "change",
    )
    labelled = {
        "assets": list(forecast.weights.index),
        "dates": [label(at) for at in forecast.var.index],
        "contributions": forecast.contributions.to_dict(),
        "contribution_errors": forecast.contribution_errors.to_dict(),
        "standalone": forecast.standalone.to_dict(),
        "members": forecast.members.to_dict("index"),
        "rivals": forecast.rivals.to_dict("index"),
    }
    record = {name: getattr(forecast, name) for name in names + more}
    return record | asdict(forecast.backtest) | labelled


def write_forecast(
    forecast: VarForecast, folder: Path, notes: list[str], scenarios: int | None = None
) -> None:
    """`notes` say how the files were read."""
    from gsa.plots.style import save_figure
    from gsa.risk.report.page import render

    banner = "Simulated data" if forecast.settings.get("simulated") else ""
    with staged(folder, VAR_FILES) as stage:
        write_record(stage / "var.json", forecast_record(forecast), notes)
        write_csv(stage / "var.csv", forecast.table().assign(unit=forecast.unit))
        write_csv(stage / "assets.csv", by_asset(forecast), "asset")
        if scenarios:
            write_csv(stage / "scenarios.csv", forecast.scenarios(scenarios), "scenario")
        forecast.save(stage / STATE_FILE)
        save_figure(forecast.plot(), [stage / "var.png", stage / "var.pdf"], banner)
        picture = (stage / "var.png").read_bytes()
        page = render(forecast, is_noise(forecast), picture, notes, banner, preface(forecast))
        storage.write_text(stage / "var.html", page)
