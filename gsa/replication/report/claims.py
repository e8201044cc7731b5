"""The paper's claims, each with a rule that turns the results into a verdict."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from gsa.inference.posterior import Posterior
from gsa.replication import published
from gsa.replication.plan import abc_family
from gsa.replication.report.evidence import MODEL_NAMES, Evidence, number, spread, vector
from gsa.replication.results import chain_accuracy, distance

HOLDS, PARTLY, FAILS = "holds", "holds in part", "does not hold"
CLOSE = 0.3  # The gsKL under which two posteriors are said to match.
_SPEED_RULE = "Holds at 2/3 of the claimed factor; in part from 1.5×."


@dataclass(frozen=True)
class Claim:
    claim: str
    paper: str
    ours: str
    exact: str
    rule: str
    verdict: str


def _verdict(holds: object, partly: object = False) -> str:
    return HOLDS if holds else PARTLY if partly else FAILS


def gaussian_noise(evidence: Evidence) -> Claim:
    values = evidence.records["coffee/noise"]["repeats"]
    skew, kurtosis = stats.skew(values), stats.kurtosis(values)
    size = max(abs(skew), abs(kurtosis) / 2)
    return Claim(
        "The estimator's noise is about Gaussian",
        "By eye, in Figure 1",
        f"Skewness {skew:.2f}, excess kurtosis {kurtosis:.2f}, sd {values.std(ddof=1):.2f} "
        f"({len(values):,} repeats)",
        "",
        "Holds if skewness is within ±0.5 and excess kurtosis within ±1; in part within twice "
        "that.",
        _verdict(size < 0.5, size < 1),
    )


def gs_matches_pmh(evidence: Evidence) -> Claim:
    to_pmh, to_exact = (
        evidence.distances("synthetic/gs", f"synthetic/{r}") for r in ("pmh", "exact")
    )
    pmh = distance(evidence.run("synthetic/pmh"), evidence.run("synthetic/exact"))
    return Claim(
        "GS matches PMH",
        "Similar location and spread",
        f"gsKL {spread(to_pmh)}, {len(to_pmh)} seeds",
        f"GS is {spread(to_exact)} from exact; PMH {number(pmh)}",
        f"Holds if the median gsKL is under {CLOSE}; in part under 1.",
        _verdict(np.median(to_pmh) < CLOSE, np.median(to_pmh) < 1),
    )


def _saving(measure: str, paper: str, factor: float, detail: str, exact: str = "") -> Claim:
    ours = f"{number(factor)}× ({detail})" if np.isfinite(factor) else detail
    return Claim(
        f"GS saves 30× over PMH, {measure}",
        paper,
        ours,
        exact,
        _SPEED_RULE,
        _verdict(factor >= 20, factor >= 1.5),
    )


def saving_in_evaluations(evidence: Evidence) -> Claim:
    pmh, gs = evidence.run("synthetic/pmh").evaluations, evidence.run("synthetic/gs-0").evaluations
    return _saving(
        "in evaluations", "15,000 / 500", pmh / gs, f"{pmh:,} / {gs:,}; set by the budgets"
    )


def saving_in_time(evidence: Evidence) -> Claim:
    pmh, gs = (
        evidence.timings["synthetic/pmh"]["seconds"],
        np.median(evidence.seconds("synthetic/gs")),
    )
    return _saving("in wall time", "About 30×", pmh / gs, f"{number(pmh)} s / {number(gs)} s")


def saving_at_equal_accuracy(evidence: Evidence) -> Claim:
    goal = np.median(evidence.distances("synthetic/gs", "synthetic/exact"))
    counts, curves = chain_accuracy(
        evidence.runs("synthetic/chain"), evidence.run("synthetic/exact")
    )
    needed = _settles(counts, np.median(curves, axis=0) <= goal)
    gs = evidence.run("synthetic/gs-0").evaluations
    if np.isfinite(needed):
        chains = f"median of {len(curves)} chains, pilot runs not counted"
        detail = f"PMH needs {needed:,.0f} evaluations, {chains}"
    else:
        needed, detail = counts[-1], f"at least; PMH wasn't there after {counts[-1]:,} evaluations"
    return _saving(
        "at equal accuracy", "Implied", needed / gs, detail, f"Both at gsKL {number(goal)}"
    )


def overhead(evidence: Evidence) -> Claim:
    total, filtering = (
        evidence.seconds("synthetic/gs", key) for key in ("seconds", "filter_seconds")
    )
    plain = (
        evidence.seconds("synthetic/gs", "numpy_filter_seconds")
        * evidence.run("synthetic/gs-0").evaluations
    )
    share = np.median(1 - filtering / total)
    plain_share = np.median((total - filtering) / (total - filtering + plain))
    return Claim(
        "The GP's overhead is negligible",
        "Negligible beside the filter",
        f"{share:.0%} of GS's time with the compiled filter; {plain_share:.0%} with a NumPy filter",
        "",
        "Holds under 10%; in part if only with the NumPy filter.",
        _verdict(share < 0.1, plain_share < 0.1),
    )


def _families(evidence: Evidence) -> dict[float, str]:
    return {
        e: f"synthetic/{abc_family(e)}" for e in sorted(evidence.config["synthetic"]["epsilons"])
    }


def small_epsilon_is_poor(evidence: Evidence) -> Claim:
    families = _families(evidence)
    to_gs, to_exact = (
        np.array([np.median(evidence.distances(f, f"synthetic/{r}")) for f in families.values()])
        for r in ("gs-0", "exact")
    )
    small = np.array(list(families)) <= 0.2
    poor, good = np.median(to_gs[small]), np.median(to_gs[~small])
    return Claim(
        "GSA is poor for small ε and like GS for larger ε",
        "Poor at 0.1 and 0.2; like GS from 0.3",
        f"Median gsKL from GS at ε = {', '.join(map(str, families))}: "
        f"{', '.join(map(number, to_gs))}",
        f"From exact: {', '.join(map(number, to_exact))}",
        f"Holds if the median for ε ≥ 0.3 is under {CLOSE} and under half that for ε ≤ 0.2; in "
        "part if one of these.",
        _verdict(good < CLOSE and good < poor / 2, good < CLOSE or good < poor / 2),
    )


def epsilon_widens(evidence: Evidence) -> Claim:
    exact, pairs = evidence.run("synthetic/exact"), {}
    for epsilon, family in _families(evidence).items():
        widths = [stats.gmean(run.sd / exact.sd) for run in evidence.runs(family)]
        pairs[epsilon] = [width for width in widths if np.isfinite(width)]
    tau = stats.kendalltau(
        [e for e, widths in pairs.items() for _ in widths],
        np.concatenate(list(pairs.values())),
        alternative="greater",
    )
    medians = [np.median(widths) if widths else np.nan for widths in pairs.values()]
    return Claim(
        "GSA grows wider with ε",
        "Tends to grow wider",
        f"Median width beside the exact one, by ε: {', '.join(map(number, medians))}; Kendall's τ "
        f"= {tau.statistic:.2f}",
        "Width 1",
        "Holds if τ > 0 over all runs, with one-sided p < 0.05; in part if τ > 0.",
        _verdict(tau.pvalue < 0.05, tau.statistic > 0),
    )


def _settles(counts: np.ndarray, good: np.ndarray) -> float:
    """The first count from which `good` stays true; infinite if it ends false."""
    lasting = np.logical_and.accumulate(good[::-1])[::-1]
    return float(counts[np.argmax(lasting)]) if lasting[-1] else np.inf


def faster_than_spsa(evidence: Evidence) -> Claim:
    exact, budget = (
        evidence.run("synthetic/exact"),
        evidence.config["synthetic"]["race_evaluations"],
    )

    def arrival(run: Posterior) -> float:
        near = (np.abs(run.diagnostics["trace"] - exact.mode) < exact.sd).all(axis=1)
        return _settles(run.diagnostics["trace_evaluations"], near)

    gs, spsa = (
        np.array([arrival(r) for r in evidence.runs(f"synthetic/{m}")]) for m in ("race", "spsa")
    )
    factor = min(np.median(spsa), budget) / np.median(gs)

    def told(arrivals: np.ndarray) -> str:
        median = np.median(arrivals)
        return f"{median:.0f}" if np.isfinite(median) else f"over {budget}"

    return Claim(
        "GS is 2× faster than SPSA",
        "About half the evaluations",
        f"{'At least ' if np.isinf(np.median(spsa)) else ''}{number(factor)}× (GS {told(gs)} "
        "evaluations, "
        f"SPSA {told(spsa)}; medians of {len(gs)} seeds)",
        f"Mode {vector(exact.mode)}",
        "Evaluations until every parameter stays within one sd of the exact mode. Holds from "
        "1.5×; in part above 1×.",
        _verdict(factor >= 1.5, factor > 1),
    )


def gsa_overlaps_pmh(evidence: Evidence) -> Claim:
    pmh, runs = evidence.run("coffee/pmh"), evidence.runs("coffee/gsa")
    low, high = np.quantile(pmh.draws, [0.025, 0.975], axis=0)
    count = sum(
        bool(np.isfinite(r.cov).all() and ((low < r.mode) & (r.mode < high)).all()) for r in runs
    )
    return Claim(
        "GSA overlaps PMH on coffee",
        "All 10 runs overlap; α differs most",
        f"{count} of {len(runs)} runs",
        f"GSA is {spread(evidence.distances('coffee/gsa', 'coffee/exact'))} from exact; "
        f"PMH {number(distance(pmh, evidence.run('coffee/exact')))}",
        "A run counts if it has a covariance and its mode is in PMH's 95% intervals. Holds at "
        "80%; in part at 50%.",
        _verdict(count >= 0.8 * len(runs), count >= 0.5 * len(runs)),
    )


def violation_counts(evidence: Evidence, example: str) -> Claim:
    theirs = published.VIOLATIONS[example]
    tests = {model: evidence.records[f"{example}/var-{model}"] for model in theirs}
    ours = {model: test["backtest"]["violations"] for model, test in tests.items()}
    lagged = {model: test["lagged_backtest"]["violations"] for model, test in tests.items()}
    close = [abs(ours[model] - theirs[model]) <= 1 for model in theirs]

    def told(counts: dict[str, int]) -> str:
        return ", ".join(f"{MODEL_NAMES[model]} {count}" for model, count in counts.items())

    return Claim(
        f"VaR violations on {example}",
        told(theirs),
        f"{told(ours)}. Used a period later, as a forecast must be: {told(lagged)}",
        f"{tests['gsv']['backtest']['expected']:.1f} expected",
        "Holds if both same-period counts are within 1 of the paper's; in part if one is. One "
        "seed.",
        _verdict(all(close), any(close)),
    )


def published_numbers_return(evidence: Evidence) -> Claim:
    mean = evidence.run("synthetic/published-pmh").mean
    gap = np.abs((mean - published.GSV_PMH_MEAN) / published.GSV_PMH_SD).max()
    return Claim(
        "The published GSV posterior, with the priors of the authors' code",
        vector(published.GSV_PMH_MEAN),
        f"{vector(mean)}: at most {gap:.2f} sd away",
        vector(evidence.run("synthetic/published-exact").mean),
        "Holds if each PMH mean is within 0.25 sd.",
        _verdict(gap < 0.25),
    )


def judge(evidence: Evidence) -> list[Claim]:
    """Timings count only in a judged run, so that any other report is reproducible to the byte."""
    timed = [saving_in_time(evidence), overhead(evidence)] if evidence.judged else []
    return [
        gaussian_noise(evidence),
        gs_matches_pmh(evidence),
        saving_in_evaluations(evidence),
        saving_at_equal_accuracy(evidence),
        *timed,
        small_epsilon_is_poor(evidence),
        epsilon_widens(evidence),
        faster_than_spsa(evidence),
        gsa_overlaps_pmh(evidence),
        violation_counts(evidence, "oil"),
        violation_counts(evidence, "stocks"),
        published_numbers_return(evidence),
    ]
