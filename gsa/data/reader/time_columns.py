"""What shows that a column tells the time: its name, its whole numbers, and the series' moves.

Numbers that count time are told from a key by the series, which move little from one hour to the
next but jump from firm to firm.
"""

import re
from typing import NamedTuple

import numpy as np

from gsa.core.scale import typical
from gsa.data.dates import Dates
from gsa.data.reader import words
from gsa.data.reader.layout import CellTable
from gsa.data.reader.numbers import parse_numbers

NIGHT = 1.5  # Times a whole day's move. With less, a few wild nights make the hours a key.
HOURS = 23  # In the shortest day. Fewer labels like A1 and A2 are more likely assets.
_COUNT = re.compile(r"([A-Za-z]* ?)([0-9]+(?::[0-9]{2})?)( ?[-–] ?[0-9]{1,2}(?::[0-9]{2})?)?")


class TimeIndex(NamedTuple):
    dates: Dates
    """Row numbers or plain numbers, if there are no dates."""
    columns: list[int]
    """Those that it and any row numbers take up."""
    column_warnings: tuple[tuple[int, str], ...] = ()
    """A warning for a column, which holds if it is used as the time or as a key."""


def mentions_time(table: CellTable, index: int, names: frozenset[str] = words.DATE) -> bool:
    """Whether a word for time is among those of the column's header."""
    return any(words.mentions(label, names) for label in table.labels(index))


def is_called_time(table: CellTable, index: int) -> bool:
    """Whether the column's header is a word for time, and nothing more."""
    return any(words.fold(label) in words.DATE - {"data"} for label in table.labels(index))


def column_numbers(table: CellTable, index: int) -> np.ndarray:
    return parse_numbers(table.column(index), table.lines, "", None, ".").values


def whole_columns(table: CellTable) -> dict[int, np.ndarray]:
    """The columns of whole numbers. A band such as 09-10 counts as its start. Under a name of
    time, or if there are enough for a day's hours, they may follow a word, as the week W07 does."""
    found = {}
    for index in range(table.width):
        if not all(_COUNT.fullmatch(row[index]) for row in table.rows):
            continue
        parts = np.array([_COUNT.findall(cell)[0] for cell in table.column(index)])
        prefixes, starts, ends = (set(part) for part in parts.T)
        may_count = len(prefixes) == 1 and (mentions_time(table, index) or len(starts) >= HOURS)
        is_time = ":" in parts[0, 1] and len(ends) <= 2  # What follows it is then its time zone.
        if (prefixes == {""} or may_count) and not is_time:
            found[index] = np.char.replace(parts[:, 1], ":", "").astype(float)
    return found


def jump_ratio(
    table: CellTable, times: np.ndarray, part: np.ndarray, night: float = NIGHT
) -> float:
    """How far the series move from one `part` to the next, over how far from one time to the next.

    It is below 1 for hours within days, and large for firms. Strikes lie close together too, but
    jump back from one day's last to the next day's first, by over `night` times a day's move.
    Returns can't tell, and give NaN.
    """
    within = np.unique(np.rec.fromarrays([times, part]), return_index=True)[1]  # One row of each.
    across = within[np.argsort(part[within], kind="stable")]
    ratios = []
    is_same = np.diff(times[within]) == 0
    has_nights = np.sum(~is_same) > 3
    for values in (column_numbers(table, index) for index in table.numeric[:40]):
        near, back = (typical(np.diff(values[within])[at]) for at in (is_same, ~is_same))
        far = typical(np.diff(values[across])[np.diff(part[across]) == 0])
        least = min(near, far, typical(np.diff(values)))  # A minute may follow an hour.
        if near and far and least < 0.4 * typical(values - np.nanmedian(values)):
            ratios.append([near / far, back / far / night if has_nights else 0.0])
    return float(max(np.median(ratios, 0)[0], np.min(ratios, 0)[1])) if ratios else np.nan
