"""Each claim's rule, and the comparison with the published numbers, on made-up evidence."""

import os
from collections import defaultdict
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
from test_workflow import PAPER

from gsa.inference.posterior import Posterior
from gsa.replication import authors, comparisons
from gsa.replication.report import claims
from gsa.replication.report.evidence import Evidence
from gsa.replication.report.verdicts import FAILS, HOLDS, PARTLY, TOO_CLOSE
from gsa.replication.runs import Exact, Run

DRAWS = np.random.default_rng(0).standard_normal((2000, 3))


def gaussian(shift=0.0, sd=1.0, **diagnostics):
    """Its gsKL from the standard one is shift² / 2."""
    mean, cov = np.array([shift, 0, 0]), sd**2 * np.eye(3)
    return Posterior(list("abc"), mean, mean, cov, DRAWS, cov, 500, True, diagnostics=diagnostics)


def evidence(families, records=(), timing=()):
    found = dict(records)
    for name in ("synthetic/exact", "synthetic/pmh", "coffee/exact", "coffee/pmh"):
        found[name] = {"posterior": asdict(gaussian())}
    for family, runs in ({"synthetic/gs": [gaussian()]} | families).items():
        for i, each in enumerate(runs):
            run = Run(*family.split("/"), "gsv", Exact(1), replicate=i)
            own = each if isinstance(each, dict) else {"posterior": asdict(each)}
            found[run.key] = {"run": run.to_record()} | own
    return Evidence(found, defaultdict(lambda: {"seconds": 1.0} | dict(timing)), PAPER)


def arriving(count):
    """A search that is far off until `count` evaluations, and then exact."""
    counts = np.arange(10, 701, 5)
    trace = np.outer(counts < count, [9.0, 0, 0])
    return gaussian(trace=trace, trace_evaluations=counts, trace_cov=[np.eye(3)] * len(counts))


def chain(stuck):
    """It is far off for so many steps, so it settles at three times as many."""
    return gaussian(chain=DRAWS + 50 * (np.arange(len(DRAWS)) < stuck)[:, None])


@pytest.mark.parametrize(("shape", "expected"), [(1e6, HOLDS), (8, PARTLY), (1, FAILS)])
def test_gaussian_noise(shape, expected, rng):
    records = {"coffee/noise": {"repeats": rng.gamma(shape, size=20_000)}}
    assert claims.gaussian_noise(evidence({}, records)).verdict == expected


@pytest.mark.parametrize(
    ("shifts", "expected"),
    [
        ([0.5] * 5, HOLDS),
        ([1] * 5, PARTLY),
        ([2] * 5, FAILS),
        ([0.7, 0.7, 0.7, 0.8, 0.9], TOO_CLOSE),
    ],
)
def test_gs_matches_pmh(shifts, expected):
    found = evidence({"synthetic/gs": list(map(gaussian, shifts))})
    assert claims.gs_matches_pmh(found).verdict == expected


@pytest.mark.parametrize(
    ("gs", "stuck", "expected"),
    [
        (50, 500, HOLDS),
        (100, 200, PARTLY),
        (600, 200, FAILS),
        (9999, 200, FAILS),
        (200, 1500, TOO_CLOSE),
    ],
)
def test_faster_than_pmh(gs, stuck, expected):
    runs = {"synthetic/race": [arriving(gs)] * 4, "synthetic/chain": [chain(stuck)] * 4}
    assert claims.faster_than_pmh(evidence(runs)).verdict == expected


def test_both_methods_are_charged_until_their_own_median_run_settles():
    runs = {
        "synthetic/race": [arriving(count) for count in (60, 100, 650)],
        "synthetic/chain": [chain(stuck) for stuck in (30, 300, 600)],
    }
    found = claims.faster_than_pmh(evidence(runs))
    assert "GS needs 100 evaluations" in found.details
    assert float(found.headline.partition("×")[0]) == pytest.approx(9, rel=0.07)


@pytest.mark.parametrize(
    ("compiled", "plain", "expected"), [(0.95, 1, HOLDS), (0.3, 0.1, PARTLY), (0.3, 0.002, FAILS)]
)
def test_overhead(compiled, plain, expected):
    timing = {"filter_seconds": compiled, "numpy_filter_seconds": plain}
    assert claims.overhead(evidence({}, timing=timing)).verdict == expected


