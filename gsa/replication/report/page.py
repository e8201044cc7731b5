"""The report's two pages: the article on the paper, and what goes beyond the paper."""

import os
import platform
from collections import Counter
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from gsa._version import __version__
from gsa.replication.report import published, replays, tables
from gsa.replication.report.claims import risk, speed
from gsa.replication.report.evidence import Evidence, Table, listed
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
_PACKAGES = ("NumPy", "SciPy", "Numba", "GPy", "pydoe", "numdifftools", "Snakemake")


def _markdown_table(rows: Table) -> str:
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _claims_table(claims: list[Claim], judged: bool) -> Table:
    def row(claim: Claim) -> list[str]:
        link = f"[{claim.claim}](#{claim.section.lower().replace(' ', '-')})"
        return [link, f"**{claim.verdict}**" if judged else "not judged", f"{claim.headline}."]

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
        "system": f"{platform.system()} on {platform.machine()}",
        "minutes": sum(each["seconds"] for each in timings) / 60,
        "software": listed(
            [f"gsa {__version__}", f"Python {platform.python_version()}"]
            + [f"{name} {version(name)}" for name in _PACKAGES]
        ),
    }


def render(
    evidence: Evidence,
    claims: list[Claim],
    figures: Path,
    captions: Mapping[str, str],
    folder: Path,
) -> dict[str, bytes]:
    """Each file for `folder`, by name. Markdown links to the `figures`; the rest embed them."""
    parts = {
        "evidence": evidence,
        "config": evidence.config,
        "claims": claims,
        "tally": _tally(claims),
        "claims_table": _claims_table(claims, evidence.judged),
        "comparisons": published.compared(evidence),
        "machine": _machine(evidence),
        "captions": captions,
        "macros": _MACROS,
        "table": _markdown_table,
    }
    parts |= {"published": published, "replays": replays, "tables": tables}
    parts |= {"risk": risk, "speed": speed}

    def markdown(page: str, form: str) -> str:
        images = Path(os.path.relpath(figures, folder if form == "md" else ".")).as_posix()
        return _TEMPLATES.get_template(_PAGES[page]).render(parts, form=form, images=images)

    def titled(page: str, form: str) -> tuple[str, str]:
        text = markdown(page, form)
        return text, text.partition("\n")[0].removeprefix("# ")

    files = {f"{page}.md": markdown(page, "md").encode() for page in _PAGES}
    files |= {f"{page}.html": as_html(*titled(page, "html")).encode() for page in _PAGES}
    return files | {"report.pdf": as_pdf(*titled("report", "pdf"))}
