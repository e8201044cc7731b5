"""A run of the replication that is quick to make again."""

from dataclasses import replace

import pytest

from gsa.replication.experiments import carry_out
from gsa.replication.runs import Repeats
from tests.support.paper import PLAN


@pytest.fixture(scope="module", params=["spsa", "repeats"])
def quick(request, returns, tmp_path_factory):
    run = replace(PLAN.run("synthetic", "spsa-0"), particles=200)
    methods = {"spsa": replace(run.method, iterations=30), "repeats": Repeats(50, [0.2, 0.9, 0.2])}
    run, y = replace(run, method=methods[request.param]), returns.to_numpy()[:, None]
    return y, run, carry_out(y, run, 1, tmp_path_factory.mktemp("quick") / "checkpoint")[0]
