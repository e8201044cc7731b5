"""The rules of the claims about posteriors, on made-up evidence."""

import pytest

from gsa.replication.report.claims import posteriors
from gsa.replication.report.verdicts import FAILS, HOLDS, PARTLY
from tests.support.evidence import evidence, gaussian


@pytest.mark.parametrize(("shape", "expected"), [(1e6, HOLDS), (8, PARTLY), (1, FAILS)])
def test_gaussian_noise(shape, expected, rng):
    records = {"coffee/noise": {"repeats": rng.gamma(shape, size=20_000)}}
    assert posteriors.gaussian_noise(evidence({}, records)).verdict == expected


@pytest.mark.parametrize(
    ("shifts", "expected"),
    [
        ([0.5] * 5, HOLDS),
        ([1] * 5, PARTLY),
        ([2] * 5, FAILS),
    ],
)
def test_gs_matches_pmh(shifts, expected):
    found = evidence({"synthetic/gs": list(map(gaussian, shifts))})
    assert posteriors.gs_matches_pmh(found).verdict == expected


def test_a_result_near_a_threshold_has_one_verdict_and_a_range_for_comparing():
    runs = {"synthetic/gs": list(map(gaussian, [0.7, 0.7, 0.7, 0.8, 0.9]))}
    found = posteriors.gs_matches_pmh(evidence(runs))
    assert found.decision == (HOLDS, (HOLDS, PARTLY))
    assert "†" in found.mark


def by_epsilon(runs):
    return evidence({f"synthetic/gsa0.{i + 1}": [run] * 3 for i, run in enumerate(runs)})


@pytest.mark.parametrize(
    ("small", "large", "expected"),
    [(3, 0.3, HOLDS), (3, 1, PARTLY), (0.3, 0.3, PARTLY), (2, 2, FAILS)],
)
def test_small_epsilon_is_poor(small, large, expected):
    found = by_epsilon(map(gaussian, [small] * 2 + [large] * 3))
    assert posteriors.small_epsilon_is_poor(found).verdict == expected


@pytest.mark.parametrize(
    ("sds", "expected"),
    [([1, 2, 3, 4, 5], HOLDS), ([5, 4, 3, 2, 1], FAILS)],
)
def test_epsilon_widens(sds, expected):
    assert posteriors.epsilon_widens(by_epsilon(gaussian(sd=sd) for sd in sds)).verdict == expected


@pytest.mark.parametrize(("inside", "expected"), [(100, HOLDS), (65, PARTLY), (10, FAILS)])
def test_gsa_overlaps_pmh(inside, expected):
    runs = [gaussian(3 * (i >= inside)) for i in range(100)]
    assert posteriors.gsa_overlaps_pmh(evidence({"coffee/gsa": runs})).verdict == expected
