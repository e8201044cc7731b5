"""Each published figure's numbers against our runs under the settings of the authors' code."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import stats

from gsa.inference.posterior import Posterior, is_positive_definite
from gsa.replication.agreement import FLAT, Comparison, compare, compare_estimates
from gsa.replication.departures import DIVERGED
from gsa.replication.plan import abc_family
from gsa.replication.portfolios import TEXT, margins
from gsa.replication.published import DRAWN
from gsa.replication.results import MODEL_NAMES, SYMBOLS, Records, posterior, posteriors, runs
from gsa.storage import Record

_PARTS = 4
_IN_SDS, _LOG_UNITS = "posterior sds", "log units"
_OTHER_MODEL = {"gsv": "asv", "asv": "gsv"}
_SLOPE = "Slope in μ"

Sources = tuple[list[Posterior], ...]
"""Their runs, ours by the code, and ours by the text."""


def _estimator_features(runs: list[Record]) -> dict[str, tuple[float, float]]:
    """Each with its standard error, from the runs' pooled estimates."""
    mu, along, repeats = (
        np.concatenate([run[key] for run in runs]) for key in ("mu", "along", "repeats")
    )
    sd = repeats.std(ddof=1)
    line = stats.linregress(mu, along)
    sd_error = sd * np.sqrt((stats.kurtosis(repeats) + 2) / (4 * len(repeats)))
    return {
        "Level": (repeats.mean(), stats.sem(repeats)),
        "Sd of the noise": (sd, sd_error),
        _SLOPE: (line.slope, line.stderr),
    }


def estimator(records: Records, theirs: Record) -> list[Comparison]:
    sources = [theirs], records["coffee/published-noise"]["seeds"], [records["coffee/noise"]]
    saved, ours, text = map(_estimator_features, sources)
    found = []
    for subject in saved:
        controls = ({FLAT: 0.0} if subject == _SLOPE else {}) | {TEXT: text[subject][0]}
        found.append(
            compare_estimates(subject, _LOG_UNITS, saved[subject], ours[subject], controls)
        )
    return found


def _posteriors(subject: str, sd: np.ndarray, groups: list[Sources]) -> Comparison:
    """A posterior counts by its means and standard deviations, in units of `sd`."""

    def summaries(runs: list[Posterior]) -> np.ndarray:
        valid = [run for run in runs if is_positive_definite(run.cov)]
        rows = [np.append(run.mean / sd, run.sd / sd) for run in valid]
        return np.reshape(rows, (len(rows), 1, 2 * len(sd)))

    found = [tuple(map(summaries, sources)) for sources in groups]
    left_out = [
        sum(len(all_runs[i]) - len(valid[i]) for all_runs, valid in zip(groups, found, strict=True))
        for i in (0, 1)
    ]
    # A group in which a source has no covariance can't be compared.
    kept = [group for group in found if all(map(len, group))]
    if not kept:
        return Comparison(subject, _IN_SDS, np.nan, np.nan, np.nan, "", {})
    columns = [f"{what} of {symbol}" for what in ("mean", "sd") for symbol in SYMBOLS[: len(sd)]]
    control = np.mean([text.mean(axis=0) for *_, text in kept], axis=0)
    pairs = [(theirs, ours) for theirs, ours, _ in kept]
    compared = compare(subject, _IN_SDS, pairs, {TEXT: control}, columns)
    return replace(compared, left_out=(left_out[0], left_out[1]) if any(left_out) else None)


def _chains(records: Records, theirs: Record, example: str) -> Comparison:
    """The quarters of a chain stand in for seeds."""

    def quarters(chain: Posterior) -> list[Posterior]:
        parts = np.array_split(chain.draws, _PARTS)
        return [replace(chain, mean=part.mean(axis=0), cov=np.cov(part.T)) for part in parts]

    saved = Posterior(**theirs["pmh"])
    chains = saved, *(posterior(records, f"{example}/{name}") for name in ("published-pmh", "pmh"))
    return _posteriors("PMH", saved.sd, [tuple(map(quarters, chains))])


def fits(records: Records, saved: list[Record], example: str, family: str) -> Sources:
    ours = (posteriors(records, f"{example}/{prefix}{family}") for prefix in ("published-", ""))
    return [Posterior(**run) for run in saved], *ours


def abc_fits(records: Records, theirs: Record | None) -> dict[float, Sources]:
    """By ε."""
    saved = {float(key): [run] for key, run in (theirs or {}).get("gsa", {}).items()}
    epsilons = {run.epsilon for run in runs(records) if run.example == "synthetic" and run.epsilon}
    return {
        e: fits(records, saved.get(e, []), "synthetic", abc_family(e)) for e in sorted(epsilons)
    }


def synthetic(records: Records, theirs: Record) -> list[Comparison]:
    sd = Posterior(**theirs["pmh"]).sd
    by_epsilon = [sources for sources in abc_fits(records, theirs).values() if sources[0]]
    return [
        _chains(records, theirs, "synthetic"),
        _posteriors("GS", sd, [fits(records, [theirs["gs"]], "synthetic", "gs")]),
        _posteriors("GSA, the mean over ε", sd, by_epsilon),
    ]


