"""Made-up results of the replication's runs."""

from collections import defaultdict
from dataclasses import asdict

import numpy as np

from gsa.inference.posterior import Posterior
from gsa.replication.report.evidence import Evidence
from gsa.replication.runs import Exact, Run
from tests.support.paper import PAPER

DRAWS = np.random.default_rng(0).standard_normal((2000, 3))


def gaussian(shift=0.0, sd=1.0, **diagnostics):
    """Its gsKL from the standard one is shift² / 2."""
    mean, cov = np.array([shift, 0, 0]), sd**2 * np.eye(3)
    return Posterior(list("abc"), mean, mean, cov, DRAWS, cov, 500, True, diagnostics=diagnostics)


def evidence(families, records=(), timing=()):
    found = {"authors/saved": {}} | dict(records)
    for name in ("synthetic/exact", "synthetic/pmh", "coffee/exact", "coffee/pmh"):
        found[name] = {"posterior": asdict(gaussian(effective_size=np.ones(3)))}
    for family, runs in ({"synthetic/gs": [gaussian()]} | families).items():
        for i, each in enumerate(runs):
            run = Run(*family.split("/"), "gsv", Exact(1), replicate=i)
            own = each if isinstance(each, dict) else {"posterior": asdict(each)}
            found[run.key] = {"run": run.to_record()} | own
    return Evidence(found, defaultdict(lambda: {"seconds": 1.0} | dict(timing)), PAPER)
