"""Where the table is among a sheet's titles, notes and footers.

Most of a column's first cells show whether it holds dates or numbers. The data are the rows that
have a date, or with no dates a number, in the first such column, and the header stands just above
them. A row that has numbers and breaks this pattern is refused, and never passed over.
"""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice, pairwise, zip_longest
from typing import NamedTuple

from gsa.core.errors import InputError, require_choice
from gsa.data.dates import YEAR, is_date
from gsa.data.reader import words
from gsa.data.reader.cells import UNCALCULATED, Rows, Sheet
from gsa.data.reader.numbers import is_missing, is_number

SAMPLE = 300  # Rows that show a column's type. With far fewer, a long preamble outvotes the data.
_HEADER_ROWS = 12  # At most, or a table of notes above the data is taken for their names.


@dataclass(frozen=True)
class CellTable:
    sheet: Sheet
    rows: Rows
    """The data rows, all of one width."""
    lines: list[int]
    header: Rows
    numeric: list[int]
    date_column: int | None
    ignored: int
    """Lines of text among or below the data."""
    title: str = ""

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows]

    def labels(self, index: int) -> list[str]:
        return [row[index] for row in self.header if row[index]]

    def name(self, index: int) -> str:
        return " ".join(self.labels(index)) or f"column {index + 1}"

    def is_titled(self, index: int) -> bool:
        """Whether its header says that it holds the assets' names."""
        return any(words.fold(label) in words.NAMES for label in self.labels(index))

    def is_code(self, index: int) -> bool:
        return any(words.bare_role(label) == "code" for label in self.labels(index))

    def is_key(self, index: int) -> bool:
        return self.is_titled(index) or self.is_code(index)

    def index_of(self, name: str, what: str) -> int:
        labels = {text: i for i in reversed(range(self.width)) for text in self.labels(i)}
        folded = {words.fold(text): i for text, i in labels.items()}
        numbered = {str(i + 1): i for i in range(self.width)}
        for known, key in ((labels, name), (folded, words.fold(name)), (numbered, name)):
            if key in known:
                return known[key]
        require_choice(what, name, reversed(labels))
        return labels[name]


def _cell(row: list[str], index: int) -> str:
    return row[index] if index < len(row) else ""


def _filled_width(row: list[str]) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


class _Types(NamedTuple):
    dated: list[int]
    numeric: list[int]


def _filled_cells(rows: Iterable[list[str]], index: int) -> Iterator[str]:
    cells = (_cell(row, index) for row in rows)
    return (cell for cell in cells if not is_missing(cell))


def _column_types(rows: Rows) -> _Types:
    with_data = (row for row in rows if any(is_number(cell) or is_date(cell) for cell in row))
    sample = list(islice(with_data, SAMPLE))
    types = _Types([], [])
    for index in range(max(map(len, sample), default=0)):
        filled = list(_filled_cells(sample, index))
        if not filled:  # An asset may start late.
            filled = list(islice(_filled_cells(rows[SAMPLE:], index), SAMPLE))
        least = len(sample) / (8 if types.dated else 2)
        if 2 * sum(map(is_date, filled)) > max(len(filled), least):
            types.dated.append(index)
        elif 2 * sum(map(is_number, filled)) > len(filled):
            types.numeric.append(index)
    return types


def _is_time_across(row: list[str], first: int) -> bool:
    """Whether a row is a header of dates, or of years that count on, from this column on."""
    cells = row[first : _filled_width(row)]
    years = [int(cell) for cell in cells if YEAR.fullmatch(cell)]
    are_years = {b - a for a, b in pairwise(years)} in ({1}, {-1})
    count = max(len(years) if are_years else 0, len(set(filter(is_date, cells))))
    return count > max(4, 0.7 * len(cells)) and (is_date(cells[0]) or cells[0].isdigit())


def _is_counted_header(row: list[str], following: list[str]) -> bool:
    """Whether a row is 0, 1, 2, ..., as pandas names columns by default."""
    names = [cell for cell in row if cell]
    return names == [str(i) for i in range(len(names))] and not following[-1].lstrip("-").isdigit()


def tidy(name: str) -> str:
    """A name on one line, with one spelling of its accents and nothing that steers a terminal."""
    name = unicodedata.normalize("NFC", name)
    return " ".join("".join(c if c.isprintable() else " " for c in name).split())


