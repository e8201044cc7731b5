"""The claims on the estimator and on the posteriors."""

import numpy as np
from scipy import stats

from gsa.inference.posterior import Posterior
from gsa.replication.comparisons import abc_fits, saved_part
from gsa.replication.plan import abc_family
from gsa.replication.report.evidence import Evidence, listed, number, spread
from gsa.replication.report.verdicts import FAILS, VERDICTS, Claim, Decision, decide, verdict
from gsa.replication.results import distance

CLOSE = 0.3  # The gsKL under which two posteriors are said to match.


def gaussian_noise(evidence: Evidence) -> Claim:
    values = evidence.records["coffee/noise"]["repeats"]

    def rule(sample: np.ndarray) -> str:
        size = max(abs(stats.skew(sample)), abs(stats.kurtosis(sample)) / 2)
        return verdict(size < 0.5, size < 1)

    return Claim(
        "The estimator's noise is about Gaussian",
        "The estimator",
        f"Its skewness is {number(stats.skew(values), 1)} and its excess kurtosis "
        f"{number(stats.kurtosis(values), 1)}, where a Gaussian's are 0",
        f"These are from {len(values):,} repeats, with sd {values.std(ddof=1):.2f}. The paper "
        "judges by eye.",
        "It holds if the skewness is within ±0.5 and the excess kurtosis within ±1; in part within "
        "twice that.",
        decide(rule, values),
    )


def _shift(runs: list[Posterior], references: list[Posterior]) -> str:
    """In the median pair, the largest gap between two means."""
    gaps = [np.abs((a.mean - b.mean) / b.sd).max() for a in runs for b in references]
    return number(float(np.ma.median(np.ma.masked_invalid(gaps))), 1)


def gs_matches_pmh(evidence: Evidence) -> Claim:
    to_pmh, to_exact = (
        evidence.distances("synthetic/gs", f"synthetic/{r}") for r in ("pmh", "exact")
    )
    pmh = evidence.run("synthetic/pmh")
    runs = evidence.runs("synthetic/gs")
    return Claim(
        "GS matches PMH",
        "The synthetic example",
        f"Its means are typically within {_shift(runs, [pmh])} posterior sd of PMH's",
        f"Over {len(runs)} seeds its gsKL from PMH is {spread(to_pmh)}. From the exact posterior "
        f"GS is {spread(to_exact)}, and PMH "
        f"{number(distance(pmh, evidence.run('synthetic/exact')))}.",
        f"It holds if the median gsKL from PMH is under {CLOSE}; in part under 1.",
        decide(lambda gaps: verdict(np.median(gaps) < CLOSE, np.median(gaps) < 1), to_pmh),
    )


def _families(evidence: Evidence) -> dict[float, list[Posterior]]:
    epsilons = sorted(evidence.config["synthetic"]["epsilons"])
    return {e: evidence.runs(f"synthetic/{abc_family(e)}") for e in epsilons}


