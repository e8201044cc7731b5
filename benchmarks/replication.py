"""The CPU time of the replication's runs, against that of the same runs in release 0.3.0.

The two take turns at one run of each of that release's families, which stands for the whole family.
"""

import sys
from collections import defaultdict

import numpy as np
from common import ROOT, dataset, header, row, verdict
from racing import PEERS, Peer

from gsa.replication.plan import EXAMPLES

RELEASE = ROOT / ".peers" / "054701b"
_WARM_UP = ("synthetic/gs-0", "coffee/published-gsa-0", "coffee/target-0", "coffee/refined-0")
_TARGET = 2 / 3


def replication() -> None:
    header("runs", "release 0.3.0", "gsa", "share", "target", "")
    if not RELEASE.exists():
        row("All", "not installed", "", "", f"{_TARGET:.2f}", "not run")
        return
    for example in EXAMPLES:
        dataset(example)
    command = sys.executable, PEERS / "replication_run.py", ROOT / "data"
    seconds = defaultdict(lambda: np.zeros(2))
    with Peer(*command, cwd=RELEASE) as old, Peer(*command, cwd=ROOT) as new:
        for key in _WARM_UP:
            old.timer(key)(), new.timer(key)()
        old.timer("plan")()
        for keys in old.result.values():
            pair = np.array([peer.timer(keys[0])() for peer in (old, new)])
            seconds[new.result] += len(keys) * pair
    for method, (before, now) in seconds.items():
        row(method, f"{before:.0f} s", f"{now:.0f} s", f"{now / before:.2f}", "", "")
    before, now = sum(seconds.values())
    cells = f"{before:.0f} s", f"{now:.0f} s", f"{now / before:.2f}", f"{_TARGET:.2f}"
    row("All", *cells, verdict(now <= _TARGET * before))
