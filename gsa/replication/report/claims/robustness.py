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

    def rule(gs_gskl: np.ndarray, pmh: np.ndarray, gs_point: np.ndarray, spsa: np.ndarray) -> str:
        wins = np.median(gs_gskl) < np.median(pmh), np.median(gs_point) < np.median(spsa)
        return verdict(all(wins), any(wins))

    return Claim(
        "The method is more robust to noise than PMH and SPSA",
        "Robustness to noise",
        f"With {worst.particles} particles GS is at a gsKL of {_median(worst.gs.gskl)} and PMH at "
        f"{_median(worst.pmh.gskl)}. GS misses the mode by {_median(worst.gs.point)} sd, and SPSA "
        f"by {_median(worst.spsa.point)}",
        f"The noise's sd is then {number(worst.noise)}. With {best.particles:,} particles it is "
        f"{number(best.noise)}, and GS is at a gsKL of {_median(best.gs.gskl)}.",
        "It holds if, with the fewest particles and equal evaluations, GS's median run is nearer "
        "than PMH's to the posterior and than SPSA's to the mode; in part if one of these.",
        decide(rule, worst.gs.gskl, worst.pmh.gskl, worst.gs.point, worst.spsa.point),
    )
