"""The rules of the claims about running times, on made-up evidence."""

import pytest

from gsa.replication.report.claims import timing
from gsa.replication.report.verdicts import FAILS, HOLDS, PARTLY
from tests.support.evidence import evidence, gaussian


def timed(gp, filtering, ancestries):
    parts = {"gp": gp, "filter": filtering, "ancestries": ancestries, "filter_seconds": 0.5}
    return evidence({"oil/asv": [gaussian()]}, timing=parts)


@pytest.mark.parametrize(
    ("gp", "filtering", "expected"), [(300, 4, HOLDS), (1, 0.1, PARTLY), (50, 0.1, FAILS)]
)
def test_running_times(gp, filtering, expected):
    assert timing.running_times(timed(gp, filtering / 2, filtering / 2)).verdict == expected


@pytest.mark.parametrize(("gp", "expected"), [(30, HOLDS), (100, PARTLY), (400, FAILS)])
def test_the_overhead_is_that_of_the_authors_gp_and_not_of_ours(gp, expected):
    found = timing.overhead(timed(gp, 0.1, 0.7))
    assert found.verdict == expected
    assert f"{gp / (gp + 400):.0%}" in found.headline