def paths_by_the_code(records: Records, family: str) -> tuple[list[Posterior], int]:
    """The racing runs that didn't diverge, and the number that did."""
    exact = posterior(records, "synthetic/published-exact")
    found = posteriors(records, f"synthetic/published-{family}")
    kept = [run for run in found if np.abs((run.mode - exact.mean) / exact.sd).max() < DIVERGED]
    if not kept:  # A figure and a test still need something to show.
        return found, 0
    return kept, len(found) - len(kept)


def race(records: Records, theirs: Record) -> list[Comparison]:
    sd = posterior(records, "synthetic/published-pmh").sd
    names = {"race": "GS", "spsa": "SPSA"}
    kept = {family: paths_by_the_code(records, family) for family in names}
    traces = {family: [run.diagnostics for run in runs] for family, (runs, _) in kept.items()}
    found = []

    def paths(runs: list[Record], counts: np.ndarray) -> np.ndarray:
        at = [[np.interp(counts, r["trace_evaluations"], c) for c in r["trace"].T] for r in runs]
        return np.swapaxes(at, 1, 2) / sd

    for family, other in (("race", "spsa"), ("spsa", "race")):
        counts = traces[family][0]["trace_evaluations"]
        groups = [(paths([theirs[family]], counts), paths(traces[family], counts))]
        controls = {names[other]: paths(traces[other], counts).mean(axis=0)}
        subject = f"{names[family]}'s path"
        compared = compare(subject, _IN_SDS, groups, controls, SYMBOLS, is_curve=True)
        diverged = kept[family][1]
        found.append(replace(compared, left_out=(0, diverged)) if diverged else compared)
    return found


def _stacked(assets: list[list[Record]], key: str) -> np.ndarray:
    """To the shape (seeds, periods, assets)."""
    return np.array([[run[key] for run in seeds] for seeds in assets]).transpose(1, 2, 0)


def _log_volatility(subject: str, saved: np.ndarray, ours: Record, names: list[str]) -> Comparison:
    asv, gsv = (_stacked(ours[model], "log_variance") for model in ("asv", "gsv"))
    assets = asv.shape[2]
    theirs = saved[None, DRAWN, :assets]
    ours_drawn = asv[:, DRAWN]
    # Each asset is fitted apart, so it is a group. With zeros in the other columns, the groups'
    # mean is the table of all assets.
    groups = [(theirs * alone, ours_drawn * alone) for alone in assets * np.eye(assets)]
    # The same returns put GSV's log-volatility higher by log 2, which would be too easy a control.
    controls = {"GSV": gsv.mean(axis=0)[DRAWN] - np.log(2)}
    return compare(subject, _LOG_UNITS, groups, controls, names, is_curve=True)


def coffee(records: Records, theirs: Record) -> list[Comparison]:
    saved = theirs["log_variance"][:, None]
    ours = records["coffee/at-estimates"]
    sd = Posterior(**theirs["pmh"]).sd
    return [
        _chains(records, theirs, "coffee"),
        _posteriors("GSA", sd, [fits(records, theirs["gsa"], "coffee", "gsa")]),
        _log_volatility("Log-volatility, at their estimate", saved, ours, [""]),
    ]


def _margins(records: Records, example: str) -> dict[str, Record]:
    """Our runs by the code: whole, and with the filter alone."""
    whole = {model: margins(records, example, model) for model in MODEL_NAMES}
    found = {"from our fits": whole, "at their estimates": records[f"{example}/at-estimates"]}
    return {name: ours for name, ours in found.items() if ours}


def oil_states(records: Records, theirs: Record) -> list[Comparison]:
    names = list(records["oil/data"]["columns"])
    return [
        _log_volatility(f"Log-volatility, {name}", theirs["log_variance"], ours, names)
        for name, ours in _margins(records, "oil").items()
    ]


def portfolio(example: str, records: Records, theirs: Record) -> list[Comparison]:
    found = []
    for name, ours in _margins(records, example).items():
        var = {model: _stacked(ours[model], "var")[:, DRAWN] for model in MODEL_NAMES}
        for model, other in _OTHER_MODEL.items():
            saved = theirs[model]["var"][None, DRAWN]
            assets = range(var[model].shape[2])
            groups = [(saved[..., [i]], var[model][..., [i]]) for i in assets]
            controls = {MODEL_NAMES[other]: var[other].mean(axis=(0, 2))[:, None]}
            mean = var[model].mean(axis=(0, 2))[:, None]
            controls["ours a period late"] = np.vstack([mean[:1], mean[:-1]])
            subject = f"{MODEL_NAMES[model]} VaR, {name}"
            found.append(compare(subject, "%", groups, controls, is_curve=True))
    return found


COMPARISONS: dict[int, tuple[str, Callable[[Records, Record], list[Comparison]]]] = {
    1: ("estimator", estimator),
    2: ("synthetic", synthetic),
    3: ("race", race),
    4: ("coffee", coffee),
    5: ("oil_states", oil_states),
    6: ("oil", partial(portfolio, "oil")),
    7: ("stocks", partial(portfolio, "stocks")),
}
"""By figure: the part of the authors' numbers that it needs, and its comparisons."""


def saved_part(records: Records, figure: int) -> Record | None:
    return records["authors/saved"].get(COMPARISONS[figure][0])