def small_epsilon_is_poor(evidence: Evidence) -> Claim:
    gs = evidence.runs("synthetic/gs")
    families = _families(evidence)

    def gaps(runs: list[Posterior]) -> np.ndarray:
        return np.array([np.median([distance(run, other) for other in gs]) for run in runs])

    def rule(small: np.ndarray, large: np.ndarray) -> str:
        is_like = np.median(large) < CLOSE
        is_better = np.median(large) < np.median(small) / 2
        return verdict(is_like and is_better, is_like or is_better)

    small, large = (
        [run for e, runs in families.items() if (e <= 0.2) == is_small for run in runs]
        for is_small in (True, False)
    )
    headline = "This run lacks a small ε or a large one"
    decision = Decision(FAILS, VERDICTS)
    if small and large:
        decision = decide(rule, gaps(small), gaps(large))
        headline = (
            f"Its estimates typically stray from GS's by up to {_shift(small, gs)} posterior sd "
            f"for ε ≤ 0.2, and {_shift(large, gs)} for larger ε"
        )
    medians = listed(f"{number(np.median(gaps(runs)))} at {e:g}" for e, runs in families.items())
    return Claim(
        "GSA is poor for small ε, and like GS for larger ε",
        "The synthetic example",
        headline,
        f"The median gsKL from GS is {medians}. Each run has its own perturbation, and a wider ε "
        "perturbs more, so one ε can be much further off than the pooled median.",
        f"It holds if the pooled median for ε ≥ 0.3 is under {CLOSE} and under half that for "
        "ε ≤ 0.2; in part if one of these.",
        decision,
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

    details = (
        "The width is the geometric mean of the sds. Its rank correlation with ε, Kendall's τ, is "
        f"{number(trend(pairs))} over {len(pairs)} runs."
    )
    if theirs := saved_part(evidence.records, 2):
        rows = abc_fits(evidence.records, theirs).items()
        sd = theirs["pmh"]["draws"].std(axis=0)
        if saved := {e: stats.gmean(runs[0].sd / sd) for e, (runs, *_) in rows if runs}:
            told = listed(f"{width:.0%} at {e:g}" for e, width in saved.items())
            details += (
                f" Beside their own PMH, the published runs have widths of {told}. So there the "
                f"widest is at ε = {max(saved, key=saved.__getitem__):g}."
            )
    least, most = (f"{np.nanmedian(widths[e]):.0%}" for e in (min(widths), max(widths)))
    return Claim(
        "GSA tends to grow wider with ε",
        "The synthetic example",
        f"Its sds are {least} of the exact posterior's at ε = {min(widths):g}, and {most} at "
        f"{max(widths):g}",
        details,
        "It holds if τ is above 0.3, which chance alone seldom gives; in part if it is positive.",
        decide(lambda rows: verdict(trend(rows) > 0.3, trend(rows) > 0), pairs),
    )


def _overlapping(runs: list[Posterior], pmh: Posterior) -> np.ndarray:
    low, high = np.quantile(pmh.draws, [0.025, 0.975], axis=0)
    return np.array(
        [np.isfinite(r.cov).all() and ((low < r.mode) & (r.mode < high)).all() for r in runs]
    )


def gsa_overlaps_pmh(evidence: Evidence) -> Claim:
    pmh = evidence.run("coffee/pmh")
    runs = evidence.runs("coffee/gsa")
    inside = _overlapping(runs, pmh)
    aside = ""
    if theirs := saved_part(evidence.records, 4):
        saved = _overlapping(
            [Posterior(**run) for run in theirs["gsa"]], Posterior(**theirs["pmh"])
        )
        aside = (
            f" Of the published runs {saved.sum()} of {len(saved)} overlap; the paper notes that "
            "the methods differ most in α."
        )
    estimates = np.ma.masked_invalid([(run.mode[0], run.sd[0]) for run in runs])
    mu, mu_sd = np.ma.median(estimates, axis=0).filled(np.nan)
    return Claim(
        "GSA overlaps PMH on coffee",
        "The coffee example",
        f"In {inside.sum()} of {len(runs)} runs its mode lies in all of PMH's 95% intervals",
        f"To overlap is not to agree: μ is {mu:.2f} ± {mu_sd:.2f} in the median run of GSA, and "
        f"{pmh.mean[0]:.2f} ± {pmh.sd[0]:.2f} in a chain whose effective sample size is only "
        f"{pmh.diagnostics['effective_size'].min():.0f}.{aside} "
        "Both methods are some way from the exact αSV posterior: a gsKL of "
        f"{spread(evidence.distances('coffee/gsa', 'coffee/exact'))} for GSA, and "
        f"{number(distance(pmh, evidence.run('coffee/exact')))} for PMH.",
        "A run counts only if it has a covariance. It holds at 80%; in part at 50%.",
        decide(lambda rows: verdict(rows.mean() >= 0.8, rows.mean() >= 0.5), inside),
    )
