"""Each claim's rule, on made-up evidence."""

from collections import defaultdict
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
from test_workflow import PAPER

from gsa.inference.posterior import Posterior
from gsa.replication.agreement import Comparison
from gsa.replication.races import race
from gsa.replication.report.claims import posteriors, risk, robustness, speed, timing
from gsa.replication.report.evidence import Evidence
from gsa.replication.report.published import tally
from gsa.replication.report.verdicts import FAILS, HOLDS, PARTLY
from gsa.replication.runs import Exact, Repeats, Run
from gsa.storage.tables import table_to_record

DRAWS = np.random.default_rng(0).standard_normal((2000, 3))


def gaussian(shift=0.0, sd=1.0, **diagnostics):
    """Its gsKL from the standard one is shift² / 2."""
    mean, cov = np.array([shift, 0, 0]), sd**2 * np.eye(3)
    return Posterior(list("abc"), mean, mean, cov, DRAWS, cov, 500, True, diagnostics=diagnostics)


def evidence(families, records=(), timing=()):
    found = {"authors/saved": {}} | dict(records)
    for name in ("synthetic/exact", "synthetic/pmh", "coffee/exact", "coffee/pmh"):
        found[name] = {"posterior": asdict(gaussian(effective_size=np.ones(3)))}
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


@pytest.mark.parametrize(
    ("gs", "spsa", "pmh", "expected"), [(1, 2, 2, HOLDS), (1, 0, 2, PARTLY), (3, 2, 2, FAILS)]
)
def test_robustness_is_judged_with_the_fewest_particles(gs, spsa, pmh, expected):
    families, records = {}, {}
    for particles, shifts in ((1000, (9, 0, 0)), (10, (gs, spsa, pmh))):
        runs = *map(gaussian, shifts[:2]), gaussian(chain=DRAWS + shifts[2] * np.eye(3)[0])
        for name, run in zip(("gs", "spsa", "pmh"), runs, strict=True):
            families[f"synthetic/robustness-{name}-n{particles}"] = [run] * 3
        family = f"robustness-noise-n{particles}"
        noise = Run("synthetic", family, "gsv", Repeats(9, []), particles=particles)
        records[noise.key] = {"run": noise.to_record(), "repeats": DRAWS[:, 0]}
    assert robustness.robust_to_noise(evidence(families, records)).verdict == expected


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


@pytest.mark.parametrize(
    ("spsa", "expected"), [(9999, HOLDS), (400, HOLDS), (250, PARTLY), (100, FAILS)]
)
def test_faster_than_spsa(spsa, expected):
    runs = {"synthetic/race": [arriving(200)] * 4, "synthetic/spsa": [arriving(spsa)] * 4}
    assert speed.faster_than_spsa(evidence(runs)).verdict == expected


@pytest.mark.parametrize(("inside", "expected"), [(100, HOLDS), (65, PARTLY), (10, FAILS)])
def test_gsa_overlaps_pmh(inside, expected):
    runs = [gaussian(3 * (i >= inside)) for i in range(100)]
    assert posteriors.gsa_overlaps_pmh(evidence({"coffee/gsa": runs})).verdict == expected


def portfolio(example, by_text, by_code, losses):
    """Each source has a constant VaR for GSV and for αSV. The losses start at row 900."""
    returns = pd.DataFrame(0.0, pd.date_range("1930-01-01", periods=1000, freq="MS"), ["A"])
    returns.iloc[:100], returns.iloc[900 : 900 + len(losses), 0] = -99, -np.array(losses, float)
    test, records = (
        {"violations": 0, "expected": 2.3},
        {f"{example}/data": table_to_record(returns)},
    )
    for model, text, code in zip(("gsv", "asv"), by_text, by_code, strict=True):
        tests = {"backtest": test, "lagged_backtest": test}
        records[f"{example}/var-{model}"] = tests | {"var": np.full(1000, text)}
        for family, var in ((model, 1000), (f"published-{model}", code)):
            run = Run(example, family, model, Exact(1), 0, published=family != model)
            records[run.key] = {"run": run.to_record(), "var": np.full(1000, var)}
    return evidence({}, records)


@pytest.mark.parametrize(
    ("by_text", "by_code", "expected"), [(9, 9, HOLDS), (1, 9, PARTLY), (1, 1, FAILS)]
)
def test_violation_counts_by_the_code_come_from_the_codes_fits(by_text, by_code, expected):
    found = portfolio("oil", [by_text] * 2, [by_code] * 2, [5] * 5)
    assert risk.violation_counts(found, "oil").verdict == expected


def test_every_violation_and_narrow_margin_is_printed():
    rows = risk.violation_table(portfolio("stocks", [10, 20], [10, 20], [15, 9.8, 5]), "stocks")
    assert rows[1][3:] == ["1", "2005-01: 15.00 against 10.00; 2005-02: 9.80 against 10.00"]
    assert rows[3][3:] == ["0", "2005-01: 15.00 against 20.00"]


@pytest.mark.parametrize("by_code", [10, 30])
@pytest.mark.parametrize(
    ("example", "by_text", "saved", "expected"),
    [
        ("oil", 13, 7, HOLDS),
        ("oil", 13, 10.5, PARTLY),
        ("oil", 10.5, 10.5, FAILS),
        ("stocks", 10.5, 10.5, HOLDS),
        ("stocks", 13, 7, FAILS),
    ],
)
def test_models_differ_whatever_the_codes_noisy_fits_say(
    example, by_text, saved, by_code, expected
):
    found = portfolio(example, [10, by_text], [10, by_code], [])
    curves = {"gsv": 10, "asv": saved}
    found.records["authors/saved"][example] = {
        model: {"var": np.full((1000, 1), var)} for model, var in curves.items()
    }
    assert risk.models_differ(found, example).verdict == expected


def test_a_published_var_is_counted_a_period_later_too():
    found = portfolio("oil", [9, 9], [9, 9], [5, 0, 5])
    var = 1 - found.records["oil/data"]["values"]  # It is always just above its period's loss.
    found.records["authors/saved"]["oil"] = {model: {"var": var} for model in ("gsv", "asv")}
    assert risk.published_as_forecast(found, "oil") == ([0, 0], [2, 2], pytest.approx(5.35))


def test_the_tally_counts_every_figure():
    passed, failed = (Comparison("it", "", gap, 1, 0, "", {}) for gap in (0.5, 2))
    assert tally({1: [failed], 2: [passed, passed]}) == "2 reproduced and 1 not reproduced"
