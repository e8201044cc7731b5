"""The rules of the claims about evaluations saved, on made-up evidence."""

import numpy as np
import pytest

from gsa.replication.races import race
from gsa.replication.report.claims import speed
from gsa.replication.report.verdicts import FAILS, HOLDS, PARTLY
from tests.support.evidence import DRAWS, evidence, gaussian


def arriving(count):
    """A search that is far off until `count` evaluations, and then exact."""
    counts = np.arange(10, 701, 5)
    trace = np.outer(counts < count, [9.0, 0, 0])
    return gaussian(trace=trace, trace_evaluations=counts, trace_cov=[np.eye(3)] * len(counts))


def chain(stuck):
    """It is far off for so many steps, so it settles at three times as many."""
    return gaussian(chain=DRAWS + 50 * (np.arange(len(DRAWS)) < stuck)[:, None])


def racing(example, ours, tuned, cold):
    return {
        f"{example}/{'race' if example == 'synthetic' else 'gsa'}": [arriving(ours)] * 4,
        f"{example}/chain": [chain(tuned)] * 4,
        f"{example}/cold": [chain(cold)] * 4,
    }


@pytest.mark.parametrize(
    ("gs", "tuned", "cold", "expected"),
    [
        (50, 500, 500, HOLDS),
        (50, 30, 500, HOLDS),
        (50, 250, 250, PARTLY),
        (100, 200, 200, FAILS),
        (9999, 200, 200, FAILS),
    ],
)
def test_faster_than_pmh(gs, tuned, cold, expected):
    found = speed.faster_than_pmh(evidence(racing("synthetic", gs, tuned, cold)))
    assert found.decision == (expected, (expected,))


def test_chains_that_never_arrive_give_only_a_floor():
    found = speed.faster_than_pmh(evidence(racing("synthetic", 400, 1500, 1500)))
    assert "at least 5×" in found.headline
    assert found.decision.possible == (HOLDS, PARTLY, FAILS)


@pytest.mark.parametrize(
    ("synthetic", "coffee", "expected"), [(50, 50, HOLDS), (500, 50, PARTLY), (500, 500, FAILS)]
)
def test_orders_of_magnitude(synthetic, coffee, expected):
    runs = racing("synthetic", synthetic, 300, 400) | racing("coffee", coffee, 300, 400)
    assert speed.orders_of_magnitude(evidence(runs)).verdict == expected


def test_on_coffee_each_run_is_held_to_its_own_perturbations_posterior():
    runs = racing("coffee", 100, 30, 30) | {"coffee/target": [gaussian(), gaussian(5)] * 2}
    ours, chains = race(evidence(runs).records, "coffee")
    for each in (ours, *chains.values()):
        assert np.isfinite(each.arrivals(2)).tolist() == [True, False, True, False]


def test_both_methods_are_charged_until_their_own_median_run_settles():
    chains = [chain(stuck) for stuck in (30, 300, 600)]
    runs = {"synthetic/race": [arriving(count) for count in (60, 100, 650)]}
    found = evidence(runs | {"synthetic/chain": chains, "synthetic/cold": chains})
    saving = speed.faster_than_pmh(found).headline.partition("×")[0].split()[-1]
    assert float(saving) == pytest.approx(9, rel=0.07)


@pytest.mark.parametrize(
    ("spsa", "expected"), [(9999, HOLDS), (400, HOLDS), (250, PARTLY), (100, FAILS)]
)
def test_faster_than_spsa(spsa, expected):
    runs = {"synthetic/race": [arriving(200)] * 4, "synthetic/spsa": [arriving(spsa)] * 4}
    assert speed.faster_than_spsa(evidence(runs)).verdict == expected
