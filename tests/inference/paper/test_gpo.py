"""The paper's Algorithm 2 on known targets."""

import numpy as np

import gsa
from gsa.inference.paper.gpo import GpoSettings, gpo
from gsa.inference.posterior import gskl
from gsa.inference.target import Target
from tests.reference.exact_reference import MOMENTS
from tests.support.targets import BOX, LAW, noisy

QUICK = GpoSettings(initial=25, iterations=75, direct_evaluations=200)


def test_gpo_finds_a_gaussian_despite_failed_evaluations(rng):
    def patchy(theta, rng):
        return np.nan if theta[0] > 0.93 and theta[1] < 0.3 else noisy(theta, rng)

    result = gpo(Target(patchy, BOX, 0), BOX, np.array([0.95, 0.1]), QUICK, rng)
    assert result.converged
    assert result.diagnostics["non_finite"] > 0
    assert result.evaluations == 100
    assert gskl(result.mean, result.cov, LAW.mean, LAW.cov) < 0.3


def test_gpo_reports_a_boundary_and_a_bad_hessian(rng):
    result = gpo(
        Target(lambda theta, _: 30 * theta @ theta, BOX, 0), BOX, np.full(2, 0.5), QUICK, rng
    )
    assert not result.converged
    assert result.diagnostics["on_boundary"] == ["a", "b"]
    assert "boundary" in result.warnings[0]
    saddle = Target(
        lambda theta, _: 30 * (theta[0] - 0.2) ** 4 - 30 * (theta[1] - 0.5) ** 2, BOX, 0
    )
    result = gpo(saddle, BOX, np.full(2, 0.5), GpoSettings(initial=60, iterations=1), rng)
    valid = np.linalg.eigvalsh(result.diagnostics["information"]).min() > 0
    assert not valid
    assert np.isnan(result.cov).all()
    assert "positive definite" in result.warnings[-1]


def test_gpo_reports_a_map_that_direct_left_short(rng):
    settings = GpoSettings(initial=60, iterations=1, direct_evaluations=5)
    steep = Target(lambda theta, _: 50 * LAW.logpdf(theta), BOX, 0)
    assert "isn't the mode" in gpo(steep, BOX, LAW.mean, settings, rng).warnings[0]


def test_gpo_stops_at_the_improvement_threshold(rng):
    settings = GpoSettings(initial=25, iterations=75, ei_threshold=0.05, trace_every=1)
    result = gpo(Target(noisy, BOX, 0), BOX, np.full(2, 0.5), settings, rng)
    assert result.evaluations < 100
    assert list(result.diagnostics["trace_evaluations"]) == list(range(26, result.evaluations + 1))


def test_gs_is_near_the_reference(real):
    fit = gsa.fit(real["synthetic"], method="paper", filter="bootstrap", priors="paper")
    assert gskl(fit.mean, fit.cov, *MOMENTS["synthetic", "gsv"]) < 0.3


def test_an_improvement_must_beat_the_best_mean_by_zeta(rng):
    settings = GpoSettings(initial=25, iterations=20, zeta=50.0, ei_threshold=1e-6)
    result = gpo(Target(noisy, BOX, 0), BOX, np.full(2, 0.5), settings, rng)
    assert result.evaluations == 26
