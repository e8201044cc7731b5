"""The exact marginals, and the runs that switch on one departure of the authors' code."""

from dataclasses import asdict

import numpy as np
import pytest
from scipy import stats
from test_verdicts import evidence, gaussian
from test_workflow import PAPER

from gsa.core.space import Space
from gsa.inference.target import Target
from gsa.replication.citations import CITATIONS
from gsa.replication.departures import DEPARTURES, shift
from gsa.replication.marginals import marginal_densities
from gsa.replication.plan import Plan

PLAN = Plan.of(PAPER)
ALL = [departure for group in DEPARTURES.values() for departure in group]


def test_marginal_densities_match_closed_forms(rng):
    """A normal-gamma pair, whose first marginal is Student's t, and a beta near its bound."""
    precision, share = stats.gamma(5, scale=1 / 5), stats.beta(20, 2)

    def log_density(theta, _):
        normal = stats.norm.logpdf(theta[0], 0, theta[1] ** -0.5)
        return normal + precision.logpdf(theta[1]) + share.logpdf(theta[2])

    space = Space.from_bounds({"a": (-np.inf, np.inf), "b": (0, np.inf), "c": (0, 1)})
    scales = precision.rvs(300, rng)
    draws = np.column_stack([rng.normal(0, scales**-0.5), scales, share.rvs(300, rng)])
    found = marginal_densities(Target(log_density, space, 0), draws)
    for i, truth in enumerate([stats.t(10), precision, share]):
        expected = truth.pdf(found["values"][:, i])
        assert found["densities"][:, i] == pytest.approx(expected, abs=0.01 * expected.max())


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
