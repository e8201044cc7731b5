"""All that a forecast is made from, as the user gave it, and how later rows are added to it."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from gsa.core import limits
from gsa.core.errors import InputError, require_choice
from gsa.data.series import as_series, in_time_order, is_dated, label
from gsa.risk.data.amounts import (
    RETURN_UNITS,
    Amounts,
    Checked,
    checked_amounts,
    ever_held,
    require_labelled_alike,
)
from gsa.storage.tables import table_from_record, table_to_record

_TABLES = ("returns", "highs", "lows")


def _as_table(data: Any) -> pd.DataFrame:
    table = in_time_order(pd.DataFrame(data)).rename(columns=str)
    limits.require_count("The number of assets", table.shape[1], 1, limits.COLUMNS)
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()][0]
        raise InputError(f"Two assets are named {repeated!r}. Give each its own name.")
    return table


def _numbers(table: pd.DataFrame, held: list[str]) -> pd.DataFrame:
    """A fault in an asset that isn't held is no reason to refuse."""
    limits.require_count("Rows times assets", len(table) * len(held), 0, limits.FORECAST_CELLS)
    columns = {
        name: as_series(column, least=0) if name in held else pd.to_numeric(column, errors="coerce")
        for name, column in table.items()
    }
    values = np.column_stack([each.to_numpy(float, na_value=np.nan) for each in columns.values()])
    return pd.DataFrame(np.where(np.isfinite(values), values, np.nan), table.index, table.columns)


def _extremes(highs: Any, lows: Any, returns: pd.DataFrame) -> dict[str, Any]:
    if (highs is None) != (lows is None):
        raise InputError("Give both highs and lows, or neither.")
    if highs is None:
        return {"highs": None, "lows": None}
    found = {}
    for what, prices in (("highs", highs), ("lows", lows)):
        table = pd.DataFrame(prices)
        if not isinstance(prices, pd.Series | pd.DataFrame):
            if table.shape != returns.shape:
                raise InputError(
                    f"The {what} have shape {table.shape}, and the returns {returns.shape}. Give "
                    "one for each return."
                )
            table = table.set_axis(returns.index).set_axis(returns.columns, axis=1)
        table = _as_table(table)
        if table.shape[1] == returns.shape[1] == 1:
            table = table.set_axis(returns.columns, axis=1)
        if not (
            table.columns.isin(returns.columns).all() and table.index.isin(returns.index).any()
        ):
            raise InputError(
                f"The {what} must have the returns' names and dates. Label them alike."
            )
        found[what] = _numbers(table, [])
    return found


def _merged(old: pd.DataFrame | None, new: pd.DataFrame | None) -> pd.DataFrame | None:
    """Where both have a value, the new one counts."""
    if old is None or new is None:
        return new if old is None else old
    later = new.index[~new.index.isin(old.index)]
    names = old.columns.append(new.columns[~new.columns.isin(old.columns)])
    whole = pd.concat([old, new.loc[later]]).reindex(columns=names)
    if old.index.is_unique:
        whole = new.reindex(index=whole.index, columns=names).fillna(whole)
    return in_time_order(whole)


