"""The claims on speed, in evaluations at equal accuracy."""

from dataclasses import dataclass

import numpy as np

from gsa.inference.posterior import Posterior
from gsa.replication.races import EXAMPLE_NAMES, SURROGATES, race, settles
from gsa.replication.report.evidence import Evidence, Table, number
from gsa.replication.report.verdicts import VERDICTS, Claim, Decision, decide, interval, verdict

GOALS = {"synthetic": (0.3, 1.0, 0.15), "coffee": (2.0, 3.0, 1.0)}
"""In gsKL. The first is judged: it is two to three times what GS or GSA ends with, so that
nearly all of their runs reach it. The others show how much that choice matters."""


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
        bound = "at least " if self.is_floor else ""
        return f"{bound}{number(self.factor)}×" if self.factor else "none"

    @property
    def interval(self) -> str:
        low, high = interval(self.factor_of, self.rival, self.ours)
        return f"{number(low)} to {number(high)}" if low else f"up to {number(high)}"


def _needs(arrivals: np.ndarray) -> str:
    median = np.median(arrivals)
    return f"{median:,.0f}" if np.isfinite(median) else "more than was run"


def _decide(
    savings: list[Saving], holds: float, partly: float, *, needs_all: bool = False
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


def savings_over_pmh(evidence: Evidence) -> list[Saving]:
    """In both examples, over the tuned chain and the cold one."""
    return [each for example in EXAMPLE_NAMES for each in _judged(evidence, example).values()]


def savings_range(evidence: Evidence) -> tuple[Saving, Saving]:
    """The least and the most of those."""
    least, *_, most = sorted(savings_over_pmh(evidence), key=lambda each: each.factor)
    return least, most


def race_table(evidence: Evidence) -> Table:
    table = [["Example", "Goal", "GS or GSA", "Tuned PMH", "Saving", "Cold PMH", "Saving"]]
    for example, name in EXAMPLE_NAMES.items():
        for goal, savings in sorted(_savings(evidence, example).items(), reverse=True):
            cells = [name, f"{goal:g}", _needs(savings["tuned"].ours)]
            for each in savings.values():
                cells += [
                    _needs(each.rival),
                    f"{each} ({each.interval})" if each.factor else "not measured",
                ]
            table.append([f"**{cell}**" for cell in cells] if goal == GOALS[example][0] else cells)
    return table


def faster_than_pmh(evidence: Evidence) -> Claim:
    savings = _judged(evidence, "synthetic")
    return Claim(
        "GS is 30× faster than PMH",
        "Speed",
        f"30 is the ratio of the paper's run lengths. At equal accuracy GS's saving is "
        f"{savings['tuned']} over tuned PMH, and {savings['cold']} over cold",
        "The paper says itself that it divides 15,000 by 500, and as arithmetic that is right. But "
        "a chain of that length is far more accurate than GS, so we judge it as a saving.",
        "It holds if either saving is 20× or more; in part above 10×.",
        _decide(list(savings.values()), 20, 10),
        is_counted=False,
    )


def orders_of_magnitude(evidence: Evidence) -> Claim:
    coffee = _judged(evidence, "coffee")
    savings = savings_over_pmh(evidence)
    least, most = savings_range(evidence)
    if least.factor:
        saved = f"At equal accuracy it saves {least} to {most}"
    elif most.factor:
        saved = f"At equal accuracy it saves up to {most}, and in one race most of its runs fail"
    else:
        saved = "Most of its runs never reach the accuracy that we ask for"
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
        f"{saved}, over both models and tuned or cold PMH",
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
        f"of SPSA {_needs(spsa)}. The saving's 90% interval is {saving.interval}. SPSA levels off "
        "near that distance, so the saving depends much on it.",
        "It holds from 1.5×; in part above 1×.",
        _decide([saving], 1.5, 1),
    )
