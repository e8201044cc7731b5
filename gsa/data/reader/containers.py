"""From a path to its sheets: unpacking, and telling the format by the first bytes."""

import bz2
import gzip
import io
import lzma
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from gsa.core import limits
from gsa.core.errors import InputError, require_choice
from gsa.data.reader import workbooks
from gsa.data.reader.cells import Sheet, too_large
from gsa.data.reader.delimited import text_sheet
from gsa.data.reader.numbers import is_number
from gsa.data.reader.options import ReadOptions

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh91AY": bz2, b"\xfd7zXZ": lzma}
_ZIP = b"PK\x03\x04"
_FORMATS = {
    _ZIP: workbooks.xlsx_sheets,
    b"\xd0\xcf\x11\xe0": workbooks.xls_sheets,
    b"PAR1": workbooks.parquet_sheets,
}
_NOT_TABLES = (".pdf", ".png", ".jpg", ".html", ".json", ".xml", ".md", ".doc", ".docx")


def _within_limit(file: IO[bytes]) -> bytes:
    content = file.read(limits.FILE_BYTES + 1)
    if len(content) > limits.FILE_BYTES:
        raise too_large()
    return content


def _archived_tables(archive: zipfile.ZipFile) -> Iterator[tuple[str, bytes]]:
    if sum(member.file_size for member in archive.infolist()) > limits.FILE_BYTES:
        raise too_large()
    for member in archive.infolist():
        name = Path(member.filename).name
        if not (member.is_dir() or name[0] == "." or name.lower().endswith(_NOT_TABLES)):
            yield member.filename, _within_limit(archive.open(member))


def _members(content: bytes) -> Iterator[tuple[str, bytes]]:
    """What an archive holds, by name; or the content itself, with no name."""
    for mark, packer in _PACKED.items():
        if content.startswith(mark):
            content = _within_limit(packer.open(io.BytesIO(content)))
    if content.startswith(_ZIP):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            is_workbook = "[Content_Types].xml" in archive.namelist()
            if not is_workbook:
                yield from _archived_tables(archive)
                return
    yield "", content


def _mark_missing(sheet: Sheet, missing: tuple[str, ...]) -> None:
    """Replace the user's codes that are text. Those that are numbers wait until they are parsed."""
    if codes := {code for code in missing if not is_number(code)}:
        sheet.rows[:] = [["NA" if cell in codes else cell for cell in row] for row in sheet.rows]


def _sheets(content: bytes, options: ReadOptions) -> Iterator[Sheet]:
    for name, member in _members(content):
        reader = _FORMATS.get(member[:4])
        sheets = reader(member) if reader else [text_sheet(member, options)]
        for sheet in sheets:
            _mark_missing(sheet, options.missing)
            where = f"{name}, {sheet.description}" if name else sheet.description
            yield replace(sheet, name=sheet.name or name, description=where)


def read_sheets(path: Path, options: ReadOptions) -> list[Sheet]:
    try:
        if path.stat().st_size > limits.FILE_BYTES:
            raise too_large()
        with path.open("rb") as file:
            content = _within_limit(file)
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path.") from error
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles, which don't matter here.
            sheets = list(_sheets(content, options))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # These libraries raise a great many kinds.
        raise InputError(
            f"It is a damaged or locked archive or workbook ({error}). Export it again."
        ) from error
    if options.sheet is None or not any(sheet.name for sheet in sheets):
        return sheets
    require_choice("sheet", options.sheet, [sheet.name for sheet in sheets])
    return [sheet for sheet in sheets if sheet.name == options.sheet]
