"""The paper's claims, each counted once, with a rule that turns the results into a verdict."""

from itertools import product

import numpy as np
from scipy import stats

from gsa.inference.posterior import Posterior
from gsa.replication import published
from gsa.replication.comparisons import MODEL_NAMES
from gsa.replication.plan import abc_family
from gsa.replication.report.evidence import Evidence, number, spread
from gsa.replication.report.verdicts import VERDICTS, Claim, decide, in_order, interval, verdict
from gsa.replication.results import chain_accuracy, distance, seeded, trace_accuracy

CLOSE = 0.3  # The gsKL under which two posteriors are said to match.
_OPEN = VERDICTS[:-1]
_OTHER_GOALS = (1.0, 0.15)


def gaussian_noise(evidence: Evidence) -> Claim:
    values = evidence.records["coffee/noise"]["repeats"]

    def rule(sample: np.ndarray) -> str:
        size = max(abs(stats.skew(sample)), abs(stats.kurtosis(sample)) / 2)
        return verdict(size < 0.5, size < 1)

    return Claim(
        "The estimator's noise is about Gaussian",
        1,
        f"Skewness {stats.skew(values):.2f}, excess kurtosis {stats.kurtosis(values):.2f}",
        f"From {len(values):,} repeats, with sd {values.std(ddof=1):.2f}. The paper judges by eye.",
        "It holds if the skewness is within ±0.5 and the excess kurtosis within ±1; in part within "
        "twice that.",
        decide(rule, values),
    )


def gs_matches_pmh(evidence: Evidence) -> Claim:
    to_pmh, to_exact = (
        evidence.distances("synthetic/gs", f"synthetic/{r}") for r in ("pmh", "exact")
    )
    pmh = distance(evidence.run("synthetic/pmh"), evidence.run("synthetic/exact"))
    return Claim(
        "GS matches PMH",
        2,
        f"gsKL {spread(to_pmh)}",
        f"Over {len(to_pmh)} seeds. From the exact posterior GS is {spread(to_exact)}, and PMH "
        f"{number(pmh)}.",
        f"It holds if the median gsKL is under {CLOSE}; in part under 1.",
        decide(lambda gaps: verdict(np.median(gaps) < CLOSE, np.median(gaps) < 1), to_pmh),
    )


def _settles(counts: np.ndarray, good: np.ndarray) -> float:
    """The first count from which `good` stays true; infinite if it ends false."""
    lasting = np.logical_and.accumulate(good[::-1])[::-1]
    return float(counts[np.argmax(lasting)]) if lasting[-1] else np.inf


def _speed_up(
    rival: str, arrivals: tuple[np.ndarray, np.ndarray], horizon: float, bars: tuple[float, float]
) -> tuple[str, str, tuple[str, ...]]:
    """The factor, the counts and the verdict, from each seed's arrival: the rival's, then GS's.

    If most of the rival's runs hadn't arrived by its `horizon`, the factor is only a floor.
    """

    def factor(theirs: np.ndarray, gs: np.ndarray) -> float:
        return float(min(np.median(theirs), horizon) / np.median(gs))

    def rule(theirs: np.ndarray, gs: np.ndarray) -> str:
        return verdict(factor(theirs, gs) >= bars[0], factor(theirs, gs) > bars[1])

    medians = [np.median(each) for each in arrivals]
    theirs, gs = (f"{m:,.0f}" if np.isfinite(m) else "more than was run" for m in medians)
    low, high = map(number, interval(factor, *arrivals))
    floor, possible = "At least " if np.isinf(medians[0]) else "", decide(rule, *arrivals)
    return (
        f"{floor}{number(factor(*arrivals))}× (90% interval {low} to {high})",
        f"the median run of GS needs {gs} evaluations, and that of {rival} {theirs}",
        _OPEN[: _OPEN.index(possible[-1]) + 1] if floor else possible,
    )