class _Finder:
    """Sorts a sheet's rows by their key cell: the date or, with no dates, the first number."""

    def __init__(self, rows: Rows, date_column: int | None, numeric: list[int]) -> None:
        self.rows = rows
        self.numeric = numeric
        self.date_column = date_column
        self.dated = date_column is not None
        self._key_column = numeric[0] if date_column is None else date_column

    def key(self, i: int) -> str:
        return _cell(self.rows[i], self._key_column) if 0 <= i < len(self.rows) else ""

    def has_numbers(self, i: int) -> bool:
        return any(is_number(_cell(self.rows[i], index)) for index in self.numeric)

    def looks_like_data(self, i: int) -> bool:
        if self.dated:
            return is_date(self.key(i))
        return is_number(self.key(i)) or (is_missing(self.key(i)) and self.has_numbers(i))

    def is_false_start(self, i: int, following: int) -> bool:
        """A header of numbers, or a date or a count among the notes above the table."""
        row = self.rows[i]
        if not self.dated and _is_counted_header(row, self.rows[following]):
            return True
        text_follows = following > i + 1 and not is_missing(self.key(following - 1))
        is_labelled = not self.dated and len(row) > 1 and not is_number(row[0])
        return text_follows and (is_labelled or not self.has_numbers(i))

    def refuse(self, i: int) -> InputError:
        expected = "a date" if self.dated else "a number"
        return InputError(f"Line {i + 1}: {self.key(i)!r} isn't {expected}. Correct or delete it.")

    def _text_lines(self, lines: Iterable[int], header: list[str]) -> list[int]:
        """Those of these lines that aren't comments or the header again. Joined downloads repeat
        the header alone, and a new table brings a title or new names."""
        text = [j for j in lines if self.rows[j][0][:1] != "#" and self.rows[j] != header]
        for j in text:
            if self.has_numbers(j) or (len(self.numeric) == 1 and not self.dated):
                raise self.refuse(j)
        return text

    def _missing_rows(self, empty: list[int], header: list[str], *, keep_blank: bool) -> list[int]:
        """Where nothing else tells the time, a line of missing values still counts as a row."""
        if self.dated or (len(header) > 1 and words.mentions(" ".join(header), words.DATE)):
            return []
        return [j for j in empty if self.rows[j] or keep_blank]

    def first_table(self, candidates: list[int], *, keep_blank: bool) -> list[int]:
        """The data rows, up to where another table starts."""
        rows = self.rows
        start = candidates[0]
        data = [start]
        seen = {self.key(start)}
        header = rows[start - 1] if start else []
        for i in candidates[1:]:
            between = range(data[-1] + 1, i)
            empty = [j for j in between if all(map(is_missing, rows[j]))]
            text = self._text_lines(sorted(set(between) - set(empty)), header)
            respelt = abs(len(self.key(i)) - len(self.key(start))) > 1
            if text and (self.key(i) in seen or (respelt and len(text) > 1)):
                break
            data += self._missing_rows(empty, header, keep_blank=keep_blank)
            data.append(i)
            seen.add(self.key(i))
        for j in (start - 1, data[-1] + 1):
            if self.dated and self.key(j)[:1].isdigit() and self.has_numbers(j):
                raise self.refuse(j)
        return data

    def names_dates(self, row: list[str]) -> bool:
        return self.dated and words.mentions(_cell(row, self._key_column), words.DATE)

    def width(self, data: list[int]) -> int:
        """The number of fields in a text file's rows. One that has more is refused."""
        width = Counter(len(self.rows[i]) for i in data).most_common(1)[0][0]
        above = next((row for row in reversed(self.rows[: data[0]]) if any(row)), [])
        if any(_cell(above, index) for index in self.numeric):
            names_all = len(above) > 1 and (self.date_column != 0 or self.names_dates(above))
            width = len(above) if names_all else max(width, len(above))
        for i in data:
            if _filled_width(self.rows[i]) > width:
                raise InputError(
                    f"Line {i + 1} has {len(self.rows[i])} fields, where {width} are expected. "
                    "Put quotes around numbers that hold the separator."
                )
        return width

    def _is_header(self, row: list[str], width: int, *, is_lowest: bool) -> bool:
        names_numbers = any(_cell(row, index) for index in self.numeric)
        if is_lowest:
            return names_numbers or self.names_dates(row)
        is_note = _filled_width(row) > width or _cell(row, 0).endswith(":")
        return names_numbers and not is_note

    def header(self, start: int, width: int) -> Rows:
        """The rows just above the data that name a numeric column, or the dates."""
        found: Rows = []
        for i in reversed(range(start)):
            row = self.rows[i]
            if not found and all(map(is_missing, row)):
                continue
            one_short = i == start - 1 and len(row) == width - 1
            if one_short and self.date_column == 0 and not self.names_dates(row):
                row = ["", *row]  # R leaves the row names without a header.
            if not self._is_header(row, width, is_lowest=not found):
                break
            found.insert(0, [tidy(_cell(row, index)) for index in range(width)])
            if len(found) == _HEADER_ROWS or width == 1:
                break
        return found


def _is_further_date(sheet: Sheet, first: int, second: int) -> bool:
    """Whether the `second` column of dates belongs to the table of the `first`, as a copy of its
    dates under another name does, or a column of expiries that mostly repeat."""
    rows = [row for row in sheet.rows[:SAMPLE] if is_date(_cell(row, first))]
    above = sheet.rows[: sheet.rows.index(rows[0])][-1:] if rows else []
    same_name = any(_cell(row, first) == _cell(row, second) for row in above)
    same_dates = all(_cell(row, first) == _cell(row, second) for row in rows)
    filled = [_cell(row, second) for row in rows if _cell(row, second)]
    return (same_dates and not same_name) or len(set(filled)) < len(filled) / 2


