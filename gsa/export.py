"""A result as a folder of files: JSON, CSVs and plots. The folder changes only once all exist."""

import json
import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gsa import storage
from gsa.errors import InputError
from gsa.series import label

if TYPE_CHECKING:
    from gsa.result import Fit
    from gsa.risk.forecast import VarForecast

FIT_FILES = (
    "fit.npz",
    "fit.json",
    "summary.csv",
    "draws.csv",
    "volatility.csv",
    "states.csv",
    "fit.png",
    "fit.pdf",
)
VAR_FILES = ("var.json", "var.csv", "assets.csv", "var.png", "var.pdf")


def claim_folder(folder: Path, files: tuple[str, ...], overwrite: bool) -> None:
    """Find out now, before any work, whether the results could be written."""
    present = [name for name in files if (folder / name).exists()]
    if present and not overwrite:
        raise InputError(
            f"{folder} already holds results ({present[0]}). Give another --out, or --force to "
            "replace them."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"Can't write to {folder}: {error.strerror}. Give another --out."
        ) from error


@contextmanager
def _staged(folder: Path, files: tuple[str, ...]) -> Iterator[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as name:
        yield Path(name)
        for file in files:
            if Path(name, file).exists():
                Path(name, file).replace(folder / file)
            else:
                (folder / file).unlink(missing_ok=True)  # It would belong to an earlier result.


def _jsonable(value: Any) -> Any:
    if isinstance(value, pd.Series | pd.DataFrame | np.ndarray | np.generic):
        value = np.asarray(value).tolist()
    if isinstance(value, dict):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(record: dict[str, Any]) -> str:
    """Strict JSON: a number that isn't finite becomes null."""
    return json.dumps(_jsonable(record), allow_nan=False)


def _as_text(cell: object) -> object:
    """A spreadsheet would run a cell that starts like a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell


def _write_csv(path: Path, table: pd.DataFrame, index: str | None = None) -> None:
    if index is None:
        index = "date" if isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex) else "row"
    safe = table.rename(index=_as_text, columns=_as_text)
    storage.write_text(path, safe.to_csv(index_label=index, lineterminator="\n"))


def _write_record(path: Path, record: dict[str, Any], notes: list[str]) -> None:
    storage.write_text(
        path, to_json({"format_version": storage.FORMAT_VERSION, **record, "reading": notes}) + "\n"
    )


def _write_plots(result: "Fit | VarForecast", stem: Path, banner: str) -> None:
    from gsa.plots.style import save_figure

    save_figure(result.plot(), [stem.with_suffix(".png"), stem.with_suffix(".pdf")], banner)


def fit_record(fit: "Fit") -> dict[str, Any]:
    names = (
        "parameters",
        "mode",
        "mean",
        "sd",
        "cov",
        "evaluations",
        "converged",
        "warnings",
        "n_obs",
    )
    more = ("log_evidence", "log_evidence_error", "settings")
    return {name: getattr(fit, name) for name in names + more}


def forecast_record(forecast: "VarForecast") -> dict[str, Any]:
    names = ("var", "es", "next_var", "next_es", "weights", "degrees_of_freedom", "correlation")
    record = {
        name: getattr(forecast, name) for name in (*names, "converged", "warnings", "settings")
    }
    labels = {
        "assets": list(forecast.weights.index),
        "dates": [label(at) for at in forecast.var.index],
    }
    return record | asdict(forecast.backtest) | labels


def write_fit(fit: "Fit", folder: Path, notes: list[str], banner: str) -> None:
    with _staged(folder, FIT_FILES) as stage:
        fit.save(stage / "fit.npz")
        _write_record(stage / "fit.json", fit_record(fit), notes)
        _write_csv(stage / "summary.csv", fit.summary(), "parameter")
        _write_csv(stage / "draws.csv", fit.draws, "draw")
        _write_csv(stage / "states.csv", fit.states())
        if fit.settings["model"] in ("GSV", "ASV"):
            _write_csv(stage / "volatility.csv", fit.volatility())
        _write_plots(fit, stage / "fit", banner)


def write_forecast(forecast: "VarForecast", folder: Path, notes: list[str], banner: str) -> None:
    with _staged(folder, VAR_FILES) as stage:
        _write_record(stage / "var.json", forecast_record(forecast), notes)
        _write_csv(stage / "var.csv", forecast.table())
        _write_csv(stage / "assets.csv", forecast.assets.assign(weight=forecast.weights), "asset")
        _write_plots(forecast, stage / "var", banner)
