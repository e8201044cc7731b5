"""The claims on speed: in evaluations at equal accuracy, and on the clock."""

from dataclasses import dataclass

import numpy as np

from gsa.inference.posterior import Posterior
from gsa.replication.races import EXAMPLE_NAMES, SURROGATES, race, settles
from gsa.replication.report.evidence import Evidence, Table, number
from gsa.replication.report.verdicts import VERDICTS, Claim, Decision, decide, interval, verdict

GOALS = {"synthetic": (0.3, 1.0, 0.15), "coffee": (2.0, 3.0, 1.0)}
"""In gsKL. The first is judged: it is two to three times what GS or GSA ends with, so that
nearly all of their runs reach it. The others show how much that choice matters."""
_PUBLISHED_RATIO = 18  # The least that 18 to 24 hours against 30 to 60 minutes allows.


@dataclass(frozen=True)
class Saving:
    """From the count at which each seed arrives: the rival's, and the surrogate method's."""

    rival: np.ndarray
    ours: np.ndarray
    horizon: float
    """The rival's run length. If most of its runs need more, the factor is only a floor."""

    def factor_of(self, rival: np.ndarray, ours: np.ndarray) -> float:
        return float(min(np.median(rival), self.horizon) / np.median(ours))

    @property
    def factor(self) -> float:
        return self.factor_of(self.rival, self.ours)

    @property
    def is_floor(self) -> bool:
        return bool(np.isinf(np.median(self.rival)) and self.factor)

    def __str__(self) -> str:
        return f"{'at least ' * self.is_floor}{number(self.factor)}×" if self.factor else "none"

    @property
    def interval(self) -> str:
        low, high = interval(self.factor_of, self.rival, self.ours)
        return f"{number(low)} to {number(high)}" if low else f"up to {number(high)}"


def _needs(arrivals: np.ndarray) -> str:
    median = np.median(arrivals)
    return f"{median:,.0f}" if np.isfinite(median) else "more than was run"


def _decide(
    savings: list[Saving], holds: float, partly: float, needs_all: bool = False
) -> Decision:
    """The best of the `savings` counts, but the claim may need all of them to hold in full."""

    def rule(*samples: np.ndarray) -> str:
        pairs = zip(savings, samples[::2], samples[1::2], strict=True)
        factors = [saving.factor_of(rival, ours) for saving, rival, ours in pairs]
        return verdict((min if needs_all else max)(factors) >= holds, max(factors) > partly)

    found = decide(rule, *(sample for each in savings for sample in (each.rival, each.ours)))
    if any(each.is_floor for each in savings):  # A longer run could give any kinder verdict.
        return found._replace(possible=VERDICTS[: VERDICTS.index(found.possible[-1]) + 1])
    return found


def _savings(evidence: Evidence, example: str) -> dict[float, dict[str, Saving]]:
    """By goal, and by PMH's start."""
    ours, chains = race(evidence.records, example)
    return {
        goal: {
            start: Saving(chain.arrivals(goal), ours.arrivals(goal), chain.counts[-1])
            for start, chain in chains.items()
        }
        for goal in GOALS[example]
    }


def _judged(evidence: Evidence, example: str) -> dict[str, Saving]:
    return _savings(evidence, example)[GOALS[example][0]]


def race_table(evidence: Evidence) -> Table:
    table = [["Example", "Goal", "GS or GSA", "Tuned PMH", "Saving", "Cold PMH", "Saving"]]
    for example, name in EXAMPLE_NAMES.items():
        for goal, savings in sorted(_savings(evidence, example).items(), reverse=True):
            cells = [name, f"{goal:g}", _needs(savings["tuned"].ours)]
            for each in savings.values():
                cells += [
                    _needs(each.rival),
                    f"{each} ({each.interval})" if each.factor else "none",
                ]
            table.append([f"**{cell}**" for cell in cells] if goal == GOALS[example][0] else cells)
    return table


def faster_than_pmh(evidence: Evidence) -> Claim:
    savings = _judged(evidence, "synthetic")
    return Claim(
        "GS is 30× faster than PMH",
        "Speed",
        f"30 is the ratio of the paper's run lengths. At equal accuracy GS saves "
        f"{savings['tuned']} over tuned PMH, and {savings['cold']} over cold",
        "The paper says itself that it divides 15,000 by 500, and as arithmetic that is right. But "
        "a chain of that length is far more accurate than GS, so we judge it as a saving.",
        "It holds if either saving is 20× or more; in part above 10×.",
        _decide(list(savings.values()), 20, 10),
    )


