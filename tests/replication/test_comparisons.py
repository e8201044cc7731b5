"""A run that diverges is counted, and can't swamp the comparison of the others."""

from gsa.replication.comparisons import paths_by_the_code
from tests.support.evidence import evidence, gaussian


def test_a_diverged_run_is_left_out_and_counted():
    runs = [gaussian(1), gaussian(-2e36), gaussian(-3)]
    records = evidence({"synthetic/published-spsa": runs}).records
    records["synthetic/published-exact"] = records["synthetic/exact"]
    kept, diverged = paths_by_the_code(records, "spsa")
    assert [run.mode[0] for run in kept] == [1, -3] and diverged == 1
