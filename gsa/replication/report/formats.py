"""From Markdown to one self-contained HTML file and to a PDF, by Pandoc and Typst.

Both come as wheels. Typst is kept to its own fonts, so that the PDF is the same on any machine.
"""

from pathlib import Path
from typing import cast

import pypandoc
import typst

from gsa.replication.agreement import OUTCOMES
from gsa.replication.report.verdicts import VERDICTS

_READER = "gfm+tex_math_dollars+fenced_divs+attributes+implicit_figures+raw_attribute"
_STYLES = ("yes", "partly", "no")


def _convert(markdown: str, writer: str, template: str, *options: str) -> str:
    arguments = [f"--template={Path(__file__).with_name(template)}", "--fail-if-warnings", *options]
    return pypandoc.convert_text(markdown, writer, _READER, arguments, verify_format=False)


def as_html(markdown: str, title: str) -> str:
    options = "--mathml", "--embed-resources", "--wrap=none", f"--metadata=pagetitle:{title}"
    page = _convert(markdown, "html5", "page.html", *options)
    for words in (VERDICTS, OUTCOMES):
        for word, style in zip(words, _STYLES, strict=False):
            cell = f"<strong>{word}</strong>"
            page = page.replace(f"<td>{cell}", f'<td class="{style}">{cell}')
    return page


def as_pdf(markdown: str, title: str) -> bytes:
    """The images' paths must be relative to the working folder, and inside it."""
    source = _convert(markdown, "typst", "page.typ", f"--metadata=pagetitle:{title}")
    return cast(
        bytes, typst.Compiler(source.encode(), root=Path(), ignore_system_fonts=True).compile()
    )
