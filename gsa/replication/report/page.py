"""The report's two pages: the article on the paper, and what goes beyond the paper."""

import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from gsa.replication.citations import cite
from gsa.replication.figures import FIGURES
from gsa.replication.report import departures, published, replays, tables
from gsa.replication.report.claims import risk, robustness, speed
from gsa.replication.report.evidence import Evidence, Table, listed
from gsa.replication.report.findings import findings
from gsa.replication.report.formats import as_html, as_pdf
from gsa.replication.report.verdicts import VERDICTS, Claim

_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parent),
    undefined=StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)
_PAGES = {"report": "article.md.jinja", "beyond": "beyond.md.jinja"}
_MACROS = "figures.md.jinja"


def _markdown_table(rows: Table) -> str:
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _anchor(heading: str) -> str:
    return "#" + heading.lower().replace("'", "").replace(" ", "-")


def _claims_table(claims: list[Claim], judged: bool) -> Table:
    def row(claim: Claim) -> list[str]:
        verdict = f"**{claim.verdict}**{claim.mark}" if judged else "not judged"
        return [f"[{claim.claim}]({_anchor(claim.section)})", verdict, f"{claim.headline}."]

    return [["The paper's claim", "Verdict", "What we find"], *map(row, claims)]


def _tally(claims: list[Claim]) -> str:
    counts = Counter(claim.verdict for claim in claims)
    return listed(
        f"{counts[one]} {one if counts[one] == 1 else many}"
        for one, many in zip(VERDICTS, ("hold", "hold in part", "do not hold"), strict=True)
        if counts[one]
    )


def _machine(evidence: Evidence) -> dict[str, Any]:
    timings = evidence.timings.values()
    return {
        "processors": listed(sorted({each["processor"] for each in timings})),
        "system": evidence.environment["system"],
        "minutes": sum(each.get("seconds", 0) for each in timings) / 60,
        "software": listed(" ".join(each) for each in evidence.environment["software"].items()),
    }


def _caption(name: str, entry: Mapping[str, Any]) -> str:
    """With the way from the figure to the rule, the settings and the function that make it."""
    settings = ", ".join(f"`{key}`" for key in entry["settings"])
    function = FIGURES[name]
    return (
        f"{entry['text']} Target: `{name}`. Settings: {settings}. "
        f"Function: `{function.__module__}.{function.__name__}`."
    )


def render(
    evidence: Evidence,
    claims: list[Claim],
    figures: Path,
    captions: Mapping[str, Mapping[str, Any]],
    folder: Path,
) -> dict[str, bytes]:
    """Each file for `folder`, by name. Markdown links to the `figures`; the rest embed them."""
    counted = [claim for claim in claims if claim.is_counted]
    parts = {
        "evidence": evidence,
        "config": evidence.config,
        "claims": claims,
        "counted": counted,
        "tally": _tally(counted),
        "claims_table": _claims_table(counted, evidence.judged),
        "findings": findings(evidence) if evidence.judged else [],
        "comparisons": published.compared(evidence),
        "machine": _machine(evidence),
        "captions": {name: _caption(name, entry) for name, entry in captions.items()},
        "macros": _MACROS,
        "table": _markdown_table,
        "anchor": _anchor,
        "cite": cite,
        "listed": listed,
    }
    parts |= {"published": published, "replays": replays, "tables": tables}
    parts |= {"departures": departures, "risk": risk, "robustness": robustness, "speed": speed}

    def markdown(page: str, form: str) -> str:
        images = Path(os.path.relpath(figures, folder if form == "md" else ".")).as_posix()
        return _TEMPLATES.get_template(_PAGES[page]).render(parts, form=form, images=images)

    def titled(page: str, form: str) -> tuple[str, str]:
        text = markdown(page, form)
        return text, text.partition("\n")[0].removeprefix("# ")

    files = {f"{page}.md": markdown(page, "md").encode() for page in _PAGES}
    files |= {f"{page}.html": as_html(*titled(page, "html")).encode() for page in _PAGES}
    return files | {"report.pdf": as_pdf(*titled("report", "pdf"))}
