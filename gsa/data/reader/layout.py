"""Where the table is among a sheet's titles, notes and footers, and what its columns are called."""

from collections import Counter
from dataclasses import dataclass

from gsa.data.reader import words
from gsa.data.reader.cells import Rows, Sheet
from gsa.data.reader.dates import is_date
from gsa.data.reader.numbers import is_missing, is_number
from gsa.errors import InputError

_SAMPLE = 300


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    rows: Rows
    """The data rows, all of one width."""
    lines: list[int]
    header: Rows
    numeric: list[int]
    date_column: int | None
    ignored: int
    """Lines of text among or below the data."""

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows]

    def labels(self, index: int) -> list[str]:
        return [row[index] for row in self.header if row[index]]


def _cell(row: list[str], index: int) -> str:
    return row[index] if index < len(row) else ""


def _filled_width(row: list[str]) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def _column_types(rows: Rows) -> tuple[int | None, list[int]]:
    """The date column and the numeric ones, by what most of their first cells are."""
    sample: Rows = []
    for row in rows:
        if any(is_number(cell) or is_date(cell) for cell in row):
            sample.append(row)
        if len(sample) == _SAMPLE:
            break
    dated, numeric = [], []
    for index in range(max(map(len, sample), default=0)):
        filled = [cell for row in sample if not is_missing(cell := _cell(row, index))]
        if not filled:  # An asset may start late.
            filled = [cell for row in rows[_SAMPLE:] if not is_missing(cell := _cell(row, index))][
                :_SAMPLE
            ]
        if 2 * sum(map(is_date, filled)) > max(len(filled), len(sample) / 2):
            dated.append(index)
        elif 2 * sum(map(is_number, filled)) > len(filled):
            numeric.append(index)
    if len(dated) > 1 and any(dated[0] < index < dated[1] for index in numeric):
        pairs = [(_cell(row, dated[0]), _cell(row, dated[1])) for row in sample]
        if any(a != b for a, b in pairs) and max(numeric) > dated[1]:
            raise InputError(
                "It has several tables side by side, each with its own dates. Save one file per "
                "table."
            )
    return (dated[0] if dated else None), numeric


def _is_counted_header(row: list[str], following: list[str]) -> bool:
    """pandas names columns 0, 1, 2, ..."""
    names = [cell for cell in row if cell]
    return names == [str(i) for i in range(len(names))] and not following[-1].lstrip("-").isdigit()


def _header(above: Rows, width: int, numeric: list[int], date_column: int | None) -> Rows:
    """The rows just above the data that name at least one numeric column, or the dates."""
    found: Rows = []
    for row in reversed(above):
        if all(map(is_missing, row)) and not found:
            continue
        if (
            date_column == 0
            and len(row) == width - 1
            and row is above[-1]
            and not words.mentions(row[0], words.DATE)
            and not found
        ):
            row = ["", *row]  # R leaves the row names without a header.
        names_dates = date_column is not None and words.mentions(
            _cell(row, date_column), words.DATE
        )
        is_note = _filled_width(row) > width or _cell(row, 0).endswith(":")
        if (
            len(found) == 4
            or (is_note and found)
            or not (any(_cell(row, i) for i in numeric) or (names_dates and not found))
        ):
            break
        found.insert(
            0,
            [
                " ".join("".join(c if c.isprintable() else " " for c in _cell(row, i)).split())
                for i in range(width)
            ],
        )
        if width == 1:
            break
    return found


