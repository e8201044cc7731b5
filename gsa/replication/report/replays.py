"""How closely the replays follow the authors' saved runs."""

import numpy as np

from gsa.replication.report.evidence import Evidence, Table, number, vector
from gsa.storage import Record

NAMES = {"synthetic_pmh": "PMH, synthetic", "coffee_pmh": "PMH, coffee", "spsa": "SPSA"}


def summaries(evidence: Evidence) -> dict[str, Record]:
    return {key: evidence.records[f"replay-summaries/{key}"] for key in NAMES}


def _digits(value: float) -> str:
    return f"{value:.9f}".replace("-", "−")


def replay_table(evidence: Evidence) -> Table:
    """Empty if their saved runs are missing."""
    if not (saved := evidence.records["authors/saved"].get("replay")):
        return []
    table = [["Run", "Number", "They saved", "We replay"]]
    for key, ours in summaries(evidence).items():
        value = "log-posterior" if key == "spsa" else "log-likelihood"
        agreeing = "value agrees" if key == "spsa" else "θ and value agree"
        steps = f"{ours['steps']:,}"
        rows = list(ours["rows"])
        first, last = zip(saved[key]["values"][rows], ours["values"], strict=True)
        thetas = saved[key]["path"][rows[-1]], ours["last_theta"]
        table += [
            [NAMES[key], f"First {value}", *map(_digits, first)],
            ["", f"At step {steps}", *map(_digits, last)],
            ["", "θ at that step", *(vector(theta, 4) for theta in thetas)],
            ["", f"Steps whose {agreeing} within 10⁻⁸", "", f"{ours['agreeing']:,} of {steps}"],
        ]
    return table


def spsa_gap(evidence: Evidence) -> str:
    """The largest gap between the two paths, in posterior sds."""
    ours = summaries(evidence)["spsa"]
    saved = evidence.records["authors/saved"]["replay"]["spsa"]
    gaps = ours["path"] - saved["path"][: len(ours["path"])]
    return number(np.abs(gaps / evidence.run("synthetic/published-exact").sd).max(), 1)
