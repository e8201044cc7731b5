"""Making a stored run again, to check it."""

import pytest

from gsa.core.errors import InputError
from gsa.replication import spot_check
from tests.support.paper import PLAN


def test_a_spot_check_tells_the_same_run_from_another_seed_and_from_a_wrong_one(quick):
    y, _, record = quick
    assert spot_check.check(y, record, 1).outcome == spot_check.IDENTICAL
    assert spot_check.check(y, record, 2).outcome == spot_check.AGREES
    assert spot_check.check(4 * y, record, 1).outcome == spot_check.DIFFERS


def test_runs_are_chosen_by_name_or_at_random(rng):
    runs = list(PLAN.runs)
    assert [run.key for run in spot_check.choose(runs, ["oil/asv-1"], 3, rng)] == ["oil/asv-1"]
    assert len({run.key for run in spot_check.choose(runs, [], 3, rng)}) == 3
    with pytest.raises(InputError, match="Try oil/asv-1"):
        spot_check.choose(runs, ["oil/asv1"], 3, rng)
