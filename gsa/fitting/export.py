"""A fit as JSON, and as the files of an output folder."""

from pathlib import Path
from typing import Any

from gsa.fitting.result import Fit
from gsa.storage.folder import staged, write_csv, write_record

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


def fit_record(fit: Fit) -> dict[str, Any]:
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


def write_fit(fit: Fit, folder: Path, notes: list[str], banner: str) -> None:
    from gsa.plots.style import save_figure

    with staged(folder, FIT_FILES) as stage:
        fit.save(stage / "fit.npz")
        write_record(stage / "fit.json", fit_record(fit), notes)
        write_csv(stage / "summary.csv", fit.summary(), "parameter")
        write_csv(stage / "draws.csv", fit.draws, "draw")
        write_csv(stage / "states.csv", fit.states())
        if fit.is_volatility:
            write_csv(stage / "volatility.csv", fit.volatility())
        save_figure(fit.plot(), [stage / "fit.png", stage / "fit.pdf"], banner)
