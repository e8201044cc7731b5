"""The report as Markdown, and as one HTML page that needs no other file."""

import base64
import os
import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markdown_it import MarkdownIt

from gsa._version import __version__
from gsa.replication.comparisons import COMPARISONS
from gsa.replication.report import published, tables
from gsa.replication.report.claims import judge
from gsa.replication.report.evidence import Evidence
from gsa.replication.report.numbers import Numbers, key_numbers
from gsa.replication.report.verdicts import TOO_CLOSE, VERDICTS, Claim

_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parent),
    undefined=StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)


@dataclass(frozen=True)
class Report:
    markdown: str
    html: str
    numbers: Numbers


def _markdown_table(rows: tables.Table) -> str:
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _link(figure: int) -> str:
    return f"[Figure {figure}](#figure-{figure})"


def _claims_table(claims: list[Claim], judged: bool) -> tables.Table:
    return [["Claim", "Verdict", "We find", "See"]] + [
        [
            c.claim,
            f"**{c.verdict}**{c.doubt}" if judged else "not judged",
            c.headline,
            _link(c.figure),
        ]
        for c in claims
    ]


def _companions_table(evidence: Evidence) -> tables.Table:
    rows = [[_link(figure), published.sentence(evidence, figure)] for figure in COMPARISONS]
    return [["Published", "Under the code's settings"], *rows]


def _tally(claims: list[Claim]) -> str:
    counts = Counter(claim.verdict for claim in claims)
    plurals = ("hold", "hold in part", "do not hold", f"are {TOO_CLOSE}")
    singulars = (*VERDICTS[:-1], f"is {TOO_CLOSE}")
    return ", ".join(
        f"{counts[verdict]} {one if counts[verdict] == 1 else many}"
        for verdict, one, many in zip(VERDICTS, singulars, plurals, strict=True)
        if counts[verdict]
    )


def _html(markdown: str) -> str:
    """Headings get the anchors that GitHub would give them."""
    body = MarkdownIt("commonmark", {"html": False}).enable("table").render(markdown)
    for verdict, style in zip(VERDICTS, ("holds", "partly", "fails", "close"), strict=True):
        cell = f"<strong>{verdict}</strong>"
        body = body.replace(f"<td>{cell}", f'<td class="{style}">{cell}')
    return re.sub(
        r"<(h[23])>([\w ]+)<",
        lambda found: f'<{found[1]} id="{found[2].lower().replace(" ", "-")}">{found[2]}<',
        body,
    )


def render(
    evidence: Evidence, figures: Mapping[str, Path], captions: Mapping[str, str], folder: Path
) -> Report:
    """The Markdown links to the figures from `folder`; the HTML embeds them."""
    claims = judge(evidence)
    parts = {"claims": claims, "tally": _tally(claims), "tables": tables, "published": published}
    parts["claims_table"] = _claims_table(claims, evidence.judged)
    parts["companions_table"] = _companions_table(evidence)

    def markdown(address: Callable[[Path], str]) -> str:
        def figure(name: str) -> str:
            return f"![{name.replace('_', ' ')}]({address(figures[name])})\n\n*{captions[name]}*"

        return _TEMPLATES.get_template("report.md.jinja").render(
            evidence=evidence,
            version=__version__,
            table=_markdown_table,
            figure=figure,
            **parts,
        )

    embedded = markdown(
        lambda path: f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"
    )
    return Report(
        markdown(lambda path: Path(os.path.relpath(path, folder)).as_posix()),
        _TEMPLATES.get_template("report.html.jinja").render(body=_html(embedded)),
        key_numbers(evidence, claims),
    )
