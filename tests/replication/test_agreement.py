"""The test of "reproduced" passes what it should, and can fail."""

import numpy as np
import pytest
from scipy import stats

from gsa.replication.agreement import (
    FLAT,
    INCONCLUSIVE,
    NOT_MEASURED,
    NOT_REPRODUCED,
    REPRODUCED,
    compare,
    compare_estimates,
)

CURVE = np.sin(np.arange(200) / 8)[:, None]


def curves(rng, ours, noise=0.1, seeds=39, controls=None):
    theirs, ours = (
        c + noise * rng.standard_normal((n, 200, 1)) for c, n in ((CURVE, 1), (ours, seeds))
    )
    return compare("it", "", [(theirs, ours)], controls or {}, is_curve=True)


def test_another_run_of_the_same_procedure_is_reproduced(rng):
    found = curves(rng, CURVE, controls={"other": -CURVE})
    assert found.outcome == REPRODUCED
    assert found.limit == pytest.approx(0.1 * np.sqrt(1 + 1 / 39), rel=0.15)
    assert found.controls[FLAT] == pytest.approx(CURVE.std(), rel=0.05)


@pytest.mark.parametrize("noise", [0.01, 0.1, 0.3, 1, 10])
@pytest.mark.parametrize("seeds", [2, 19, 60])
def test_a_horizontal_line_is_never_reproduced(rng, noise, seeds):
    assert curves(rng, CURVE.mean(), noise, seeds).outcome in (NOT_REPRODUCED, INCONCLUSIVE)


def test_a_control_that_passes_makes_the_test_inconclusive(rng):
    assert curves(rng, CURVE, controls={"other": CURVE + 0.01}).outcome == INCONCLUSIVE


@pytest.mark.parametrize(
    "controls", [{"a": np.nan}, {"a": np.nan, "b": CURVE}, {"b": CURVE, "a": np.nan}]
)
def test_a_control_that_is_missing_rules_nothing_out(rng, controls):
    assert curves(rng, CURVE, controls=controls).outcome == INCONCLUSIVE


def test_a_bias_fails_and_is_given(rng):
    found = curves(rng, CURVE - 0.4)
    assert (found.outcome, found.bias) == (NOT_REPRODUCED, pytest.approx(-0.4, abs=0.03))


@pytest.mark.parametrize(
    ("assets", "factor", "expected"),
    [(30, 1, REPRODUCED), (30, 1.15, NOT_REPRODUCED), (8, 9, NOT_REPRODUCED), (3, 9, INCONCLUSIVE)],
)
def test_assets_with_one_seed_each_show_a_common_bias(rng, assets, factor, expected):
    groups = [
        tuple(f * (3 + CURVE) * rng.lognormal(0, 0.15, (1, 200, 1)) for f in (1, factor))
        for _ in range(assets)
    ]
    found = compare("it", "%", groups, {}, is_curve=True)
    assert found.outcome == expected
    assert found.bias == pytest.approx(100 * (factor - 1), rel=0.1, abs=1)


def test_runs_that_are_left_out_do_not_narrow_the_limit(rng):
    theirs, ours = rng.standard_normal((3, 1, 6)), rng.standard_normal((4, 1, 6))
    padded = np.concatenate([ours, np.full((5, 1, 6), np.nan)])
    whole, holed = (compare("it", "", [(theirs, o)], {"c": 9}, "abcdef") for o in (ours, padded))
    assert (holed.distance, holed.limit) == pytest.approx((whole.distance, whole.limit))


def test_with_no_run_left_nothing_is_measured():
    groups = [(np.zeros((1, 1, 1)), np.full((30, 1, 1), np.nan))]
    assert compare("it", "", groups, {}).outcome == NOT_MEASURED


@pytest.mark.parametrize(("theirs", "ours"), [(1, 19), (1, 30), (4, 4), (3, 7)])
def test_it_rejects_exactly_when_scipys_permutation_test_does(rng, theirs, ours):
    rejected = []
    for shift in np.linspace(0, 4, 25):
        a, b = rng.standard_normal(theirs), shift + rng.standard_normal(ours)
        found = compare("it", "", [(a.reshape(-1, 1, 1), b.reshape(-1, 1, 1))], {})
        values = np.append(a, b)
        # SciPy wants two runs in each sample, so it gets the choice of theirs as labels.
        expected = stats.permutation_test(
            (np.arange(len(values)) < theirs,),
            lambda chosen, values=values: abs(values[chosen].mean() - values[~chosen].mean()),
            permutation_type="pairings",
            alternative="greater",
            n_resamples=1500,
            rng=rng,
        )
        rejected.append(found.outcome == NOT_REPRODUCED)
        if abs(expected.pvalue - 0.05) > 0.02:  # SciPy's p is from a sample of the splits.
            assert rejected[-1] == (expected.pvalue < 0.05)
    assert any(rejected)
    assert not all(rejected)


@pytest.mark.parametrize(("groups", "ours"), [(1, 19), (3, 3), (5, 6)])
def test_a_right_answer_fails_one_time_in_twenty_even_with_skewed_noise(rng, groups, ours):
    def outcome():
        runs = [[rng.lognormal(size=(n, 1, 2)) for n in (1, ours)] for _ in range(groups)]
        return compare("it", "", runs, {}, "ab").outcome

    misses = sum(outcome() == NOT_REPRODUCED for _ in range(600))
    assert stats.binomtest(misses, 600, 0.05).pvalue > 0.001


def test_the_limit_for_two_estimates_has_both_errors():
    found = compare_estimates("slope", "", (82.5, 7.7), (95.0, 3.0), {FLAT: 0.0})
    assert found.limit == pytest.approx(2 * np.sqrt(7.7**2 + 3**2))
    assert found.outcome == REPRODUCED