def faster_than_pmh(evidence: Evidence) -> Claim:
    exact = evidence.run("synthetic/exact")
    curves = (
        chain_accuracy(evidence.runs("synthetic/chain"), exact),
        trace_accuracy(evidence.runs("synthetic/race"), exact),
    )

    def at(goal: float) -> tuple[str, str, tuple[str, ...]]:
        pmh, gs = (np.array([_settles(n, run <= goal) for run in runs]) for n, runs in curves)
        return _speed_up("PMH", (pmh, gs), curves[0][0][-1], (20, 1.5))

    headline, counts, found = at(CLOSE)
    others = " and ".join(f"{at(goal)[0]} at {goal:g}" for goal in _OTHER_GOALS)
    details = (
        "The paper's 30× is the ratio of its two run lengths, 15,000 and 500. We charge each run "
        f"of either method until it stays within a gsKL of {CLOSE} of the exact posterior. Over "
        f"{len(curves[0][1])} seeds {counts}. Other goals give {others}. PMH gets the paper's good "
        "start and tuned proposal free, which favours it."
    )
    if evidence.judged:
        pmh, gs = evidence.timings["synthetic/pmh"]["seconds"], evidence.seconds("synthetic/gs")
        details += f" At the paper's lengths PMH took {pmh:.0f} s, and GS {np.median(gs):.1f} s."
    rule = "It holds from 20×; in part above 1.5×."
    return Claim(
        "GS is 30× faster than PMH", 2, f"{headline} at equal accuracy", details, rule, found
    )


def overhead(evidence: Evidence) -> Claim:
    total, filtering, plain = (
        evidence.seconds("synthetic/gs", key)
        for key in ("seconds", "filter_seconds", "numpy_filter_seconds")
    )
    own = total - filtering
    plain = plain * evidence.run("synthetic/gs-0").evaluations
    shares = np.column_stack([own / total, own / (own + plain)])
    compiled, numpy = np.median(shares, axis=0)
    return Claim(
        "The GP's overhead is negligible",
        2,
        f"{compiled:.0%} of the time; {numpy:.0%} with a NumPy filter",
        "This depends on the machine and on the filter. The authors' fits took half an hour or "
        f"more, and beside that the {np.median(own):.1f} s of ours would be negligible.",
        "It holds under 10%; in part if only with the NumPy filter.",
        decide(lambda rows: verdict(*np.median(rows, axis=0) < 0.1), shares),
        is_timed=True,
    )


def _families(evidence: Evidence) -> dict[float, list[Posterior]]:
    epsilons = sorted(evidence.config["synthetic"]["epsilons"])
    return {e: evidence.runs(f"synthetic/{abc_family(e)}") for e in epsilons}


def small_epsilon_is_poor(evidence: Evidence) -> Claim:
    gs = evidence.runs("synthetic/gs")
    gaps = {
        epsilon: [np.median([distance(run, other) for other in gs]) for run in runs]
        for epsilon, runs in _families(evidence).items()
    }
    small, large = (
        np.array([gap for e, own in gaps.items() if (e <= 0.2) == is_small for gap in own])
        for is_small in (True, False)
    )

    def rule(small: np.ndarray, large: np.ndarray) -> str:
        is_like, is_better = np.median(large) < CLOSE, np.median(large) < np.median(small) / 2
        return verdict(is_like and is_better, is_like or is_better)

    has_both = len(small) and len(large)
    medians = ", ".join(f"{number(np.median(own))} at {e:g}" for e, own in gaps.items())
    return Claim(
        "GSA is poor for small ε, and like GS for larger ε",
        2,
        f"gsKL from GS {number(np.median(small))}, then {number(np.median(large))}"
        if has_both
        else "Not run",
        f"The median gsKL from GS, by ε: {medians}.",
        f"It holds if the median for ε ≥ 0.3 is under {CLOSE} and under half that for ε ≤ 0.2; in "
        "part if one of these.",
        decide(rule, small, large) if has_both else _OPEN,
    )


def epsilon_widens(evidence: Evidence) -> Claim:
    exact = evidence.run("synthetic/exact")
    widths = {
        epsilon: np.array([stats.gmean(run.sd / exact.sd) for run in runs])
        for epsilon, runs in _families(evidence).items()
    }
    pairs = np.array([(e, width) for e, own in widths.items() for width in own])

    def trend(rows: np.ndarray) -> float:
        return float(stats.kendalltau(*rows.T, nan_policy="omit").statistic)

    medians = ", ".join(f"{number(np.nanmedian(own))} at {e:g}" for e, own in widths.items())
    return Claim(
        "GSA tends to grow wider with ε",
        2,
        f"Kendall's τ = {trend(pairs):.2f}",
        f"The median width beside the exact one, by ε: {medians}.",
        "It holds if τ is positive over all runs.",
        decide(lambda rows: verdict(trend(rows) > 0), pairs),
    )


