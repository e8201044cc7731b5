"""The claims on the clock. Their verdicts depend on the machine."""

from typing import NamedTuple

import numpy as np

from gsa.replication.citations import cite
from gsa.replication.report.evidence import Evidence, number
from gsa.replication.report.verdicts import Claim, Decision, verdict

_PUBLISHED_RATIO = 18  # The least that 18 to 24 hours against 30 to 60 minutes allows.


class Cost(NamedTuple):
    """In seconds, of one fit."""

    gp: float
    filtering: float

    @property
    def share(self) -> float:
        return self.gp / (self.gp + self.filtering)


def _costs(evidence: Evidence, example: str, family: str) -> tuple[Cost, Cost, Cost]:
    """Done the authors' way; the same with no copying of ancestries; and with gsa's own code."""
    timed = evidence.timings[f"{example}/overhead"]
    count = evidence.run(f"{example}/{family}-0").evaluations
    total, filtering = (
        float(np.median(evidence.seconds(f"{example}/{family}", key)))
        for key in ("seconds", "filter_seconds")
    )
    return (
        Cost(timed["gp"], count * (timed["filter"] + timed["ancestries"])),
        Cost(timed["gp"], count * timed["filter"]),
        Cost(total - filtering, filtering),
    )


def _only(found: str) -> Decision:
    return Decision(found, (found,))


def overhead(evidence: Evidence) -> Claim:
    theirs, plain, ours = _costs(evidence, "synthetic", "gs")
    on_oil = _costs(evidence, "oil", "asv")[0]
    return Claim(
        "The GP's overhead is negligible",
        "Speed",
        f"Done the authors' way, we estimate that the GP takes {theirs.share:.0%} of a fit by GS",
        f"Their code builds a GPy model in each iteration ({cite('gp_rebuilt')}) and asks it for "
        f"each of DIRECT's points in turn ({cite('predict_each_point')}). Timed with today's GPy, "
        f"that and the refits come to {number(theirs.gp)} s. A NumPy filter that copies its "
        f"ancestries as theirs does ({cite('ancestry_copy')}) takes {number(theirs.filtering)} s. "
        f"Without the copying the GP's share is {plain.share:.0%}, and with the costlier ABC "
        f"filter on oil it is {on_oil.share:.0%}. With gsa's compiled GP and filter it is "
        f"{ours.share:.0%}, of {number(sum(ours))} s. We time these steps and not their program, "
        "whose libraries and machine were others.",
        "It holds if the share in GS, done their way, is under 10%; in part under 25%.",
        _only(verdict(theirs.share < 0.1, theirs.share < 0.25)),
        is_timed=True,
    )


def running_times(evidence: Evidence) -> Claim:
    theirs, _, ours = _costs(evidence, "oil", "asv")
    longer = evidence.config["coffee"]["pmh"]["iterations"] / evidence.run("oil/asv-0").evaluations
    gsa_minutes = sum(theirs) / 60
    pmh_minutes = longer * theirs.filtering / 60
    ratio = pmh_minutes / gsa_minutes
    has_ratio = ratio >= _PUBLISHED_RATIO
    has_times = 15 <= gsa_minutes <= 120 and 9 <= pmh_minutes / 60 <= 48
    return Claim(
        "An asset takes GSA 30 to 60 minutes, and would take PMH 18 to 24 hours",
        "Speed",
        f"Done the authors' way, we estimate {number(gsa_minutes)} and {number(pmh_minutes)} "
        "minutes. Their ratio again comes from the run lengths, and is not at equal accuracy",
        "The paper's times belong to its own machine, and ours are no evidence against them. With "
        f"gsa's own code GSA took {number(sum(ours))} s, and PMH would take "
        f"{number(longer * ours.filtering)} s.",
        f"It holds in part if the ratio, here {number(ratio)}, is at least {_PUBLISHED_RATIO}, as "
        "the paper's ranges imply; in full if both times are also within twofold of theirs.",
        _only(verdict(has_ratio and has_times, has_ratio)),
        is_timed=True,
        is_counted=False,
    )
