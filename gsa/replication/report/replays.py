"""How closely the replays follow the authors' saved runs."""

import numpy as np

from gsa.io.storage import Record
from gsa.replication.report.evidence import Evidence, Table, number, vector

NAMES = {"synthetic_pmh": "PMH, synthetic", "coffee_pmh": "PMH, coffee", "spsa": "SPSA"}
_ROUNDING = 1e-8  # They saved twelve digits. One particle astray moves a value by 1e-4 or more.


def agreeing_steps(ours: Record, saved: Record, with_path: bool = True) -> int:
    """Counted from the first until one doesn't."""
    count = len(ours["values"])
    gaps = np.abs(ours["values"] - saved["values"][:count])
    if with_path:
        gaps = np.maximum(gaps, np.abs(ours["path"] - saved["path"][:count]).max(axis=1))
    return int(np.logical_and.accumulate(gaps < _ROUNDING).sum())


def replay_table(evidence: Evidence) -> Table:
    """Empty if their saved runs are missing."""
    if not (saved := evidence.records["authors/saved"].get("replay")):
        return []
    table = [["Run", "Number", "They saved", "We replay"]]
    for key, name in NAMES.items():
        theirs, ours, is_chain = saved[key], evidence.records[f"replay/{key}"], key != "spsa"
        value, last = "log-likelihood" if is_chain else "log-posterior", len(ours["values"]) - 1
        skipped = int(not is_chain)  # SPSA saves nothing at its start.
        for label, row in ((f"First {value}", skipped), (f"At step {last + 1 - skipped:,}", last)):
            cells = (f"{run['values'][row]:.9f}".replace("-", "−") for run in (theirs, ours))
            table.append([name * (row == skipped), label, *cells])
        table.append(
            ["", "θ at that step", *(vector(run["path"][last], 4) for run in (theirs, ours))]
        )
        steps = agreeing_steps(ours, theirs, is_chain) - skipped
        what = "θ and value agree" if is_chain else "value agrees"
        table.append(
            [
                "",
                f"Steps whose {what} within 10⁻⁸",
                "",
                f"{steps:,} of {last + 1 - skipped:,}",
            ]
        )
    return table


def spsa_gap(evidence: Evidence) -> str:
    """The largest gap between the two paths, in posterior sds."""
    ours, saved = evidence.records["replay/spsa"], evidence.records["authors/saved"]["replay"]
    gaps = ours["path"] - saved["spsa"]["path"][: len(ours["path"])]
    return number(np.abs(gaps / evidence.run("synthetic/published-exact").sd).max(), 1)