def by_epsilon(runs):
    return evidence({f"synthetic/gsa0.{i + 1}": [run] * 3 for i, run in enumerate(runs)})


@pytest.mark.parametrize(
    ("small", "large", "expected"),
    [(3, 0.3, HOLDS), (3, 1, PARTLY), (0.3, 0.3, PARTLY), (2, 2, FAILS)],
)
def test_small_epsilon_is_poor(small, large, expected):
    found = by_epsilon(map(gaussian, [small] * 2 + [large] * 3))
    assert claims.small_epsilon_is_poor(found).verdict == expected


@pytest.mark.parametrize(
    ("sds", "expected"),
    [([1, 2, 3, 4, 5], HOLDS), ([5, 4, 3, 2, 1], FAILS), ([1, 5, 4, 2, 3], TOO_CLOSE)],
)
def test_epsilon_widens(sds, expected):
    assert claims.epsilon_widens(by_epsilon(gaussian(sd=sd) for sd in sds)).verdict == expected


@pytest.mark.parametrize(
    ("spsa", "expected"), [(9999, HOLDS), (400, HOLDS), (250, PARTLY), (100, FAILS)]
)
def test_faster_than_spsa(spsa, expected):
    runs = {"synthetic/race": [arriving(200)] * 4, "synthetic/spsa": [arriving(spsa)] * 4}
    assert claims.faster_than_spsa(evidence(runs)).verdict == expected


@pytest.mark.parametrize(
    ("inside", "expected"), [(100, HOLDS), (65, PARTLY), (10, FAILS), (80, TOO_CLOSE)]
)
def test_gsa_overlaps_pmh(inside, expected):
    runs = [gaussian(3 * (i >= inside)) for i in range(100)]
    assert claims.gsa_overlaps_pmh(evidence({"coffee/gsa": runs})).verdict == expected


@pytest.mark.parametrize(
    ("by_text", "by_code", "expected"),
    [(0, 0, HOLDS), (5, 0, PARTLY), (5, 5, FAILS), (2, 0, TOO_CLOSE)],
)
def test_violation_counts(by_text, by_code, expected):
    returns, test = np.zeros((698, 1)), {"violations": by_text, "expected": 2.3}
    returns[:100], returns[600 : 600 + by_code] = -9, -9
    records = {f"oil/var-{m}": {"backtest": test, "lagged_backtest": test} for m in ("gsv", "asv")}
    margins = {f"oil/{model}": [{"var": np.ones(698)}] for model in ("gsv", "asv")}
    found = evidence(margins, records | {"oil/data": {"values": returns}})
    assert claims.violation_counts(found, "oil", 6).verdict == expected


def test_a_published_run_is_reproduced_if_it_could_be_one_of_our_seeds(rng):
    def against(shift, seeds=5):
        ours, theirs = rng.standard_normal((seeds, 50)), shift + rng.standard_normal((1, 50))
        return comparisons.compared("it", "", [(theirs, ours)], comparisons._root_mean_square)

    near, far = against(0), against(4)
    assert comparisons.sentence([near]) == "Reproduced."
    assert comparisons.sentence([far]) == "Not reproduced: this is unexplained."
    assert comparisons.sentence([near, replace(far, reason="why")]) == "Reproduced but for it: why."
    assert comparisons.sentence([against(0, seeds=1)]).startswith("Not measured")


def test_saved_numbers_that_are_absent_or_changed_are_named(tmp_path):
    (tmp_path / "authors").mkdir()
    (tmp_path / "authors" / "example3-gpoabc-volatility.csv").write_text(",0\n0,1\n")
    found = authors.read_saved(tmp_path)
    assert found.keys() == {"missing"}
    assert found["missing"].keys() == authors.PARTS.keys()
    assert "isn't the pinned file" in found["missing"]["oil_states"]


def test_the_saved_numbers_give_the_papers_own(real):
    found = authors.read_saved(Path(os.environ["GSA_DATA_DIR"]))
    if found["missing"]:
        pytest.skip("GSA_DATA_DIR has no folder of the authors' results")
    assert found["coffee"]["pmh"]["mean"] == pytest.approx([0.236, 0.924, 0.271, 1.690], abs=1e-3)
    returns = real["stocks"].mean(axis=1).to_numpy()
    counts = [
        (returns < -found["stocks"][m]["var"].mean(axis=1))[805:].sum() for m in ("gsv", "asv")
    ]
    assert counts == [1, 0]
