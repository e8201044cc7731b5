"""Algorithm 2, PMH, SPSA and importance sampling, against GPy and known targets."""

import GPy
import numpy as np
import pytest
from exact_reference import MOMENTS
from scipy import signal, stats

import gsa
from gsa.core.space import Space
from gsa.inference.gaussian import Frame
from gsa.inference.paper import direct, empirical_bayes
from gsa.inference.paper import gp as surrogates
from gsa.inference.paper.empirical_bayes import EmpiricalBayes, regression
from gsa.inference.paper.gp import Hyperparameters, Surrogate
from gsa.inference.paper.gpo import GpoSettings, gpo
from gsa.inference.paper.pmh import effective_size, pmh
from gsa.inference.paper.spsa import Gains, spsa
from gsa.inference.posterior import gskl
from gsa.inference.surrogate.fit import refined
from gsa.inference.target import Target
from gsa.replication.importance import importance_sample

BOX = Space.from_bounds({"a": (0, 1), "b": (0, 1)})
LAW = stats.multivariate_normal([0.4, 0.6], [[0.01, 0.004], [0.004, 0.008]])
HYPER = Hyperparameters(np.array([0.3, 0.8]), 2.0, 0.5, 0.05)
QUICK = GpoSettings(initial=25, iterations=75, direct_evaluations=200)


def noisy(theta, rng):
    return LAW.logpdf(theta) + 0.3 * rng.standard_normal()


@pytest.fixture
def sample(rng):
    points = rng.random((60, 2))
    return points, np.sin(5 * points).sum(axis=1) + 0.2 * rng.standard_normal(60)


def test_incremental_surrogate_predicts_as_gpy_does(sample, rng):
    (points, values), probes = sample, rng.random((10, 2))
    surrogate = Surrogate(points[:40], HYPER, 60)
    for n in range(41, 61):
        surrogate.add(points[n - 1])
        fitted = surrogate.condition(values[:n])
        ours = np.array([surrogate.predict(probe) for probe in probes])
    model = regression(points, values, HYPER, GPy.models.GPRegression)
    np.testing.assert_allclose(ours, np.hstack(model.predict(probes)), atol=1e-7)
    np.testing.assert_allclose(fitted, model.predict(points)[0][:, 0], atol=1e-7)
    gain = stats.norm(ours[0, 0], np.sqrt(ours[0, 1])).expect(lambda value: value - 0.2, lb=0.2)
    assert -surrogate.negative_improvement(0.2)(probes[0]) == pytest.approx(gain, rel=1e-5)
    assert -surrogate.negative_improvement(0.2)(probes[0]) == pytest.approx(gain, rel=1e-5)  # Kept.


def test_a_rebuilt_surrogate_keeps_nothing_of_its_old_hyperparameters(sample, rng):
    (points, values), probes = sample, rng.random((10, 2))
    surrogate = Surrogate(points[:40], Hyperparameters(np.ones(2)), 60)
    surrogate.condition(values[:40])
    loss = surrogate.negative_improvement(0.2)
    stale = [surrogate.predict(probe) for probe in probes[:3]] + list(map(loss, probes[3:8]))
    surrogate.rebuild(points[:59], HYPER)
    surrogate.add(points[59])
    surrogate.condition(values)
    expected = np.hstack(regression(points, values, HYPER, GPy.models.GPRegression).predict(probes))
    assert stale[0] != pytest.approx(expected[0], abs=1e-3)
    np.testing.assert_allclose(list(map(surrogate.predict, probes)), expected, atol=1e-7)
    np.testing.assert_allclose(list(map(surrogate.mean, probes)), expected[:, 0], atol=1e-7)


def test_one_pass_objective_is_gpys(sample, rng):
    ours, theirs = regression(*sample, HYPER), regression(*sample, HYPER, GPy.models.GPRegression)
    assert ours.log_likelihood() == pytest.approx(theirs.log_likelihood())
    np.testing.assert_allclose(ours.gradient, theirs.gradient, rtol=1e-6)
    fits = [EmpiricalBayes(2, type(model)).fit(*sample, 0, rng) for model in (ours, theirs)]
    np.testing.assert_allclose(*(fit.constants for fit in fits), rtol=1e-3)


