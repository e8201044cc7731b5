"""The tally of the published figures that are reproduced."""

from gsa.replication.agreement import Comparison
from gsa.replication.report.published import tally


def test_the_tally_counts_every_figure():
    passed, failed = (Comparison("it", "", gap, 1, 0, "", {}) for gap in (0.5, 2))
    assert tally({1: [failed], 2: [passed, passed]}) == "2 reproduced and 1 not reproduced"
