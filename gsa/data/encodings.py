"""Users' text: which encoding a file has, and words in a form in which they can be compared."""

import codecs
import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache

_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949")
_SCRIPTS = (
    ("cp1251", "cp1251", r"\b(?:[А-ЯЁІЇЄ]?[а-яёіїє]{2,}|[А-ЯЁІЇЄ]{3,})\b"),
    ("cp949", "euc_kr", "[가-힣]+"),
    ("cp932", "shift_jis", "[\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e]+"),
    ("gb18030", "gb2312", "[\u3000-\u303f\u4e00-\u9fff\uff01-\uff5e]+"),
    ("cp950", "big5", "[\u3000-\u303f\u4e00-\u9fff\uff01-\uff5e]+"),
)
"""A code page, its core of everyday characters, and what words look like in it. The pages that
fewer bytes fit by chance come first."""


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Lower-case words without accents or punctuation: `Adj.Close*` becomes `adj close`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    bare = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", bare.casefold()))


def _by_script(head: bytes) -> str | None:
    """The page in which the bytes beyond ASCII make words. Latin accents come singly."""
    runs = re.findall(rb"(?:[\x80-\xff][\x40-\x7e]?)+", head)
    if 2 * sum(len(run) > 3 for run in runs) <= len(runs):
        return None
    for page, core, word in _SCRIPTS:
        text = head.decode(core, "replace")
        foreign = sum(not character.isascii() for character in text)
        if sum(map(len, re.findall(word, text))) > 0.9 * foreign:
            return page
    return None


def detect_encoding(content: bytes, makes_sense: Callable[[str], bool] = bool) -> str:
    """Digits read the same in every code page, so `makes_sense` judges by the words. If it knows
    none of them, their script decides."""
    for marks, name in _MARKS:
        if content.startswith(marks):
            return name
    head = content[:4096]
    if head.count(0) > len(head) / 5:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content.decode()
    except UnicodeDecodeError:
        sensible = (page for page in _CODE_PAGES if makes_sense(head.decode(page, "ignore")))
        known = next(sensible, None) or _by_script(head) or "cp1252"
        undefined = known == "cp1252" and re.search(b"[\x81\x8d\x8f\x90\x9d]", content)
        return "latin-1" if undefined else known
    return "utf-8"
