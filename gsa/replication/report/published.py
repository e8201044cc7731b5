"""What the report says of the published numbers beside ours."""

from itertools import product

import numpy as np

from gsa.inference.posterior import Posterior
from gsa.replication import comparisons
from gsa.replication.comparisons import COMPARISONS, MODEL_NAMES, Comparison, saved_part
from gsa.replication.report.evidence import SYMBOLS, Evidence, number, vector
from gsa.replication.report.tables import PORTFOLIOS, Table

_AT_ONE = 0.999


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


def validity_table(evidence: Evidence) -> Table:
    """The authors saved only the variances, so those are what is tested of every fit."""

    def faults(modes: np.ndarray, variances: np.ndarray) -> list[str]:
        counts = (~(variances > 0)).any(axis=1).sum(), (modes[:, 1] > _AT_ONE).sum()
        return [f"{count} of {len(modes)}" for count in counts]

    def ours(runs: list[Posterior]) -> list[str]:
        covariances = np.linalg.pinv([run.diagnostics["information"] for run in runs])
        return faults(np.array([run.mode for run in runs]), np.diagonal(covariances, 0, 1, 2))

    sources = ("published", "ours by the code", "ours by the text")
    table = [
        [
            "Margins",
            *(f"{fault}: {s}" for fault in ("A negative variance", "φ > 0.999") for s in sources),
        ]
    ]
    for example, model in product(PORTFOLIOS, MODEL_NAMES):
        saved = evidence.records["authors/saved"].get(example)
        columns = [
            faults(saved[model]["modes"], saved[model]["variances"]) if saved else ["", ""],
            *(ours(evidence.runs(f"{example}/{prefix}{model}")) for prefix in ("published-", "")),
        ]
        table.append([f"{example.title()}, {MODEL_NAMES[model]}", *np.transpose(columns).ravel()])
    return table