def orders_of_magnitude(evidence: Evidence) -> Claim:
    coffee = _judged(evidence, "coffee")
    savings = [*_judged(evidence, "synthetic").values(), *coffee.values()]
    least, *_, most = sorted(savings, key=lambda each: each.factor)
    ends = []
    for example, (name, _) in SURROGATES.items():
        ours, chains = race(evidence.records, example)
        last, chain = (number(np.median(each.distances[:, -1])) for each in (ours, chains["tuned"]))
        length = chains["tuned"].counts[-1]
        ends.append(
            f"{name} is at a gsKL of {last} after {ours.counts[-1]} evaluations, and tuned PMH at "
            f"{chain} after {length:,}"
        )
    return Claim(
        "The method is one to two orders of magnitude faster than PMH",
        "Speed",
        f"At equal accuracy it saves {least} to {most}, over both models and tuned or cold PMH",
        f"On coffee, which is the case that the method is for, it is {coffee['tuned']} over a "
        f"tuned chain and {coffee['cold']} over a cold one. The tuned chain's pilot runs are not "
        f"charged, which favours PMH. Run for longer, PMH is the more accurate: {'; '.join(ends)}.",
        "It holds if all four savings are 10× or more; in part if one is above 10×.",
        _decide(savings, 10, 10, needs_all=True),
    )


def faster_than_spsa(evidence: Evidence) -> Claim:
    exact = evidence.run("synthetic/exact")

    def arrival(run: Posterior) -> float:
        near = (np.abs(run.diagnostics["trace"] - exact.mode) < exact.sd).all(axis=1)
        return settles(run.diagnostics["trace_evaluations"], near)

    spsa, gs = (
        np.array(list(map(arrival, evidence.runs(f"synthetic/{m}")))) for m in ("spsa", "race")
    )
    saving = Saving(spsa, gs, evidence.config["synthetic"]["race_evaluations"])
    return Claim(
        "GS is 2× faster than SPSA",
        "Finding the mode",
        f"In evaluations to reach the mode, the saving is {saving}",
        "Each run is charged until every parameter stays within one posterior sd of the exact "
        f"mode. Over {len(gs)} seeds the median run of GS needs {_needs(gs)} evaluations, and that "
        f"of SPSA {_needs(spsa)}. The saving's 90% interval is {saving.interval}.",
        "It holds from 1.5×; in part above 1×.",
        _decide([saving], 1.5, 1),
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
        "Speed",
        f"It takes {numpy:.1%} of a fit's time with a NumPy filter, which is the authors' kind",
        f"It comes to {np.median(own):.1f} s in a run of GS. The share depends on the machine and "
        f"on the filter: with our compiled one it is {compiled:.0%}.",
        "It holds if the share with the NumPy filter is under 10%; in part under 25%.",
        decide(lambda rows: verdict(np.median(rows) < 0.1, np.median(rows) < 0.25), shares[:, 1]),
        is_timed=True,
    )


def running_times(evidence: Evidence) -> Claim:
    total, filtering = (evidence.seconds("oil/asv", key) for key in ("seconds", "filter_seconds"))
    count, steps = (
        evidence.run("oil/asv-0").evaluations,
        evidence.config["coffee"]["pmh"]["iterations"],
    )
    plain = evidence.timings["oil/asv-0"]["numpy_filter_seconds"] * count
    # A row for each asset: GSA's seconds and PMH's, with the NumPy filter and then the compiled.
    longer = steps / count
    seconds = np.column_stack(
        np.broadcast_arrays(total - filtering + plain, plain * longer, total, filtering * longer)
    )
    gsa, pmh, compiled_gsa, compiled_pmh = np.median(seconds, axis=0)

    def rule(rows: np.ndarray) -> str:
        has_ratio = np.median(rows[:, 1] / rows[:, 0]) >= _PUBLISHED_RATIO
        return verdict(has_ratio and 15 <= np.median(rows[:, 0]) / 60 <= 120, has_ratio)

    return Claim(
        "An asset takes GSA 30 to 60 minutes, and would take PMH 18 to 24 hours",
        "Speed",
        f"With a NumPy filter we estimate {number(gsa / 60)} and {number(pmh / 60)} minutes. Their "
        "ratio is again that of the run lengths, and not at equal accuracy",
        "The paper's times belong to its own machine and code, and ours are no evidence against "
        f"them. Ours scale the timed cost of one evaluation on oil to {count:,} and {steps:,} "
        f"evaluations. With the compiled filter GSA took {number(compiled_gsa)} s, and PMH would "
        f"take {number(compiled_pmh)} s.",
        f"It holds in part if the ratio with the NumPy filter, here {number(pmh / gsa)}, is at "
        f"least {_PUBLISHED_RATIO}, as the paper's ranges imply; in full if GSA's time is also "
        "within a factor of two of theirs.",
        decide(rule, seconds),
        is_timed=True,
    )