def find_table(sheet: Sheet) -> Table | None:
    date_column, numeric = _column_types(sheet.rows)
    if not numeric:
        return None
    rows, key = sheet.rows, numeric[0] if date_column is None else date_column

    def has_numbers(row: list[str]) -> bool:
        return any(is_number(_cell(row, index)) for index in numeric)

    def is_data(row: list[str]) -> bool:
        if date_column is not None:
            return is_date(_cell(row, key))
        return is_number(_cell(row, key)) or (is_missing(_cell(row, key)) and has_numbers(row))

    kept = [i for i, row in enumerate(rows) if is_data(row)]
    while len(kept) > 1 and (
        (date_column is None and _is_counted_header(rows[kept[0]], rows[kept[1]]))
        or (
            kept[1] > kept[0] + 1
            and not is_missing(_cell(rows[kept[1] - 1], key))
            and (
                not has_numbers(rows[kept[0]])
                or (
                    date_column is None
                    and not is_number(rows[kept[0]][0])
                    and len(rows[kept[0]]) > 1
                )
            )
        )
    ):
        kept.pop(0)  # A header, or a date or a count among the notes above the table.
    if not kept:
        return None

    data, seen, ignored = [kept[0]], {rows[kept[0]][key]}, 0
    for i in kept[1:]:
        between = [j for j in range(data[-1] + 1, i) if not all(map(is_missing, rows[j]))]
        # Joined downloads repeat the header alone; a new table brings a title or new names.
        text = [j for j in between if rows[j][0][:1] != "#" and rows[j] != rows[kept[0] - 1]]
        first, current = rows[kept[0]][key], _cell(rows[i], key)
        is_broken = [
            j for j in text if has_numbers(rows[j]) or (len(numeric) == 1 and date_column is None)
        ]
        if is_broken:
            expected = "a number" if date_column is None else "a date"
            j = is_broken[0]
            raise InputError(
                f"Line {j + 1}: {_cell(rows[j], key)!r} isn't {expected}. Correct or delete the "
                "line."
            )
        if text and (current in seen or (abs(len(current) - len(first)) > 1 and len(text) > 1)):
            break  # Another table starts.
        if date_column is None:  # With no dates, a row of missing values is still a row.
            data += [j for j in range(data[-1] + 1, i) if j not in between and rows[j]]
        data.append(i)
        seen.add(current)
        ignored += len(between)
    ignored += sum(any(row) for row in rows[data[-1] + 1 :])
    for j in (kept[0] - 1, data[-1] + 1):
        edge = _cell(rows[j], key) if 0 <= j < len(rows) else ""
        if date_column is not None and edge[:1].isdigit() and has_numbers(rows[j]):
            raise InputError(f"Line {j + 1}: {edge!r} isn't a date. Correct or delete the line.")

    width = Counter(len(rows[i]) for i in data).most_common(1)[0][0]
    above = [row for row in rows[: data[0]] if any(row)]
    if sheet.name:
        width = max(len(rows[i]) for i in data)
    elif above and any(_cell(above[-1], i) for i in numeric):
        names_all = date_column != 0 or words.mentions(above[-1][0], words.DATE)
        width = len(above[-1]) if names_all and len(above[-1]) > 1 else max(width, len(above[-1]))
    for i in data:
        if _filled_width(rows[i]) > width:
            raise InputError(
                f"Line {i + 1} has {len(rows[i])} fields, where {width} are expected. "
                "Put quotes around numbers that hold the separator."
            )
    padded = [(rows[i] + [""] * width)[:width] for i in data]
    numeric = [index for index in numeric if index < width]
    header = _header(rows[: data[0]], width, numeric, date_column)
    return Table(sheet, padded, [i + 1 for i in data], header, numeric, date_column, ignored)


def choose_table(sheets: list[Sheet]) -> Table:
    """The one sheet that holds a table. A few numbers on a cover sheet aren't one."""
    tables: list[Table] = []
    errors = []
    for sheet in sheets:
        try:
            tables += filter(None, [find_table(sheet)])
        except InputError as error:
            errors.append((len(sheet.rows), error))
    longest = max((len(table.rows) for table in tables), default=0)
    for rows, failure in errors:
        if rows > longest:
            raise failure
    tables = [table for table in tables if len(table.rows) >= min(longest, 20)]
    if not tables:
        raise InputError("It holds no table of numbers. Give a file of prices or returns.")
    if len(tables) > 1:
        names = ", ".join(repr(table.sheet.name) for table in tables)
        raise InputError(f"Several sheets hold data: {names}. Give --sheet NAME.")
    return tables[0]
