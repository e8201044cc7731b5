"""The plan of runs: their names, their number and their settings."""

import json

from gsa.replication.plan import Plan, output_name
from gsa.replication.runs import Run
from tests.support.paper import PAPER


def test_stand_ins_get_their_own_folder_and_every_asset_a_run():
    assert output_name(PAPER | {"data": "simulated"}) == "paper-simulated"
    assert output_name(PAPER | {"stored": "data/stored"}) == "paper-stored"
    assert sum(run.family in ("gsv", "asv") for run in Plan.of(PAPER).runs) == 66


def test_runs_have_their_own_names_and_survive_storage():
    runs = Plan.of(PAPER).runs
    assert len({run.key for run in runs}) == len(runs)
    assert all(Run.from_record(json.loads(json.dumps(run.to_record()))) == run for run in runs)


def test_the_runs_by_the_code_have_the_codes_settings():
    runs = [run for run in Plan.of(PAPER).runs if run.published]

    def settings(example, family):
        own = [run for run in runs if (run.example, run.family) == (example, f"published-{family}")]
        return len(own), *{(run.particles, run.starts_at_zero, run.perturbation) for run in own}

    assert all(run.starts_at_zero for run in runs if run.example == "synthetic")
    assert settings("synthetic", "spsa") == (30, (1000, True, None))
    assert settings("coffee", "gsa") == (10, (2000, True, None))
    assert settings("coffee", "pmh") == (1, (5000, False, "authors"))
    assert settings("stocks", "gsv") == (30, (2000, False, None))
    assert settings("stocks", "asv") == (30, (5000, False, None))
