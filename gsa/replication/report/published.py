"""What the report says of the published numbers beside ours."""

from collections import Counter
from itertools import product

import numpy as np

from gsa.inference.posterior import Posterior
from gsa.replication.agreement import INCONCLUSIVE, OUTCOMES, Comparison
from gsa.replication.comparisons import COMPARISONS, paths_by_the_code, saved_part
from gsa.replication.portfolios import CODE, PORTFOLIOS, PUBLISHED, TEXT, margins
from gsa.replication.published import DRAWN
from gsa.replication.report.evidence import Evidence, Table, listed, number, vector
from gsa.replication.results import MODEL_NAMES, SYMBOLS

_AT_ONE = 0.999
_SOURCES = (PUBLISHED, CODE, TEXT)


def compared(evidence: Evidence) -> dict[int, list[Comparison]]:
    """By figure. One whose numbers are missing has no comparisons."""
    return {
        figure: compare(evidence.records, theirs)
        if (theirs := saved_part(evidence.records, figure))
        else []
        for figure, (_, compare) in COMPARISONS.items()
    }


def tally(comparisons: dict[int, list[Comparison]]) -> str:
    counts = Counter(each.outcome for found in comparisons.values() for each in found)
    told = [f"{counts[outcome]} {outcome}" for outcome in OUTCOMES if counts[outcome]]
    return listed(told) if told else "none, since their numbers are missing"


def with_outcome(comparisons: dict[int, list[Comparison]], outcome: str) -> list[str]:
    return [
        f"{each.subject} (Figure {figure})"
        for figure, found in comparisons.items()
        for each in found
        if each.outcome == outcome
    ]


def _outcome(comparison: Comparison) -> str:
    """With the reason, where the test can't decide."""
    outcome = f"**{comparison.outcome}**"
    if comparison.outcome != INCONCLUSIVE:
        return outcome
    if np.isinf(comparison.limit):
        return f"{outcome}: too few seeds"
    return f"{outcome}: {listed(comparison.passing_controls)} would pass too"


def _row(each: Comparison) -> list[str]:
    left_out = ""
    if each.left_out:
        left_out = "; left out: {} of theirs, {} of ours".format(*each.left_out)
    controls = ", ".join(f"{name} {number(gap)}" for name, gap in each.controls.items())
    bias = f"+{number(each.bias)}" if each.bias > 0 else number(each.bias)
    if each.bias_in:
        bias += f" ({each.bias_in})"
    subject = f"{each.subject} ({each.unit}{left_out})"
    return [subject, _outcome(each), number(each.distance), number(each.limit), controls, bias]


def comparison_table(figure: int, comparisons: list[Comparison]) -> Table:
    header = [f"The published Figure {figure}", "Outcome", "Distance", "Limit", "Controls", "Bias"]
    return [header, *map(_row, comparisons)]


def oil_scatter_table(evidence: Evidence) -> Table:
    """Each oil's mean αSV VaR: theirs, ours at their θ, and ours from fits of our own."""
    if not (saved := evidence.records["authors/saved"].get("oil")):
        return []
    fitted = margins(evidence.records, "oil", "asv")
    filtered = evidence.records["oil/at-estimates"]["asv"]
    theirs = saved["asv"]["var"][DRAWN, : len(fitted)].mean(axis=0)
    ours = [
        np.array([[run["var"][DRAWN].mean(dtype=float) for run in seeds] for seeds in assets])
        for assets in (filtered, fitted)
    ]

    def cells(published: float, *sources: np.ndarray) -> list[str]:
        ranges = [f"{each.mean():.1f} ({each.min():.1f} to {each.max():.1f})" for each in sources]
        return [f"{published:.1f}", *ranges]

    counts = [each.shape[1] for each in ours]
    names = evidence.records["oil/data"]["columns"]
    return [
        [
            "Mean αSV VaR (%)",
            "Published",
            f"At their estimates, {counts[0]} seeds",
            f"From our fits, {counts[1]} seeds",
        ],
        *([name, *cells(*row)] for name, *row in zip(names, theirs, *ours, strict=False)),
        ["The portfolio", *cells(theirs.mean(), *(each.mean(axis=0) for each in ours))],
    ]


