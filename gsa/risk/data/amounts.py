"""Weights and positions as a user gives them: one book, or a table with a book in each row."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from gsa.core.errors import InputError, require_choice
from gsa.data.reader.words import fold, split_label
from gsa.data.series import in_time_order, is_dated, label

Amounts: TypeAlias = Sequence[float] | Mapping[str, float] | pd.Series | pd.DataFrame | None
Checked: TypeAlias = pd.Series | pd.DataFrame
RETURN_UNITS = {"percent": 0.01, "decimal": 1.0}
# The sd of the most volatile asset. In between, a guess could put every amount off a hundredfold.
_SURELY_DECIMAL = 0.04
_SURELY_PERCENT = 0.3
_LIKE_MONEY = 50  # The sum of the weights' sizes. Past it, a loss labelled percent would mislead.
_LARGEST = 1e18  # A larger amount's square would overflow the paths' single precision.
_RECENT_ROWS = 20  # Their longest step is how far off the next period can be.


def _full_name(name: str, assets: list[str]) -> str:
    """A ticker will do for a column such as "AAA Close"."""
    found = [asset for asset in assets if split_label(asset)[0] == fold(name) != ""]
    return found[0] if name not in assets and len(found) == 1 else name


def _by_asset(given: Any, word: str, assets: list[str]) -> list[Any]:
    """An asset that the positions leave out isn't held."""
    named = {_full_name(str(name), assets): amount for name, amount in given.items()}
    if len(named) < len(list(given.keys())):
        raise InputError(f"The {word}s name an asset twice. Give each once.")
    for name in named:
        require_choice(f"asset in the {word}s:", name, assets)
    absent = [name for name in assets if name not in named]
    if word == "weight" and absent:
        raise InputError(f"There is no weight for {', '.join(absent[:8])}. Give one, even if 0.")
    return [named.get(name, 0) for name in assets]


def _checked_table(given: pd.DataFrame, word: str, assets: list[str]) -> pd.DataFrame:
    given = in_time_order(given)
    table = pd.DataFrame(
        dict(zip(assets, _by_asset(given, word, assets), strict=True)), given.index
    )
    table = table.apply(pd.to_numeric, errors="coerce").astype(float)
    for row, column in np.argwhere(table.isna().to_numpy())[:1]:
        raise InputError(
            f"The {word} of {assets[column]} at {label(table.index[row])} is empty or no number. "
            "Write it like -1250000.5, with no other marks, and 0 if none was held."
        )
    return table


def checked_amounts(weights: Amounts, positions: Amounts, assets: list[str]) -> Checked:
    if weights is not None and positions is not None:
        raise InputError("Give weights or positions, not both.")
    given, word = (weights, "weight") if positions is None else (positions, "position")
    checked: Checked
    if given is None:
        return pd.Series(1 / len(assets), assets)
    if isinstance(given, pd.DataFrame):
        checked = _checked_table(given, word, assets)
    else:
        if isinstance(given, Mapping | pd.Series):
            given = _by_asset(given, word, assets)
        if len(given) != len(assets):
            raise InputError(
                f"There are {len(given)} {word}s for {len(assets)} assets "
                f"({', '.join(assets[:8])}). Give one {word} per asset."
            )
        checked = pd.to_numeric(pd.Series(list(given), assets), errors="coerce").astype(float)
    if not (np.abs(checked.to_numpy()) < _LARGEST).all() or not checked.to_numpy().any():
        raise InputError(f"The {word}s must be finite numbers under 1e18, and not all zero.")
    return checked


def ever_held(amounts: Checked) -> list[str]:
    is_held = (amounts != 0).any() if isinstance(amounts, pd.DataFrame) else amounts != 0
    return list(is_held.index[is_held])


def require_labelled_alike(what: str, index: pd.Index, like: pd.Index) -> None:
    def kind(labels: pd.Index) -> tuple[object, ...]:
        zone = getattr(labels, "tz", None)
        form = labels.dtype if isinstance(labels, pd.PeriodIndex) else is_dated(labels)
        return form, pd.api.types.is_numeric_dtype(labels), zone is None

    if kind(index) != kind(like):
        raise InputError(
            f"The {what} are labelled by {index.dtype}, and the returns by {like.dtype}. "
            "Label them alike."
        )


def by_row(amounts: Checked, index: pd.Index) -> np.ndarray:
    """What is held during each return, and then in the next period.

    A table's row holds until its next one, and nothing is held before its first. A row just after
    the last return is the next period's.
    """
    if isinstance(amounts, pd.Series):
        return np.broadcast_to(amounts.to_numpy(), (len(index) + 1, len(amounts)))
    given = amounts.index
    require_labelled_alike("holdings", given, index)
    if is_dated(index) or (pd.api.types.is_numeric_dtype(index) and index.is_monotonic_increasing):
        if not (given.is_monotonic_increasing and given.is_unique):
            raise InputError("The holdings' rows are out of order or repeated. Sort them.")
        rows = np.asarray(given.searchsorted(index, "right"))
        times, wanted = (getattr(each, "start_time", each) for each in (index, given))
        reach = times[-1] + (times[1:] - times[:-1])[-_RECENT_ROWS:].max()
        last = rows[-1]
        if last < len(given) and wanted[last] <= reach:
            last += 1
    elif given.equals(index):
        rows = np.arange(1, len(index) + 1)
        last = len(index)
    else:
        raise InputError("The returns have no dates, so the holdings need a row for each of them.")
    if not last:
        raise InputError(
            f"The holdings start at {label(given[0])}, and the returns end at {label(index[-1])}. "
            "Date each row by the first period in which it is held."
        )
    return np.vstack([np.zeros(amounts.shape[1]), amounts])[np.append(rows, last)]


def like_money(weights: pd.Series) -> bool:
    return bool(weights.abs().sum() > _LIKE_MONEY)


class Unit(NamedTuple):
    """The unit of the returns."""

    name: str | None
    warnings: list[str]
    """One, if positions need the unit and it is a guess."""


def guess_unit(returns: pd.DataFrame) -> Unit:
    """Percent or decimal, with a warning that says so. Where size doesn't tell, it refuses."""
    size = returns.std().max()
    if _SURELY_DECIMAL < size < _SURELY_PERCENT:
        raise InputError(
            f"Returns with a standard deviation of {size:.2g} could be in percent or in decimals, "
            "and positions need to know. Give --unit percent or --unit decimal."
        )
    unit = "percent" if size >= _SURELY_PERCENT else "decimal"
    warning = (
        f"From their size, the returns are taken as {unit} log-returns. If that is wrong, every "
        "amount is off a hundredfold; --unit settles it."
    )
    return Unit(unit, [warning])


def unit_warnings(returns: pd.DataFrame, unit: str) -> list[str]:
    size = returns.std().max()
    is_plausible = size < _SURELY_PERCENT if unit == "decimal" else not 0 < size <= _SURELY_DECIMAL
    if is_plausible:
        return []
    return [
        f"In {unit} units, the most volatile asset moves by {100 * RETURN_UNITS[unit] * size:.2g}% "
        "a period. If that is wrong, so is --unit, and every amount is off a hundredfold."
    ]
