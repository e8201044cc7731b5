"""A text file as rows, whatever its encoding or separator.

The separator is the first that splits most of the lines with digits. A comma comes last, since it
may be a decimal mark.
"""

import csv
import io
import re
from dataclasses import replace

from gsa.core import limits
from gsa.core.errors import InputError
from gsa.data.dates import is_date
from gsa.data.encodings import detect_encoding
from gsa.data.reader import words
from gsa.data.reader.cells import Sheet, bounded, too_large
from gsa.data.reader.numbers import is_number
from gsa.data.reader.options import ReadOptions

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_FOREIGN = frozenset(word for word in words.ALL if not word.isascii())


def _is_spaced(sample: list[str]) -> bool:
    """Whether most lines are several fields with spaces between them."""
    pieces = [line.split() for line in sample if not is_number(line.strip())]
    rows = (row for row in pieces if not is_date(" ".join(row)))
    return sum(len(row) > 1 and is_number(row[-1]) for row in rows) > len(sample) / 2


def _comma_separates(lines: list[str], sample: list[str], decimal: str | None) -> bool:
    """Whether the commas part columns, and aren't marks within single numbers."""
    whole = [line for line in sample if is_number(line.strip())]
    if len(whole) < 0.8 * len(sample):
        return True
    # Each line could be one number with a comma in it, or two numbers. A header tells which.
    header = [line for line in lines[: lines.index(whole[0])] if line.strip()]
    if header:
        return "," in header[-1]
    if decimal is None and not any("." in line for line in whole):
        raise InputError(
            f"{whole[0].strip()!r} could be one number or two columns. Give --decimal , or "
            "--decimal ."
        )
    return decimal != "," and not all(re.match(r"\d{1,3},\d{3}\b", line) for line in whole)


def _separator(lines: list[str], decimal: str | None) -> str | None:
    """None stands for a single column."""
    sample = [line for line in lines if re.search(r"\d", line)]
    for separator in _SEPARATORS:
        split = (next(csv.reader([line], delimiter=separator)) for line in sample)
        if sum(len(row) > 1 for row in split) > len(sample) / 2:
            is_real = separator != "," or _comma_separates(lines, sample, decimal)
            return separator if is_real else None
    return " " if _is_spaced(sample) else None


def _decoded(content: bytes, encoding: str, options: ReadOptions) -> str:
    """The text, with one kind of line ending."""
    try:
        text = content.decode(encoding).replace("\ufeff", "").rstrip("\x1a\0")
    except (UnicodeError, LookupError) as error:
        way_out = "Try another encoding" if options.encoding else "Give --encoding"
        raise InputError(f"It can't be read as {encoding}: {error}. {way_out}.") from error
    if "\0" in text[:4096] or (text.lstrip()[:1] in ("{", "[") and text.rstrip()[-1:] in "}]"):
        raise InputError(
            "It isn't a CSV, TSV, Excel or Parquet file. Export the table as one of those."
        )
    if max(text.count("\n"), text.count("\r")) > limits.ROWS + 1000:
        raise too_large()
    return re.sub(r"\r+\n|\r", "\n", text)


def text_sheet(content: bytes, options: ReadOptions) -> Sheet:
    encoding = options.encoding or detect_encoding(
        content, lambda head: words.mentions(head, _FOREIGN)
    )
    text = _decoded(content, encoding, options)
    try:
        separator = _separator(text[:2_000_000].split("\n", 400)[:400], options.decimal)
        if separator == " ":
            text = re.sub(r"(?m)^ +| +$", "", text)
        reader = csv.reader(
            io.StringIO(text), delimiter=separator or "\t", skipinitialspace=True, strict=False
        )
        rows = bounded([cell.strip() for cell in row] for row in reader)
    except csv.Error as error:
        raise InputError(f"It isn't a table ({error}). Look for an unclosed quote.") from error
    for line, row in enumerate(rows, 1):
        if any(cell.count("\n") > 5 for cell in row):
            raise InputError(
                f"Line {line} opens a quote that swallows the lines after it. Close it."
            )
    layout = f"separated by {_SEPARATORS.get(separator, 'spaces')}" if separator else "one column"
    sheet = Sheet(rows, f"{encoding} text, {layout}", separated=True)
    if options.encoding or encoding.startswith("utf"):
        return sheet
    sample = next((cell for row in rows for cell in row if not cell.isascii()), "")[:40]
    guess = f"its code page is guessed to be {encoding}. If {sample!r} is garbled, give --encoding."
    return replace(sheet, warnings=(guess,))