@pytest.mark.parametrize("noise", [0.0, 0.3, 1.0])  # At 0 the optimum is on a bound.
@pytest.mark.parametrize("restarts", [0, 2])
def test_refits_reach_the_optimum_of_gpys_own_constraints(noise, restarts, rng):
    points = rng.random((90, 2))
    values = np.sin(5 * points).sum(axis=1) + 3 + noise * rng.standard_normal(90)
    values, fitter = values / values.std(), EmpiricalBayes(2)
    for n in (40, 65, 90):
        hyper = fitter.fit(points[:n], values[:n], restarts, rng)
    ours = regression(points, values, hyper, GPy.models.GPRegression).log_likelihood()

    theirs = regression(points, values, HYPER, GPy.models.GPRegression)
    matern = theirs.kern.parts[0]
    matern.lengthscale.constrain_bounded(*empirical_bayes.LENGTHSCALE_BOUNDS, warning=False)
    matern.variance.constrain_bounded(*empirical_bayes.VARIANCE_BOUNDS, warning=False)
    theirs.likelihood.variance.constrain_bounded(*empirical_bayes.NOISE_BOUNDS, warning=False)
    theirs.optimize()
    assert ours > theirs.log_likelihood() - 0.05
    assert 0.01 <= hyper.noise <= 10


def test_a_full_table_of_points_costs_time_and_nothing_else(sample, rng, monkeypatch):
    probes, found = rng.random((12, 2)), []
    for size in (100, 5):
        monkeypatch.setattr(surrogates, "_KEPT_POINTS", size)
        surrogate = Surrogate(sample[0][:59], HYPER, 60)
        surrogate.condition(sample[1][:59])
        list(map(surrogate.negative_improvement(0.2), probes))
        surrogate.add(sample[0][59])
        surrogate.condition(sample[1])
        found.append(list(map(surrogate.negative_improvement(0.2), probes[::-1])))
    np.testing.assert_allclose(*found, rtol=1e-7)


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


def test_pmh_is_exact_under_noise(rng):
    target = Target(lambda theta, rng: LAW.logpdf(theta) + rng.standard_normal(), BOX, 0)
    result = pmh(target, np.full(2, 0.5), LAW.cov, 20_000, 1000, rng)
    assert gskl(result.mean, result.cov, LAW.mean, LAW.cov) < 0.01
    assert 0.05 < result.diagnostics["acceptance"] < 0.4


def test_effective_size_of_an_autoregression(rng):
    chain = signal.lfilter([1], [1, -0.9], rng.standard_normal(200_000))
    sizes = effective_size(np.column_stack([chain, np.ones(len(chain))]))
    assert sizes == pytest.approx([len(chain) * 0.1 / 1.9, 1], rel=0.1)


def test_spsa_converges_and_stays_in_the_support(rng):
    target = Target(noisy, BOX, 0)
    result = spsa(target, np.array([0.95, 0.95]), 400, Gains(a=0.02), rng)
    assert BOX.contains(np.array(target.points)).all()
    np.testing.assert_allclose(result.mode, LAW.mean, atol=0.03)


def test_importance_sampling_knows_its_error(rng):
    law, space = stats.gamma(3, scale=2), Space.from_bounds({"a": (0, np.inf)})

    def target():
        return Target(lambda theta, _: law.logpdf(theta[0]) + 7, space, 0)

    result = importance_sample(
        target(), refined(target(), Frame(np.zeros(1), np.eye(1)), 60, rng), 2048, rng
    )
    assert abs(result.mean[0] - law.mean()) < 5 * result.diagnostics["mean_error"][0] < 0.1
    assert abs(result.log_evidence - 7) < 5 * result.log_evidence_error < 0.05


def test_gskl_is_the_mean_of_both_divergences():
    one_way, other_way = np.log(2) + (1 + 1) / 8 - 0.5, -np.log(2) + (4 + 1) / 2 - 0.5
    assert gskl([0], [[1]], [1], [[4]]) == pytest.approx((one_way + other_way) / 2)


def test_gs_is_near_the_reference(real):
    fit = gsa.fit(real["synthetic"], method="paper", filter="bootstrap", priors="paper")
    assert gskl(fit.mean, fit.cov, *MOMENTS["synthetic", "gsv"]) < 0.3


@pytest.mark.parametrize("locally_biased", [False, True])
def test_direct_spends_its_budget_as_scipys_public_function_does(locally_biased, monkeypatch):
    box = Space.from_bounds({"a": (0, 1), "b": (-1, 2), "c": (0.1, 3)})

    def search():
        asked = []

        def loss(x):
            asked.append(tuple(x))
            return sum(abs(each - 0.3) for each in x)

        found = direct.minimise(loss, box, 1000, locally_biased=locally_biased)
        return asked, tuple(found.point), found.value, found.evaluations

    usual = search()
    monkeypatch.setattr(direct, "_IS_TESTED", False)
    assert usual == search()
    assert usual[-1] >= 1000
