"""Open a saved result of either kind."""

from pathlib import Path
from typing import Any

from gsa import storage


def load(path: str | Path) -> Any:
    """Read the `Fit` or the `VarForecast` that its `save` wrote. It runs no model code.

    Args:
        path: The file.
    """
    record = storage.load(path, "fit", "var")
    if "posterior" in record:
        from gsa.fitting.result import fit_from_record

        return fit_from_record(record)
    from gsa.risk.result import forecast_from_record

    return forecast_from_record(record)