def faster_than_spsa(evidence: Evidence) -> Claim:
    exact = evidence.run("synthetic/exact")

    def arrival(run: Posterior) -> float:
        near = (np.abs(run.diagnostics["trace"] - exact.mode) < exact.sd).all(axis=1)
        return _settles(run.diagnostics["trace_evaluations"], near)

    spsa, gs = (
        np.array(list(map(arrival, evidence.runs(f"synthetic/{m}")))) for m in ("spsa", "race")
    )
    horizon = evidence.config["synthetic"]["race_evaluations"]
    headline, counts, found = _speed_up("SPSA", (spsa, gs), horizon, (1.5, 1))
    return Claim(
        "GS is 2× faster than SPSA",
        3,
        headline,
        "Each run is charged until every parameter stays within one sd of the exact mode. Over "
        f"{len(gs)} seeds {counts}.",
        "It holds from 1.5×; in part above 1×.",
        found,
    )


def gsa_overlaps_pmh(evidence: Evidence) -> Claim:
    pmh, runs = evidence.run("coffee/pmh"), evidence.runs("coffee/gsa")
    low, high = np.quantile(pmh.draws, [0.025, 0.975], axis=0)
    inside = np.array(
        [np.isfinite(r.cov).all() and ((low < r.mode) & (r.mode < high)).all() for r in runs]
    )
    return Claim(
        "GSA overlaps PMH on coffee",
        4,
        f"{inside.sum()} of {len(runs)} runs",
        "Both are some way from the exact posterior: a gsKL of "
        f"{spread(evidence.distances('coffee/gsa', 'coffee/exact'))} for GSA, and "
        f"{number(distance(pmh, evidence.run('coffee/exact')))} for PMH.",
        "A run counts if it has a covariance and its mode is in PMH's 95% intervals. It holds at "
        "80%; in part at 50%.",
        decide(lambda rows: verdict(rows.mean() >= 0.8, rows.mean() >= 0.5), inside),
    )


def _counted_as_in_code(evidence: Evidence, example: str, model: str) -> int:
    records, start = evidence.records, published.BACKTEST_START[example]
    var = np.mean([records[key]["var"] for key in seeded(records, f"{example}/{model}")], axis=0)
    return int((records[f"{example}/data"]["values"].mean(axis=1) < -var)[start:].sum())


def violation_counts(evidence: Evidence, example: str, figure: int) -> Claim:
    theirs = np.array([published.VIOLATIONS[example][model] for model in MODEL_NAMES])
    tests = [evidence.records[f"{example}/var-{model}"] for model in MODEL_NAMES]
    ours, lagged = (
        np.array([test[key]["violations"] for test in tests])
        for key in ("backtest", "lagged_backtest")
    )
    in_code = np.array([_counted_as_in_code(evidence, example, model) for model in MODEL_NAMES])

    def rule(by_text: np.ndarray, by_code: np.ndarray) -> str:
        return verdict(*(np.abs(counts - theirs).max() <= 1 for counts in (by_text, by_code)))

    def told(counts: np.ndarray) -> str:
        return " and ".join(map(str, counts))

    # There is one run, and another seed moves a count by about one.
    moved = {
        rule(np.maximum(ours + a, 0), np.maximum(in_code + b, 0))
        for a, b in product((-1, 0, 1), repeat=2)
    }
    return Claim(
        f"The {example} VaR has {told(theirs)} violations (GSV, αSV)",
        figure,
        f"{told(ours)} by the text; {told(in_code)} by the code",
        f"{tests[0]['backtest']['expected']:.1f} are expected. The authors' code takes the mean of "
        "the assets' VaRs, which is more cautious than the portfolio's own quantile, and counts "
        f"from row {published.BACKTEST_START[example]}. Used a period later, as a forecast must "
        f"be, the text's VaR has {told(lagged)}.",
        "It holds if both of the text's counts are within 1 of the paper's; in part if the code's "
        "are. It is too close to call if one violation more or fewer would change that.",
        in_order(moved),
    )


def judge(evidence: Evidence) -> list[Claim]:
    """Timings count only in a judged run, so that any other report is reproducible to the byte."""
    return [
        gaussian_noise(evidence),
        gs_matches_pmh(evidence),
        faster_than_pmh(evidence),
        *([overhead(evidence)] if evidence.judged else []),
        small_epsilon_is_poor(evidence),
        epsilon_widens(evidence),
        faster_than_spsa(evidence),
        gsa_overlaps_pmh(evidence),
        violation_counts(evidence, "oil", 6),
        violation_counts(evidence, "stocks", 7),
    ]
