"""The claims on the two portfolios' VaR."""

from itertools import product
from typing import NamedTuple

import numpy as np

from gsa.replication import published
from gsa.replication.portfolios import CODE, PUBLISHED, TEXT, losses, var_curves
from gsa.replication.report.evidence import Evidence, Table, listed
from gsa.replication.report.verdicts import Claim, Decision, in_order, verdict
from gsa.replication.results import MODEL_NAMES
from gsa.storage.tables import table_from_record

_SECTIONS = {"oil": "The oil portfolio", "stocks": "The stock portfolio"}
_DIFFERENT = 0.1  # The mean relative gap from which two VaRs are said to differ.
_SEED_FACTOR = 1.5  # By which another seed may move that gap.
_NARROW = 0.05  # Of the VaR: a loss this near to it could fall on either side with another seed.


def _first_row(evidence: Evidence, example: str, source: str) -> int:
    return (
        evidence.config[example]["train"] if source == TEXT else published.BACKTEST_START[example]
    )


def _counts(evidence: Evidence, example: str, source: str) -> np.ndarray:
    lost = losses(evidence.records, example)
    first = _first_row(evidence, example, source)
    curves = (var_curves(evidence.records, example, model)[source] for model in MODEL_NAMES)
    return np.array([(lost > var)[first:].sum() for var in curves])


def _dates(evidence: Evidence, example: str) -> list[str]:
    dates = table_from_record(evidence.records[f"{example}/data"]).index
    return list(dates.strftime("%Y-%m" if example == "stocks" else "%Y-%m-%d"))


def violation_table(evidence: Evidence, example: str) -> Table:
    dates = _dates(evidence, example)
    lost = losses(evidence.records, example)
    table = [
        [
            example.title(),
            "Source",
            "Counted from",
            "Count",
            "Violations and near misses: loss against VaR",
        ]
    ]
    for model, name in MODEL_NAMES.items():
        for source, var in var_curves(evidence.records, example, model).items():
            first = _first_row(evidence, example, source)
            shares = (lost / var)[first:]
            rows = first + np.flatnonzero(shares >= min(1 - _NARROW, shares.max()))
            calls = "; ".join(f"{dates[t]}: {lost[t]:.2f} against {var[t]:.2f}" for t in rows)
            table.append([name, source, dates[first], str((lost > var)[first:].sum()), calls])
    return table


def violation_counts(evidence: Evidence, example: str) -> Claim:
    theirs = np.array([published.VIOLATIONS[example][model] for model in MODEL_NAMES])
    tests = [evidence.records[f"{example}/var-{model}"] for model in MODEL_NAMES]
    ours, in_code = (_counts(evidence, example, source) for source in (TEXT, CODE))

    def rule(by_text: np.ndarray, by_code: np.ndarray) -> str:
        return verdict(*(np.abs(counts - theirs).max() <= 1 for counts in (by_text, by_code)))

    # There is one run, and another seed moves a count by about one.
    moved = {
        rule(np.maximum(ours + a, 0), np.maximum(in_code + b, 0))
        for a, b in product((-1, 0, 1), repeat=2)
    }
    periods = len(losses(evidence.records, example))
    tail = 1 - evidence.config["var"]["level"]
    expected = [f"{tail * (periods - _first_row(evidence, example, s)):.1f}" for s in (TEXT, CODE)]
    lagged = listed(test["lagged_backtest"]["violations"] for test in tests)
    if saved := published_as_forecast(evidence, example):
        lagged += f", and over the same backtest the published one has {listed(saved.lagged)}"
    return Claim(
        f"The {example} VaR has {listed(theirs)} violations (GSV, αSV)",
        _SECTIONS[example],
        f"We count {listed(ours)} by the text, and {listed(in_code)} by the code",
        f"A correct forecast would average {expected[0]} in the text's backtest, and {expected[1]} "
        f"in the code's. Used a period later, as a forecast must be, the text's VaR has {lagged}.",
        "It holds if both of the text's counts are within 1 of the paper's; in part if the code's "
        "are.",
        Decision(rule(ours, in_code), in_order(moved)),
    )


def models_differ(evidence: Evidence, example: str) -> Claim:
    gsv, asv = (var_curves(evidence.records, example, model) for model in MODEL_NAMES)
    ratios = {
        source: 2 * np.abs(asv[source] - gsv[source]) / (asv[source] + gsv[source])
        for source in gsv
        if source != CODE  # Its αSV fits differ too much between seeds to decide anything.
    }
    gaps = {source: each[published.DRAWN].mean() for source, each in ratios.items()}
    is_said_to = example == "oil"

    def rule(by_text: float) -> str:
        agree = [(gap >= _DIFFERENT) == is_said_to for gap in (gaps | {TEXT: by_text}).values()]
        return verdict(all(agree), any(agree))

    moved = {rule(gaps[TEXT] * factor) for factor in (1 / _SEED_FACTOR, 1, _SEED_FACTOR)}
    last = len(ratios[TEXT]) // 5
    late = listed(f"{each[-last:].mean():.0%} ({source})" for source, each in ratios.items())
    at_end = "The paper says that they differ especially at the end. " if is_said_to else ""
    details = (
        "The gap is their absolute difference as a share of their mean, averaged over time. "
        f"{at_end}In the last fifth of the series the gap is {late}."
    )
    if PUBLISHED in gaps:
        first = published.DRAWN.start
        t = first + np.argmax(np.abs(asv[PUBLISHED] - gsv[PUBLISHED])[first:])
        details += (
            f" The published curves are furthest apart at {_dates(evidence, example)[t]}: "
            f"{gsv[PUBLISHED][t]:.1f} under GSV and {asv[PUBLISHED][t]:.1f} under αSV."
        )
    return Claim(
        f"The two models' {example} VaRs are quite {'different' if is_said_to else 'similar'}",
        _SECTIONS[example],
        f"They are {gaps[TEXT]:.0%} apart by the text"
        + (f", and {gaps[PUBLISHED]:.0%} in the published curves" if PUBLISHED in gaps else ""),
        details,
        f"The paper gives no number, so we call {_DIFFERENT:.0%} or more different. It holds if "
        "both our run by the text and the published curves bear it out; in part if one does.",
        Decision(rule(gaps[TEXT]), in_order(moved)),
    )


class Counts(NamedTuple):
    """Of violations, by model."""

    same_period: list[int]
    lagged: list[int]
    expected: float


def published_as_forecast(evidence: Evidence, example: str) -> Counts | None:
    """Over the text's backtest: the published VaR as it stands, and a period later."""
    if example not in evidence.records["authors/saved"]:
        return None
    first = evidence.config[example]["train"]
    lost = losses(evidence.records, example)[first:]
    curves = [var_curves(evidence.records, example, model)[PUBLISHED] for model in MODEL_NAMES]
    return Counts(
        [(lost > var[first:]).sum() for var in curves],
        [(lost > var[first - 1 : -1]).sum() for var in curves],
        len(lost) * (1 - evidence.config["var"]["level"]),
    )
