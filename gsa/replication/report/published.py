"""What the report says of the published numbers beside ours."""

from itertools import product

import numpy as np

from gsa.inference.posterior import Posterior
from gsa.replication import comparisons
from gsa.replication.comparisons import COMPARISONS, MODEL_NAMES, Comparison, saved_part
from gsa.replication.report.evidence import SYMBOLS, Evidence, number, vector
from gsa.replication.report.tables import PORTFOLIOS, Table

_AT_ONE = 0.999
_SOURCES = ("published", "by the code", "by the text")


def compared(evidence: Evidence, figure: int) -> list[Comparison]:
    theirs = saved_part(evidence.records, figure)
    return COMPARISONS[figure][1](evidence.records, theirs) if theirs else []


def sentence(evidence: Evidence, figure: int) -> str:
    found = compared(evidence, figure)
    return comparisons.sentence(found) if found else "Not compared: their numbers are missing."


def distances(evidence: Evidence, figure: int) -> str:
    told = [
        f"{each.subject} {number(each.distance)} ({number(each.spread)}) {each.unit}"
        for each in compared(evidence, figure)
    ]
    return f"Their distance from ours (and ours between seeds): {'; '.join(told)}." if told else ""


def missing(evidence: Evidence) -> list[str]:
    reasons = evidence.records["authors/saved"]["missing"]
    parts = {figure: part for figure, (part, _) in COMPARISONS.items()}
    return [f"Figure {n}: {reasons[part]}" for n, part in parts.items() if part in reasons]


def level_note(evidence: Evidence) -> str:
    seeds = evidence.records["coffee/published-noise"]["seeds"]
    levels, theirs = [seed["repeats"].mean() for seed in seeds], saved_part(evidence.records, 1)
    text = evidence.records["coffee/noise"]["repeats"].mean()
    return (
        f"The text's estimator gives about {text:,.0f}. If the returns skip the arctan, it gives "
        f"{min(levels):,.0f} to {max(levels):,.0f}, as the perturbation varies."
        + (f" The published level is {theirs['repeats'].mean():,.0f}." if theirs else "")
    )


def alpha_note(evidence: Evidence) -> str:
    if not (theirs := saved_part(evidence.records, 4)):
        return ""
    noise, chain = evidence.records["coffee/published-noise"], Posterior(**theirs["pmh"])
    perturbed = [seed["perturbed_level"] for seed in noise["seeds"]]
    noisy = np.mean([run.mode[3] for run in evidence.runs("coffee/published-gsa")])
    return (
        f"Their chain starts at a log-likelihood of {chain.diagnostics['first_loglik']:.0f}. "
        f"There our filter gives {noise['unperturbed_level']:.0f} on the data as they are, and "
        f"{min(perturbed):.0f} to {max(perturbed):.0f} with noisy ABC's perturbation. So we run "
        "this chain unperturbed, and its mean α is "
        f"{evidence.run('coffee/published-pmh').mean[3]:.2f} "
        f"where theirs is {chain.mean[3]:.2f}. The perturbation lowers α: our GSA runs, which have "
        f"it, average {noisy:.2f}."
    )


def estimates_table(evidence: Evidence) -> Table:
    def extent(runs: list[Posterior]) -> str:
        if len(runs) < 2:
            return vector(runs[0].mean) if runs else ""
        columns = np.array([run.mean for run in runs]).T
        return ", ".join(f"{column.min():.2f}–{column.max():.2f}" for column in columns)

    def ours(name: str) -> str:
        return extent(evidence.runs(name) or [evidence.run(name)])

    table = [[", ".join(SYMBOLS), "Published", "Ours, by the code", "Ours, by the text"]]
    for example, figure, method in (("synthetic", 2, "gs"), ("coffee", 4, "gsa")):
        theirs = saved_part(evidence.records, figure) or {}
        for key, label in (("exact", "exact mean"), ("pmh", "PMH mean"), (method, method.upper())):
            saved = theirs.get(key, [])
            runs = [Posterior(**run) for run in (saved if isinstance(saved, list) else [saved])]
            cells = [ours(f"{example}/{prefix}{key}") for prefix in ("published-", "")]
            table.append([f"{example.title()}, {label}", extent(runs), *cells])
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


def validity_note(evidence: Evidence) -> str:
    totals = np.sum([_faults(evidence, *each) for each in product(PORTFOLIOS, MODEL_NAMES)], axis=0)
    shares = totals[:2, 1] / np.maximum(totals[:2, 0], 1)
    told = [f"{bad} of {n} {name}" for (n, bad, _), name in zip(totals, _SOURCES, strict=True) if n]
    alike = " Their fits and ours fail alike." if shares.min() > 0.5 else ""
    return f"One test, for a negative variance, finds it in {', '.join(told)}.{alike}"


def validity_table(evidence: Evidence) -> Table:
    table = [["Margins", "Fits", "Count", "A negative variance", f"φ > {_AT_ONE}"]]
    for example, model in product(PORTFOLIOS, MODEL_NAMES):
        margins = f"{example.title()}, {MODEL_NAMES[model]}"
        rows = zip(_SOURCES, _faults(evidence, example, model), strict=True)
        table += [[margins, source, *map(str, counts)] for source, counts in rows if counts[0]]
    return table
