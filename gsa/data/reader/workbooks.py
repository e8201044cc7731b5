"""Workbooks as Excel shows them, and Parquet files, as rows of text like any other file's.

A formula whose value wasn't stored would pass for an empty cell or a zero, so it is marked.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

import pandas as pd

from gsa.core import limits
from gsa.core.errors import InputError
from gsa.data.reader.cells import UNCALCULATED, Rows, Sheet, bounded, cell_text, too_large

_LITERALS = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]')
# A formula with no value, or with the 0 that some writers put in its place.
_BARE_FORMULA = re.compile(
    rb"(?:f>|<(?:\w+:)?f [^>]*/>)\s*(?:</(?:\w+:)?c>|<(?:\w+:)?v\s*(?:/>|>0?<))"
)


def _shown(value: Any, style: str | None) -> str:
    """A cell as Excel shows it. A bare percent sign in its format scales the number by 100, and
    one in quotes is shown but doesn't."""
    if (
        not style
        or "%" not in style
        or not isinstance(value, int | float)
        or isinstance(value, bool)
    ):
        return cell_text(value)
    factor = 100 ** _LITERALS.sub("", style).split(";")[0].count("%")
    return cell_text(value * factor, percent="%" in re.sub(r"[_*].|\[[^\]]*\]", "", style))


def _sheet(name: str, rows: Rows, *, is_1904: bool) -> Sheet:
    return Sheet(rows, f"Excel sheet {name!r}", name, epoch=1904 if is_1904 else 1900)


def _mark_uncalculated(rows: Rows, formulas: dict[int, list[int]], blank: tuple[str, ...]) -> None:
    """Some of a column's formulas may well give a blank, but not all of them."""
    for column, lines in formulas.items():
        if len(lines) > 2 and all(rows[line][column] in blank for line in lines):
            for line in lines:
                rows[line][column] = UNCALCULATED


def _mark_xlsx_formulas(rows: Rows, with_values: Any, with_formulas: Any) -> None:
    """openpyxl gives either a sheet's values or its formulas, so the two are compared."""
    with_formulas.reset_dimensions()
    formulas: dict[int, list[int]] = {}
    for line, (row, values) in enumerate(zip(with_formulas.rows, with_values.rows, strict=True)):
        for column in (i for i, cell in enumerate(row) if cell.data_type == "f"):
            formulas.setdefault(column, []).append(line)
            if values[column].value is None and values[column].data_type == "n":
                rows[line][column] = UNCALCULATED
    _mark_uncalculated(rows, formulas, ("0", "0%"))


def xlsx_sheets(content: bytes) -> Iterator[Sheet]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > 5 * limits.FILE_BYTES:
            raise too_large()
        parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        has_bare = any(map(_BARE_FORMULA.search, parts))
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True) if has_bare else None
    for sheet in book:
        sheet.reset_dimensions()  # Exporters often record a wrong size.
        rows = bounded([_shown(c.value, c.number_format) for c in row] for row in sheet.rows)
        if formulas is not None:
            _mark_xlsx_formulas(rows, sheet, formulas[sheet.title])
        yield _sheet(sheet.title, rows, is_1904=book.epoch.year == 1904)


def _mark_xls_formulas(rows: Rows, sheet: Any) -> None:
    """Of a formula with no value, this format keeps only an empty text."""
    import xlrd

    for column in range(sheet.ncols):
        cells = sheet.col(column)
        empty = [i for i, c in enumerate(cells) if c.ctype == xlrd.XL_CELL_TEXT and not c.value]
        later = cells[min(empty, default=0) :]
        if not any(c.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE) for c in later):
            _mark_uncalculated(rows, {column: empty}, ("",))


def xls_sheets(content: bytes) -> Iterator[Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return cell_text(moment.time() if cell.value < 1 else moment)
        if cell.ctype in (xlrd.XL_CELL_ERROR, xlrd.XL_CELL_BOOLEAN):
            return "#N/A"
        return _shown(
            cell.value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str
        )

    for sheet in book.sheets():
        rows = bounded([text(cell) for cell in row] for row in sheet.get_rows())
        _mark_xls_formulas(rows, sheet)
        yield _sheet(sheet.name, rows, is_1904=book.datemode == 1)


def parquet_sheets(content: bytes) -> Iterator[Sheet]:
    try:
        from pyarrow import parquet
    except ImportError as error:
        raise InputError("Parquet needs PyArrow: pip install pyarrow, or export a CSV.") from error
    file = parquet.ParquetFile(io.BytesIO(content))
    size = file.metadata
    unpacked = sum(size.row_group(i).total_byte_size for i in range(size.num_row_groups))
    if size.num_rows * size.num_columns > limits.CELLS or unpacked > limits.FILE_BYTES:
        raise too_large()
    table = file.read().to_pandas()
    if any(table.index.names) or not pd.api.types.is_numeric_dtype(table.index):
        table = table.reset_index(allow_duplicates=True)
    header = [
        [str(name) for name in table.columns.get_level_values(i)]
        for i in range(table.columns.nlevels)
    ]
    values = table.astype(object).where(table.notna(), None).itertuples(index=False)
    yield Sheet([*header, *bounded(list(map(cell_text, row)) for row in values)], "Parquet")
