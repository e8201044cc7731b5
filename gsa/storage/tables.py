"""pandas objects as plain arrays and dictionaries, and back, for result files."""

from typing import Any

import numpy as np
import pandas as pd


def _zone_name(index: pd.DatetimeIndex) -> str:
    """A zone with no name that pandas can read back is stored as UTC: the instants stay right."""
    try:
        index.tz_convert(str(index.tz))
    except (KeyError, ValueError):
        return "UTC"
    return str(index.tz)


def index_to_record(index: pd.Index) -> dict[str, Any]:
    record: dict[str, Any] = {"name": None if index.name is None else str(index.name)}
    if isinstance(index, pd.DatetimeIndex):
        zone = None if index.tz is None else _zone_name(index)
        return record | {
            "values": np.array(index.tz_convert(None) if zone else index),
            "zone": zone,
        }
    if isinstance(index, pd.PeriodIndex):
        return record | {"values": np.array(index.asi8), "period": index.freqstr}
    numeric = pd.api.types.is_numeric_dtype(index)
    return record | {"values": np.array(index.tolist() if numeric else list(map(str, index)))}


def index_from_record(record: dict[str, Any]) -> pd.Index:
    if "period" in record:
        return pd.PeriodIndex.from_ordinals(
            record["values"], freq=record["period"], name=record["name"]
        )
    index = pd.Index(record["values"], name=record["name"])
    return index.tz_localize("UTC").tz_convert(record["zone"]) if record.get("zone") else index


def table_to_record(table: pd.DataFrame) -> dict[str, Any]:
    values = np.ascontiguousarray(table.to_numpy())
    return {"values": values, "columns": list(table.columns), "index": index_to_record(table.index)}


def table_from_record(record: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(record["values"], index_from_record(record["index"]), record["columns"])


def as_timestamps(index: pd.Index) -> Any:
    """What Matplotlib can put on an axis."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    plottable = isinstance(index, pd.DatetimeIndex) or pd.api.types.is_numeric_dtype(index)
    return index if plottable else np.arange(len(index))