def missing(evidence: Evidence) -> list[str]:
    reasons = evidence.records["authors/saved"]["missing"]
    parts = {f"Figure {n}": part for n, (part, _) in COMPARISONS.items()} | {"Replay": "replay"}
    return [f"{name}: {reasons[part]}" for name, part in parts.items() if part in reasons]


def levels(evidence: Evidence) -> dict[str, str]:
    """Of Figure 1's repeated estimates, by source."""
    theirs = saved_part(evidence.records, 1)
    runs = {
        TEXT: [evidence.records["coffee/noise"]],
        CODE: evidence.records["coffee/published-noise"]["seeds"],
        PUBLISHED: [theirs] if theirs else [],
    }
    pooled = {
        key: np.concatenate([run["repeats"] for run in own]) for key, own in runs.items() if own
    }
    return {
        key: f"{values.mean():,.0f} with an sd of {values.std(ddof=1):.1f}".replace("-", "−")
        for key, values in pooled.items()
    }


def estimates_table(evidence: Evidence) -> Table:
    def extent(runs: list[Posterior]) -> str:
        if len(runs) < 2:
            return vector(runs[0].mean) if runs else ""
        columns = np.array([run.mean for run in runs]).T
        return ", ".join(f"{column.min():.2f}–{column.max():.2f}" for column in columns)

    def ours(name: str) -> str:
        return extent(evidence.runs(name) or [evidence.run(name)])

    table = [[", ".join(SYMBOLS), "Published", "Ours, by the code", "Ours, by the text"]]
    for example, figure, exact, method in (
        ("synthetic", 2, "exact", "gs"),
        ("coffee", 4, "target", "gsa"),
    ):
        theirs = saved_part(evidence.records, figure) or {}
        for key, label in ((exact, "exact mean"), ("pmh", "PMH mean"), (method, method.upper())):
            saved = theirs.get(key, [])
            runs = [Posterior(**run) for run in (saved if isinstance(saved, list) else [saved])]
            cells = [ours(f"{example}/{prefix}{key}") for prefix in ("published-", "")]
            table.append([f"{example.title()}, {label}", extent(runs), *cells])
    on_theirs = ours("coffee/published-target"), ours("coffee/alone-none")
    table.append(["Coffee, exact mean on their perturbation", "", *on_theirs])
    return table


def _faults(evidence: Evidence, example: str, model: str) -> np.ndarray:
    """For each source: its fits, those with a negative variance, and those with φ next to 1.

    The authors saved only the variances, so those are what is tested of every fit.
    """

    def counts(modes: np.ndarray, variances: np.ndarray) -> list[int]:
        return [len(modes), (~(variances > 0)).any(axis=1).sum(), (modes[:, 1] > _AT_ONE).sum()]

    def ours(runs: list[Posterior]) -> list[int]:
        covariances = np.linalg.pinv([run.diagnostics["information"] for run in runs])
        return counts(np.array([run.mode for run in runs]), np.diagonal(covariances, 0, 1, 2))

    saved = evidence.records["authors/saved"].get(example)
    theirs = counts(**{k: saved[model][k] for k in ("modes", "variances")}) if saved else [0] * 3
    prefixes = "published-", ""
    return np.array([theirs, *(ours(evidence.runs(f"{example}/{p}{model}")) for p in prefixes)])


def fits_without_covariance(evidence: Evidence) -> tuple[int, int]:
    """Of the portfolios' fits by the text, and the number of those."""
    counts = sum(_faults(evidence, *each) for each in product(PORTFOLIOS, MODEL_NAMES))
    fitted, without, _ = np.asarray(counts)[_SOURCES.index(TEXT)]
    return int(without), int(fitted)


def diverged_spsa(evidence: Evidence) -> tuple[int, int]:
    """Of the runs by the code, and the number of those."""
    kept, diverged = paths_by_the_code(evidence.records, "spsa")
    return diverged, len(kept) + diverged


def validity_table(evidence: Evidence) -> Table:
    rows = {
        f"{example.title()}, {MODEL_NAMES[model]}": _faults(evidence, example, model)
        for example, model in product(PORTFOLIOS, MODEL_NAMES)
    }
    rows["All"] = np.sum(list(rows.values()), axis=0)
    return [["Fits", *(source.capitalize() for source in _SOURCES)]] + [
        [name, *(f"{negative} of {n} ({at_one})" if n else "" for n, negative, at_one in counts)]
        for name, counts in rows.items()
    ]
