"""From a file's bytes to rows of text, whatever its format, encoding or separator."""

import codecs
import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gsa.core import limits
from gsa.core.errors import InputError, require_choice
from gsa.io.reader import words
from gsa.io.reader.dates import is_date
from gsa.io.reader.numbers import Stored, is_number
from gsa.io.reader.options import ReadOptions

Rows = list[list[str]]
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949")


@dataclass(frozen=True)
class Sheet:
    rows: Rows
    description: str
    name: str = ""


def _bounded(rows: Iterable[list[str]]) -> Rows:
    kept, cells = [], 0
    for row in rows:
        kept.append(row)
        cells += len(row)
        if len(kept) > limits.ROWS + 1000 or len(row) > limits.COLUMNS or cells > limits.CELLS:
            raise _too_large()
    return kept


def _too_large() -> InputError:
    return InputError(
        f"It is past the limits of {limits.FILE_BYTES // 10**6} MB, {limits.ROWS:,} rows, "
        f"{limits.COLUMNS:,} columns and {limits.CELLS:,} cells. Export less."
    )


def _encoding(content: bytes) -> str:
    for marks, name in _MARKS:
        if content.startswith(marks):
            return name
    head = content[:4096]
    if head.count(0) > len(head) / 5:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content.decode()
    except UnicodeDecodeError:
        # Digits read the same in all of these; take the one that makes a known header word.
        foreign = frozenset(word for word in words.ALL if not word.isascii())
        known = (c for c in _CODE_PAGES if words.mentions(head.decode(c, "ignore"), foreign))
        undefined = re.search(b"[\x81\x8d\x8f\x90\x9d]", content)
        return next(known, "latin-1" if undefined else "cp1252")
    return "utf-8"


def _separator(lines: list[str], decimal: str | None) -> str | None:
    """None stands for a single column."""
    sample = [line for line in lines if re.search(r"\d", line)]
    for separator in _SEPARATORS:
        split = (next(csv.reader([line], delimiter=separator)) for line in sample)
        if sum(len(row) > 1 for row in split) > len(sample) / 2:
            break
    else:
        pieces = [line.split() for line in sample if not is_number(line.strip())]
        spaced = sum(
            len(row) > 1 and is_number(row[-1]) for row in pieces if not is_date(" ".join(row))
        )
        return " " if spaced > len(sample) / 2 else None
    whole = [line for line in sample if is_number(line.strip())]
    if separator != "," or len(whole) < 0.8 * len(sample):
        return separator
    # Each line could be one number with a comma in it, or two numbers. A header tells which.
    header = [line for line in lines[: lines.index(whole[0])] if line.strip()]
    if header:
        return "," if "," in header[-1] else None
    if decimal is None and not any("." in line for line in whole):
        raise InputError(
            f"{whole[0].strip()!r} could be one number or two columns. Give --decimal , or "
            "--decimal ."
        )
    return None if decimal == "," or all(re.match(r"\d{1,3},\d{3}\b", w) for w in whole) else ","


def _text_sheet(content: bytes, options: ReadOptions) -> Sheet:
    encoding = options.encoding or _encoding(content)
    try:
        text = content.decode(encoding).replace("\ufeff", "").rstrip("\x1a\0")
    except (UnicodeError, LookupError) as error:
        raise InputError(f"It can't be read as {encoding}: {error}. Give --encoding.") from error
    if "\0" in text[:4096] or (text.lstrip()[:1] in ("{", "[") and text.rstrip()[-1:] in "}]"):
        raise InputError("It isn't a CSV, TSV or Excel file. Export the table as one of those.")
    if max(text.count("\n"), text.count("\r")) > limits.ROWS + 1000:
        raise _too_large()
    text = re.sub(r"\r+\n|\r", "\n", text)
    try:
        separator = _separator(text[:2_000_000].split("\n", 400)[:400], options.decimal)
        if separator == " ":
            text = re.sub(r"(?m)^ +| +$", "", text)
        reader = csv.reader(
            io.StringIO(text), delimiter=separator or "\t", skipinitialspace=True, strict=False
        )
        rows = _bounded([cell.strip() for cell in row] for row in reader)
    except csv.Error as error:
        raise InputError(f"It isn't a table ({error}). Look for an unclosed quote.") from error
    for line, row in enumerate(rows, 1):
        if any(cell.count("\n") > 5 for cell in row):
            raise InputError(
                f"Line {line} opens a quote that swallows the lines after it. Close it."
            )
    layout = f"separated by {_SEPARATORS.get(separator, 'spaces')}" if separator else "one column"
    return Sheet(rows, f"{encoding} text, {layout}")


def _cell_text(value: Any, percent: bool = False) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(f"{100 * value:.15g}%" if percent else repr(value).removesuffix(".0"))
    return "" if value is None else str(value).strip()


def _xlsx_sheets(content: bytes) -> Iterator[tuple[str, Rows]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > 5 * limits.FILE_BYTES:
            raise _too_large()
    for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True):
        sheet.reset_dimensions()  # Exporters often record a wrong size.
        rows = (
            [_cell_text(c.value, "%" in (c.number_format or "")) for c in row] for row in sheet.rows
        )
        yield sheet.title, _bounded(rows)


def _xls_sheets(content: bytes) -> Iterator[tuple[str, Rows]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype in (xlrd.XL_CELL_ERROR, xlrd.XL_CELL_BOOLEAN):
            return "#N/A"
        style = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
        return _cell_text(cell.value, "%" in style)

    for sheet in book.sheets():
        yield sheet.name, _bounded([text(cell) for cell in row] for row in sheet.get_rows())


def read_sheets(path: Path, options: ReadOptions) -> list[Sheet]:
    try:
        with path.open("rb") as file:
            oversize = path.stat().st_size > limits.FILE_BYTES
            content = b"" if oversize else file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path.") from error
    if oversize or len(content) > limits.FILE_BYTES:
        raise _too_large()
    workbook = {b"PK\x03\x04": _xlsx_sheets, b"\xd0\xcf\x11\xe0": _xls_sheets}.get(content[:4])
    if workbook is None:
        return [_text_sheet(content, options)]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles, which don't matter here.
            sheets = dict(workbook(content))
    except InputError:
        raise
    except Exception as error:  # The Excel libraries raise a great many kinds.
        raise InputError(
            f"It is an archive or a damaged workbook ({error}). Unpack it, or export it again."
        ) from error
    if options.sheet is not None:
        require_choice("sheet", options.sheet, sheets)
        sheets = {options.sheet: sheets[options.sheet]}
    return [Sheet(rows, f"Excel sheet {name!r}", name) for name, rows in sheets.items()]