@dataclass(frozen=True)
class Request:
    returns: pd.DataFrame
    amounts: Checked
    in_money: bool
    modelled: list[str]
    """The assets that are held, and any that an earlier book held."""
    highs: pd.DataFrame | None = None
    lows: pd.DataFrame | None = None
    level: float = 0.99
    horizon: int = 1
    train: int | None = None
    refit: int | None = None
    unit: str | None = None
    draws: int = limits.USUAL_DRAWS
    seed: int = 0
    kind: str = "returns"
    """What the file held, if the returns were read from one."""
    simulated: bool = False
    """Whether that file says so of its data."""
    chosen_by_gsa: bool = False
    """Whether the user named neither the file's assets nor their weights."""

    def __post_init__(self) -> None:
        if not 0.5 <= self.level <= 0.9999:
            raise InputError(
                f"The level must be from 0.5 to 0.9999, such as 0.99; got {self.level}."
            )
        limits.require_count("The horizon", self.horizon, 1, limits.HORIZON)
        limits.require_count("refit", self.refit or 0, 0, limits.ROWS)
        most = min(limits.DRAWS, limits.DRAW_CELLS // len(self.modelled))
        limits.require_count("draws", self.draws, 10, most)
        if self.unit is not None:
            require_choice("unit", self.unit, RETURN_UNITS)
        if self.kind == "prices" and self.unit != "percent":
            raise InputError("Returns that are made from prices are in percent. Drop --unit.")
        if self.kind == "rates" and self.in_money:
            raise InputError(
                "A rate has no price to revalue. Give --weights in money per point of each rate."
            )

    @classmethod
    def of(
        cls, returns: Any, weights: Amounts, positions: Amounts, highs: Any, lows: Any, **given: Any
    ) -> "Request":
        table = _as_table(returns)
        amounts = checked_amounts(weights, positions, list(table.columns))
        held = ever_held(amounts)
        table = _numbers(table, held)
        extremes = _extremes(highs, lows, table)
        return cls(table, amounts, positions is not None, held, **extremes, **given)

    def holding(self, weights: Amounts, positions: Amounts) -> "Request":
        """With another book in place of this one."""
        if weights is None and positions is None:
            return self
        amounts = checked_amounts(weights, positions, list(self.returns.columns))
        wanted = {*self.modelled, *ever_held(amounts)}
        modelled = [name for name in self.returns.columns if name in wanted]
        return replace(
            self,
            amounts=amounts,
            in_money=positions is not None,
            modelled=modelled,
            chosen_by_gsa=False,
        )

    def traded(self, weights: Amounts, positions: Amounts) -> "Request":
        """With a table's holdings from its first row on, and the earlier ones as they were."""
        new, old = self.holding(weights, positions), self.amounts
        if new is self:
            return self
        if not isinstance(new.amounts, pd.DataFrame):
            raise InputError(
                "New holdings need their dates: give a DataFrame, labelled like the returns. To "
                "ask about one book over all the rows, use `ask`."
            )
        if isinstance(old, pd.Series):
            old = old.to_frame().T.set_axis(self.returns.index[:1])
        require_labelled_alike("holdings", new.amounts.index, old.index)
        old = old[old.index < new.amounts.index[0]]
        if old.empty:
            return new
        if new.in_money != self.in_money:
            word = "positions" if self.in_money else "weights"
            raise InputError(f"The holdings so far are {word}. Give the new ones as {word} too.")
        return replace(new, amounts=pd.concat([old, new.amounts]))

    def _labelled(self, rows: Any) -> pd.DataFrame:
        """Rows with no labels of their own follow the last one."""
        old = self.returns
        if isinstance(rows, pd.Series) and set(self.modelled) <= set(map(str, rows.index)):
            rows = rows.to_frame().T.infer_objects()  # One row of a table.
        has_labels = isinstance(rows, pd.Series | pd.DataFrame)
        if not has_labels and np.ndim(rows) < 2:
            rows = np.reshape(rows, (-1, 1) if old.shape[1] == 1 else (1, -1))
        new = _as_table(rows)
        if new.shape[1] == old.shape[1] and (not has_labels or isinstance(rows, pd.Series)):
            new = new.set_axis(old.columns, axis=1)
        for name in new.columns:
            require_choice("asset in the new rows:", name, list(old.columns))
        if absent := [name for name in self.modelled if name not in new]:
            raise InputError(
                f"The new rows lack {', '.join(absent[:8])}. Give NaN where it didn't trade."
            )
        new = _numbers(new, self.modelled)
        if len(new) and not has_labels and pd.api.types.is_integer_dtype(old.index):
            if np.array_equal(new[: len(old)], old, equal_nan=True):  # All of them, once more.
                new = new[len(old) :].reset_index(drop=True)
            new.index += old.index[-1] + 1
        require_labelled_alike("new rows", new.index, old.index)
        zone = getattr(old.index, "tz", None)
        return new.tz_convert(zone) if zone else new

    def first_revised(self, new: pd.DataFrame) -> str | None:
        """The first of these rows that doesn't follow the returns so far, or repeat one of them."""
        old = self.returns
        names = self.modelled
        before = old.loc[~old.index.duplicated(), names].reindex(new.index)
        differs = (before.notna() & new[names].notna()) & ~np.isclose(before, new[names], 1e-9, 0)
        revised = differs.any(axis=1).to_numpy()
        if is_dated(old.index) or pd.api.types.is_numeric_dtype(old.index):
            revised = revised | (~new.index.isin(old.index) & (new.index < old.index[-1]))
        return label(new.index[revised][0]) if revised.any() else None

    def extended(self, rows: Any, highs: Any, lows: Any, *, may_revise: bool = False) -> "Request":
        new = self._labelled(rows)
        revised = None if may_revise else self.first_revised(new)
        if revised:
            raise InputError(
                f"The returns so far end at {label(self.returns.index[-1])}, and the new ones "
                f"differ from them at {revised}. Label new rows to follow; to revise earlier "
                "ones, forecast all the rows again."
            )
        given = {"returns": new} | _extremes(highs, lows, new)
        merged: dict[str, Any] = {key: _merged(getattr(self, key), given[key]) for key in _TABLES}
        return replace(self, **merged)

    def to_record(self) -> dict[str, Any]:
        record = {each.name: getattr(self, each.name) for each in fields(self)}
        record["is_table"] = isinstance(self.amounts, pd.DataFrame)
        for key in (*_TABLES, "amounts"):
            if record[key] is not None:
                record[key] = table_to_record(pd.DataFrame(record[key]))
        return record

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Request":
        given = dict(record)
        for key in (*_TABLES, "amounts"):
            given[key] = given[key] and table_from_record(given[key])
        if not given.pop("is_table"):
            given["amounts"] = given["amounts"].iloc[:, 0].rename(None)
        return cls(**given)
