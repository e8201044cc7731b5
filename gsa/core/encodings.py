"""Which encoding a user's text file has."""

import codecs
import re
from collections.abc import Callable

_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949")


def detect_encoding(content: bytes, makes_sense: Callable[[str], bool] = bool) -> str:
    """Digits read the same in every code page, so `makes_sense` judges by the words."""
    for marks, name in _MARKS:
        if content.startswith(marks):
            return name
    head = content[:4096]
    if head.count(0) > len(head) / 5:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content.decode()
    except UnicodeDecodeError:
        known = next((c for c in _CODE_PAGES if makes_sense(head.decode(c, "ignore"))), "cp1252")
        undefined = known == "cp1252" and re.search(b"[\x81\x8d\x8f\x90\x9d]", content)
        return "latin-1" if undefined else known
    return "utf-8"
