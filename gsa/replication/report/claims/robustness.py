"""The claim that the method bears a noisy estimator better than its rivals do."""

import numpy as np

from gsa.replication.report.evidence import Evidence, Table, number
from gsa.replication.report.verdicts import Claim, decide, verdict
from gsa.replication.robustness import Errors, levels


def _median(values: np.ndarray) -> str:
    return number(np.median(values))


def error_table(evidence: Evidence) -> Table:
    def cell(errors: Errors) -> str:
        return f"{_median(errors.point)}; {_median(errors.gskl)}"

    found = levels(evidence.records)
    longer = f"PMH, {found[0].evaluations[1]:,} steps"
    return [["Particles", "Sd of the noise", "GS", "SPSA", "PMH", longer]] + [
        [
            f"{level.particles:,}",
            number(level.noise),
            cell(level.gs),
            _median(level.spsa.point),
            cell(level.pmh),
            cell(level.longer_pmh),
        ]
        for level in found
    ]


def robust_to_noise(evidence: Evidence) -> Claim:
    found = levels(evidence.records)
    best = found[0]
    worst = found[-1]

    def rule(*errors: np.ndarray) -> str:
        medians = np.array([np.median(each) for each in errors])
        gs_gskl, pmh, gs_point, spsa = medians[1::2] - medians[::2]
        wins = gs_gskl < pmh, gs_point < spsa
        return verdict(all(wins), any(wins))

    # Each with the most particles, and with the fewest.
    pairs = [
        (best.gs.gskl, worst.gs.gskl),
        (best.pmh.gskl, worst.pmh.gskl),
        (best.gs.point, worst.gs.point),
        (best.spsa.point, worst.spsa.point),
    ]
    gs_gskl, pmh, gs_point, spsa = (" to ".join(map(_median, pair)) for pair in pairs)
    return Claim(
        "The method is more robust to noise than PMH and SPSA",
        "Robustness to noise",
        f"From {best.particles:,} particles to {worst.particles}, GS's gsKL goes from {gs_gskl}, "
        f"and PMH's from {pmh}. GS's miss of the mode goes from {gs_point} sd, and SPSA's from "
        f"{spsa}",
        f"The noise's sd goes from {number(best.noise)} to {number(worst.noise)}. With "
        f"{found[-2].particles} particles SPSA's miss is {_median(found[-2].spsa.point)} sd. "
        "The verdict rests on the two ends alone.",
        "It holds if, at equal evaluations, the median error grows less for GS than for PMH in "
        "gsKL, and than for SPSA in the mode; in part if one of these.",
        decide(rule, *(errors for pair in pairs for errors in pair)),
    )
