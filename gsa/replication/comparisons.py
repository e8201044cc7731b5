"""Each published figure's numbers against our runs under the settings of the authors' code.

Their run is one seed. So a distance from it to ours is set against the same distance between two
seeds of ours, and it counts as reproduced if it is within twice that.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from gsa.inference.posterior import Posterior
from gsa.io.storage import Record
from gsa.replication.plan import abc_family, margin_family
from gsa.replication.published import DRAWN
from gsa.replication.results import Records, distance, posterior, posteriors, runs, seeded

ALLOWANCE = 2.0
MODEL_NAMES = {"gsv": "GSV", "asv": "αSV"}
_PARTS = 4
_IN_SDS = "posterior sds"


@dataclass(frozen=True)
class Comparison:
    subject: str
    unit: str
    distance: float
    spread: float
    reason: str = ""
    """What is known to differ, should the distance be too large."""

    @property
    def reproduced(self) -> bool:
        return self.distance <= ALLOWANCE * self.spread


def _typical(gaps: Sequence[float]) -> float:
    finite = [gap for gap in gaps if np.isfinite(gap)]
    return float(np.sqrt(np.mean(np.square(finite)))) if finite else np.nan


def compared(
    subject: str,
    unit: str,
    groups: Sequence[tuple[Sequence[Any], Sequence[Any]]],
    gap: Callable[[Any, Any], float],
    reason: str = "",
) -> Comparison:
    """Each group holds their runs and our seeds of one thing, such as an asset."""
    across = [gap(one, other) for theirs, ours in groups for one in theirs for other in ours]
    within = [gap(*pair) for _, ours in groups for pair in combinations(ours, 2)]
    return Comparison(subject, unit, _typical(across), _typical(within), reason)


def _in_sds(one: Posterior, other: Posterior) -> float:
    """√(2 gsKL): a shift of one standard deviation gives 1."""
    return float(np.sqrt(2 * max(distance(one, other), 0)))


def _root_mean_square(one: np.ndarray, other: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(one - other))))


def _chains(theirs: Record, ours: Posterior) -> Comparison:
    """A quarter of a chain has twice the error of the whole, which stands in for more seeds."""
    parts = np.array_split(ours.draws, _PARTS)
    moments = [replace(ours, mean=part.mean(axis=0), cov=np.cov(part.T)) for part in parts]
    spread = _typical([_in_sds(*pair) for pair in combinations(moments, 2)]) / np.sqrt(_PARTS)
    return Comparison("PMH", _IN_SDS, _in_sds(Posterior(**theirs), ours), spread)


def estimator(records: Records, theirs: Record) -> list[Comparison]:
    ours = [seed["repeats"] for seed in records["coffee/published-noise"]["seeds"]]
    groups, reason = [([theirs["repeats"]], ours)], "the figure's θ and N aren't recorded"
    return [
        compared("the level", "log units", groups, lambda a, b: abs(a.mean() - b.mean()), reason),
        compared(
            "the noise's sd", "log units", groups, lambda a, b: abs(a.std() - b.std()), reason
        ),
    ]


def abc_runs(records: Records, theirs: Record | None) -> dict[float, tuple[list, list]]:
    """By ε, their run if there is one, and ours."""
    saved = {float(key): [Posterior(**run)] for key, run in (theirs or {}).get("gsa", {}).items()}
    epsilons = {run.epsilon for run in runs(records) if run.example == "synthetic" and run.epsilon}
    return {
        e: (saved.get(e, []), posteriors(records, f"synthetic/published-{abc_family(e)}"))
        for e in sorted(epsilons)
    }


def synthetic(records: Records, theirs: Record) -> list[Comparison]:
    gs = [Posterior(**theirs["gs"])], posteriors(records, "synthetic/published-gs")
    return [
        _chains(theirs["pmh"], posterior(records, "synthetic/published-pmh")),
        compared("GS", _IN_SDS, [gs], _in_sds),
        compared("GSA", _IN_SDS, list(abc_runs(records, theirs).values()), _in_sds),
    ]


def race(records: Records, theirs: Record) -> list[Comparison]:
    sd, found = posterior(records, "synthetic/published-pmh").sd, []
    clipped = "we keep its probes inside the support, where theirs leave it"
    for name, family, reason in (("GS", "race", ""), ("SPSA", "spsa", clipped)):
        ours = [run.diagnostics for run in posteriors(records, f"synthetic/published-{family}")]
        counts = ours[0]["trace_evaluations"]

        def path(run: Record, counts: np.ndarray = counts) -> np.ndarray:
            columns = [np.interp(counts, run["trace_evaluations"], each) for each in run["trace"].T]
            return np.column_stack(columns) / sd

        groups = [([path(theirs[family])], list(map(path, ours)))]
        found.append(compared(f"{name}'s path", _IN_SDS, groups, _root_mean_square, reason))
    return found


def coffee(records: Records, theirs: Record) -> list[Comparison]:
    fits = [Posterior(**run) for run in theirs["gsa"]], posteriors(records, "coffee/published-gsa")
    paths = [records[key]["log_variance"] for key in seeded(records, "coffee/published-gsa")]
    states = [([theirs["log_variance"]], paths)]
    return [
        _chains(theirs["pmh"], posterior(records, "coffee/published-pmh")),
        compared("GSA", _IN_SDS, [fits], _in_sds),
        compared("the log-volatility", "log units", states, _root_mean_square),
    ]


def margins(records: Records, example: str, model: str) -> list[list[Record]]:
    """Our runs under the code's settings: for each asset, its seeds."""
    found = [run for run in runs(records) if run.example == example]
    families = [margin_family(model, seed) for seed in range(len(found))]
    chosen = sorted(
        (run.column, families.index(run.family), run.key) for run in found if run.family in families
    )
    columns = sorted({column for column, *_ in chosen})
    return [[records[key] for column, _, key in chosen if column == each] for each in columns]


