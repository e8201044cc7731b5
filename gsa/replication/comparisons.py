"""Each published figure's numbers against our runs under the settings of the authors' code."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from gsa.inference.posterior import Posterior, is_positive_definite
from gsa.io.storage import Record
from gsa.replication.agreement import FLAT, Comparison, compare
from gsa.replication.plan import abc_family
from gsa.replication.portfolios import TEXT, margins
from gsa.replication.published import DRAWN
from gsa.replication.results import MODEL_NAMES, SYMBOLS, Records, posterior, posteriors, runs

_PARTS = 4
_IN_SDS, _LOG_UNITS = "posterior sds", "log units"
_OTHER_MODEL = {"gsv": "asv", "asv": "gsv"}


def estimator(records: Records, theirs: Record) -> list[Comparison]:
    features: dict[str, Callable[[Record], float]] = {
        "Level": lambda run: run["repeats"].mean(),
        "Sd of the noise": lambda run: run["repeats"].std(ddof=1),
        "Slope in μ": lambda run: np.polyfit(run["mu"], run["along"], 1)[0],
    }
    seeds, found = records["coffee/published-noise"]["seeds"], []
    for subject, feature in features.items():
        saved, ours, text = (
            np.reshape([feature(run) for run in each], (-1, 1, 1))
            for each in ([theirs], seeds, [records["coffee/noise"]])
        )
        controls = {FLAT: np.zeros(1)} if subject == "Slope in μ" else {}
        found.append(compare(subject, _LOG_UNITS, [(saved, ours)], controls | {TEXT: text[0]}))
    return found


def _posteriors(subject: str, sd: np.ndarray, sources: tuple[list[Posterior], ...]) -> Comparison:
    """The sources are their runs, ours by the code, and ours by the text. A posterior counts by
    its means and standard deviations."""

    def summary(run: Posterior) -> np.ndarray:
        valid = is_positive_definite(run.cov)
        return np.append(run.mean / sd, run.sd / sd) if valid else np.full(2 * len(sd), np.nan)

    theirs, ours, text = (np.array(list(map(summary, runs)))[:, None] for runs in sources)
    columns = [f"{what} of {symbol}" for what in ("mean", "sd") for symbol in SYMBOLS[: len(sd)]]
    control = np.ma.masked_invalid(text).mean(axis=0).filled(np.nan)
    found = compare(subject, _IN_SDS, [(theirs, ours)], {TEXT: control}, columns)
    of_theirs, of_ours = (int(np.isnan(each[:, 0, 0]).sum()) for each in (theirs, ours))
    return replace(found, left_out=(of_theirs, of_ours))


def _chains(records: Records, theirs: Record, example: str) -> Comparison:
    """The quarters of a chain stand in for seeds."""

    def quarters(chain: Posterior) -> list[Posterior]:
        parts = np.array_split(chain.draws, _PARTS)
        return [replace(chain, mean=part.mean(axis=0), cov=np.cov(part.T)) for part in parts]

    saved = Posterior(**theirs["pmh"])
    chains = saved, *(posterior(records, f"{example}/{name}") for name in ("published-pmh", "pmh"))
    return replace(_posteriors("PMH", saved.sd, tuple(map(quarters, chains))), left_out=None)


def fits(records: Records, saved: list[Record], example: str, family: str) -> tuple[list, ...]:
    """Their Laplace fits, ours by the code, and ours by the text."""
    ours = (posteriors(records, f"{example}/{prefix}{family}") for prefix in ("published-", ""))
    return [Posterior(**run) for run in saved], *ours


def abc_fits(records: Records, theirs: Record | None) -> dict[float, tuple[list, ...]]:
    """By ε."""
    saved = {float(key): [run] for key, run in (theirs or {}).get("gsa", {}).items()}
    epsilons = {run.epsilon for run in runs(records) if run.example == "synthetic" and run.epsilon}
    return {
        e: fits(records, saved.get(e, []), "synthetic", abc_family(e)) for e in sorted(epsilons)
    }


def synthetic(records: Records, theirs: Record) -> list[Comparison]:
    sd = Posterior(**theirs["pmh"]).sd
    by_epsilon = abc_fits(records, theirs).items()
    return [
        _chains(records, theirs, "synthetic"),
        _posteriors("GS", sd, fits(records, [theirs["gs"]], "synthetic", "gs")),
        *(_posteriors(f"GSA, ε = {e:g}", sd, row) for e, row in by_epsilon if row[0]),
    ]


def race(records: Records, theirs: Record) -> list[Comparison]:
    sd, found = posterior(records, "synthetic/published-pmh").sd, []
    names = {"race": "GS", "spsa": "SPSA"}
    traces = {
        family: [run.diagnostics for run in posteriors(records, f"synthetic/published-{family}")]
        for family in names
    }

    def paths(runs: list[Record], counts: np.ndarray) -> np.ndarray:
        at = [[np.interp(counts, r["trace_evaluations"], c) for c in r["trace"].T] for r in runs]
        return np.swapaxes(at, 1, 2) / sd

    for family, other in (("race", "spsa"), ("spsa", "race")):
        counts = traces[family][0]["trace_evaluations"]
        groups = [(paths([theirs[family]], counts), paths(traces[family], counts))]
        controls = {names[other]: paths(traces[other], counts).mean(axis=0)}
        found.append(compare(f"{names[family]}'s path", _IN_SDS, groups, controls, SYMBOLS, True))
    return found


def _stacked(assets: list[list[Record]], key: str) -> np.ndarray:
    """To the shape (seeds, periods, assets)."""
    return np.array([[run[key] for run in seeds] for seeds in assets]).transpose(1, 2, 0)


def _log_volatility(subject: str, saved: np.ndarray, ours: Record, names: list[str]) -> Comparison:
    asv, gsv = (_stacked(ours[model], "log_variance") for model in ("asv", "gsv"))
    groups = [(saved[None, DRAWN, : asv.shape[2]], asv[:, DRAWN])]
    # The same returns put GSV's log-volatility higher by log 2, which would be too easy a control.
    return compare(
        subject, _LOG_UNITS, groups, {"GSV": gsv.mean(axis=0)[DRAWN] - np.log(2)}, names, True
    )


def coffee(records: Records, theirs: Record) -> list[Comparison]:
    saved, ours = theirs["log_variance"][:, None], records["coffee/at-estimates"]
    sd = Posterior(**theirs["pmh"]).sd
    return [
        _chains(records, theirs, "coffee"),
        _posteriors("GSA", sd, fits(records, theirs["gsa"], "coffee", "gsa")),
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
            saved, assets = theirs[model]["var"][None, DRAWN], range(var[model].shape[2])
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
