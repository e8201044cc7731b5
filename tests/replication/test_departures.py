"""The runs that switch on one departure of the authors' code."""

from dataclasses import asdict

import pytest
from scipy import stats

from gsa.replication.citations import CITATIONS
from gsa.replication.departures import DEPARTURES, shift
from tests.support.evidence import evidence, gaussian
from tests.support.paper import PLAN

ALL = [departure for group in DEPARTURES.values() for departure in group]


def settings(run):
    """All that decides a run's estimate, flattened."""
    record = run.to_record()
    method = record.pop("method")
    record |= method.pop("settings", {}) | method
    labels = "family", "published", "paired_with", "states", "band", "trace_every"
    return {
        key: value for key, value in record.items() if key not in (*labels, "draws", "marginals")
    }


@pytest.mark.parametrize(
    "departure",
    [each for each in ALL if each.citation and each.family != "published-pmh"],
    ids=lambda each: f"{each.example}/{each.family}",
)
def test_a_departure_changes_one_setting_and_shares_the_baselines_seed(departure):
    before, after = (
        PLAN.families(departure.example, family)[0]
        for family in (departure.baseline, departure.family)
    )
    changed = [key for key, value in settings(after).items() if settings(before)[key] != value]
    assert len(changed) == 1
    assert departure.citation in CITATIONS
    if before.replicate is not None:
        assert (before.paired_with or before.key) == (after.paired_with or after.key)


def test_a_shift_is_the_mean_gap_of_the_pairs_in_exact_sds():
    departure = next(each for each in ALL if each.family == "alone-restarts")
    families = {
        "synthetic/gs": [gaussian(mode) for mode in (10, 20, 30, 99)],
        "synthetic/alone-restarts": [gaussian(mode) for mode in (12, 24, 36)],
    }
    records = evidence(families).records
    records["synthetic/exact"] = {"posterior": asdict(gaussian(sd=2))}
    size, error = shift(records, departure)
    assert size == pytest.approx([2, 0, 0])
    assert error == pytest.approx([stats.sem([1, 2, 3]), 0, 0])
