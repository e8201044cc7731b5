"""The report as Markdown, and as one HTML page that needs no other file."""

import base64
import os
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markdown_it import MarkdownIt

from gsa._version import __version__
from gsa.replication.report import tables
from gsa.replication.report.claims import FAILS, HOLDS, PARTLY, Claim, judge
from gsa.replication.report.evidence import Evidence
from gsa.replication.report.numbers import Numbers, key_numbers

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


def _claims_table(claims: list[Claim], judged: bool) -> tables.Table:
    return [["Claim", "Verdict", "Paper", "Ours", "Exact", "Rule"]] + [
        [c.claim, f"**{c.verdict}**" if judged else "not judged", c.paper, c.ours, c.exact, c.rule]
        for c in claims
    ]


def render(
    evidence: Evidence, figures: Mapping[str, Path], captions: Mapping[str, str], folder: Path
) -> Report:
    """The Markdown links to the figures from `folder`; the HTML embeds them."""
    claims = judge(evidence)
    tally = Counter(claim.verdict for claim in claims)

    def markdown(address: Callable[[Path], str]) -> str:
        def figure(name: str) -> str:
            return f"![{name.replace('_', ' ')}]({address(figures[name])})\n\n*{captions[name]}*"

        return _TEMPLATES.get_template("report.md.jinja").render(
            evidence=evidence,
            version=__version__,
            claims=_claims_table(claims, evidence.judged),
            tally=[tally[verdict] for verdict in (HOLDS, PARTLY, FAILS)],
            tables=tables,
            table=_markdown_table,
            figure=figure,
        )

    embedded = markdown(
        lambda path: f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"
    )
    body = MarkdownIt("commonmark", {"html": False}).enable("table").render(embedded)
    for verdict, style in ((HOLDS, "holds"), (PARTLY, "partly"), (FAILS, "fails")):
        body = body.replace(
            f"<td><strong>{verdict}</strong>", f'<td class="{style}"><strong>{verdict}</strong>'
        )
    return Report(
        markdown(lambda path: Path(os.path.relpath(path, folder)).as_posix()),
        _TEMPLATES.get_template("report.html.jinja").render(body=body),
        key_numbers(evidence),
    )