def _by_asset(saved: np.ndarray, ours: list[list[np.ndarray]]) -> list[tuple[list, list]]:
    return [([saved[DRAWN, i]], [each[DRAWN] for each in seeds]) for i, seeds in enumerate(ours)]


_REASONS = {"gsv": "on the ridge at φ = 1 the two searches stop at different points", "asv": ""}


def oil_states(records: Records, theirs: Record) -> list[Comparison]:
    ours = [[run["log_variance"] for run in seeds] for seeds in margins(records, "oil", "asv")]
    groups = _by_asset(theirs["log_variance"], ours)
    return [compared("the log-volatility", "log units", groups, _root_mean_square)]


def portfolio(records: Records, theirs: Record, example: str) -> list[Comparison]:
    found = []
    for model, name in MODEL_NAMES.items():
        ours = [[np.log(run["var"]) for run in seeds] for seeds in margins(records, example, model)]
        groups = _by_asset(np.log(theirs[model]["var"]), ours)
        subject = f"the assets' VaRs under {name}"
        found.append(compared(subject, "log units", groups, _root_mean_square, _REASONS[model]))
    return found


COMPARISONS: dict[int, tuple[str, Callable[[Records, Record], list[Comparison]]]] = {
    1: ("estimator", estimator),
    2: ("synthetic", synthetic),
    3: ("race", race),
    4: ("coffee", coffee),
    5: ("oil_states", oil_states),
    6: ("oil", lambda records, theirs: portfolio(records, theirs, "oil")),
    7: ("stocks", lambda records, theirs: portfolio(records, theirs, "stocks")),
}
"""By figure: the part of the authors' numbers that it needs, and its comparisons."""


def saved_part(records: Records, figure: int) -> Record | None:
    return records["authors/saved"].get(COMPARISONS[figure][0])


def sentence(comparisons: list[Comparison]) -> str:
    """Reproduced, or why not."""
    if any(np.isnan(each.spread + each.distance) for each in comparisons):
        return "Not measured: too few seeds have a result."
    failed = [each for each in comparisons if not each.reproduced]
    if not failed:
        return "Reproduced."
    reasons = "; ".join(dict.fromkeys(each.reason or "this is unexplained" for each in failed))
    if len(failed) == len(comparisons):
        return f"Not reproduced: {reasons}."
    return f"Reproduced but for {' and '.join(each.subject for each in failed)}: {reasons}."