def _mirrored(sheet: Sheet, width: int) -> Sheet:
    return replace(
        sheet, rows=[[_cell(row, i) for i in reversed(range(width))] for row in sheet.rows]
    )


def _side_by_side(sheet: Sheet, dated: list[int], numeric: list[int]) -> list[Sheet]:
    """A sheet for each date column that has numbers of its own, if there are several."""
    if len(dated) > 1 and numeric and numeric[0] < dated[0] and numeric[-1] < dated[-1]:
        # The dates stand to the right of their numbers.
        places = (sorted(dated[-1] - i for i in indices) for indices in (dated, numeric))
        return _side_by_side(_mirrored(sheet, dated[-1] + 1), *places)[::-1]
    ends = [*dated[1:], max(numeric, default=0) + 1]
    starts = [a for a, b in zip(dated, ends, strict=False) if any(a < i < b for i in numeric)]
    if len(starts) < 2 or _is_further_date(sheet, starts[0], starts[1]):
        return []
    spans = zip([0, *starts[1:]], [*starts[1:], None], strict=True)
    return [
        replace(sheet, rows=[row[a:b] for row in sheet.rows], separated=False) for a, b in spans
    ]


def _titled(table: CellTable) -> CellTable:
    """Beside others, a table is named by the text above its header."""
    above = table.sheet.rows[: table.lines[0] - 1]
    filled = (list(filter(None, row)) for row in above)
    lone = [cells[0] for cells in filled if len(cells) == 1 and not is_date(cells[0])]
    titles = [text for text in lone if not words.bare_role(text)] or lone
    return replace(table, title=tidy(titles[-1])) if titles else table


def _transposed(sheet: Sheet, numeric: list[int]) -> Sheet | None:
    """The sheet from its header down, transposed, if that header runs through dates or years."""
    # Numbers to the left of such a header may be dates, unless they are as few as the months.
    first = numeric[1] if len(sheet.rows) < 20 and len(numeric) > 1 else numeric[0]
    starts = [i for i, row in enumerate(sheet.rows[:20]) if _is_time_across(row, first)]
    if not starts:
        return None
    rows = list(map(list, zip_longest(*filter(any, sheet.rows[starts[0] :]), fillvalue="")))
    return replace(sheet, rows=rows, description=f"{sheet.description}, transposed")


def _find_tables(sheet: Sheet, *, keep_blank: bool) -> list[CellTable]:
    dated, numeric = _column_types(sheet.rows)
    transposed = _transposed(sheet, numeric) if numeric and not dated else None
    if transposed:
        sheet = transposed
        dated, numeric = _column_types(sheet.rows)
    if parts := _side_by_side(sheet, dated, numeric):
        tables = (table for part in parts for table in _find_tables(part, keep_blank=keep_blank))
        return list(map(_titled, tables))
    if not numeric:
        return []
    rows = sheet.rows
    finder = _Finder(rows, dated[0] if dated else None, numeric)
    candidates = list(filter(finder.looks_like_data, range(len(rows))))
    while len(candidates) > 1 and finder.is_false_start(*candidates[:2]):
        candidates.pop(0)
    if not candidates:
        return []
    data = finder.first_table(candidates, keep_blank=keep_blank)
    width = finder.width(data) if sheet.separated else max(len(rows[i]) for i in data)
    table = CellTable(
        sheet,
        rows=[(rows[i] + [""] * width)[:width] for i in data],
        lines=[i + 1 for i in data],
        header=finder.header(data[0], width),
        numeric=[index for index in numeric if index < width],
        date_column=finder.date_column,
        ignored=sum(map(any, rows[data[0] :])) - sum(any(rows[i]) for i in data),
    )
    return [table]


def uncalculated(where: str = "") -> InputError:
    return InputError(
        f"It has formulas with no stored value{where}. Open it in a spreadsheet program and save "
        "it, or export the values."
    )


def choose_tables(sheets: list[Sheet], *, keep_blank: bool) -> list[CellTable]:
    """The tables of the one sheet that holds any. A few numbers on a cover sheet aren't a table.

    With `keep_blank`, an empty line among undated rows is a row.
    """
    found: list[list[CellTable]] = []
    errors = []
    for sheet in sheets:
        try:
            if tables := _find_tables(sheet, keep_blank=keep_blank):
                found.append(tables)
        except InputError as error:
            errors.append((len(sheet.rows), error))
        count = sum(UNCALCULATED in row for row in sheet.rows)
        if count > 2:
            errors.append((count - 2, uncalculated()))
    longest = max((len(tables[0].rows) for tables in found), default=0)
    for rows, failure in errors:
        if rows > longest:
            raise failure
    found = [tables for tables in found if len(tables[0].rows) >= min(longest, 20)]
    if not found:
        raise InputError("It holds no table of numbers. Give a file of prices or returns.")
    if len(found) > 1:
        names = ", ".join(repr(tables[0].sheet.name) for tables in found[:12])
        raise InputError(f"Several sheets or files in it hold data: {names}. Give --sheet NAME.")
    return found[0]
