"""A forecast's figures as arrays, numbers and text, and back."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from gsa.risk.backtest.statistics import Backtest
from gsa.storage.tables import index_from_record, index_to_record


def _encoded(value: Any) -> dict[str, Any]:
    if isinstance(value, Backtest):
        return {"backtest": asdict(value)}
    if not isinstance(value, pd.Series | pd.DataFrame):
        return {"value": value}
    table = pd.DataFrame(value)
    columns = [
        column.to_numpy() if column.dtype.kind in "bif" else column.tolist()
        for _, column in table.items()
    ]
    names = list(table.columns) if isinstance(value, pd.DataFrame) else None
    return {"index": index_to_record(table.index), "names": names, "columns": columns}


def _decoded(record: dict[str, Any]) -> Any:
    if "backtest" in record:
        return Backtest(**record["backtest"])
    if "value" in record:
        return record["value"]
    index = index_from_record(record["index"])
    if record["names"] is None:
        return pd.Series(record["columns"][0], index)
    return pd.DataFrame(dict(zip(record["names"], record["columns"], strict=True)), index)


def to_record(figures: dict[str, Any]) -> dict[str, Any]:
    return {name: _encoded(value) for name, value in figures.items()}


def from_record(record: dict[str, Any]) -> dict[str, Any]:
    return {name: _decoded(value) for name, value in record.items()}
