"""The refined method on bare log-densities whose answers are known."""

import re
import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import gsa
from gsa.inference.posterior import gskl


def test_a_mode_is_not_placed_behind_a_wall():
    def log_density(x):
        return -((x[0] - 0.3) ** 2 + x[1] ** 2) / 2 if x[0] < 0 else -np.inf

    assert gsa.fit_density(log_density, ["a", "b"], start={"a": -1}).mode["a"] < 0.1


def two_modes(x):
    return logsumexp([-0.5 * ((x - centre) ** 2).sum() for centre in ([0, 1], [-6, 5])]) - np.log(2)


def funnel(x):
    return -(x[0] ** 2) / 8 - np.log(2) - x[0] / 2 - 0.5 * x[1] ** 2 * np.exp(-x[0])


def crescent(x):
    return -(x[0] ** 2) / 18 - np.log(3) - 0.5 * (x[1] - x[0] ** 2) ** 2


def spike_on_a_slab(x):
    return logsumexp([-0.5 * (x @ x) / sd**2 - np.log(2 * sd**2) for sd in (0.4, 5)])


SAMPLERS = {
    spike_on_a_slab: lambda *normal: normal * np.resize([0.4, 5], len(normal[0])),
    two_modes: lambda a, b: (a - 6 * (side := np.arange(len(a)) % 2), b + 1 + 4 * side),
    funnel: lambda a, b: (2 * a, np.exp(a) * b),
    crescent: lambda a, b: (3 * a, 9 * a**2 + b),
}


@pytest.mark.parametrize("density", SAMPLERS)
def test_shapes_that_one_surrogate_misses(density, rng):
    """About one fit in twenty runs out of budget, and says so. None may be converged and wrong."""

    def noisy(x, rng):
        return density(x) + 0.5 * rng.standard_normal()

    fits = [gsa.fit_density(noisy, ["a", "b"], seed=seed) for seed in range(3)]
    trusted = [fit for fit in fits if fit.converged]
    assert len(trusted) >= 2
    truths = SAMPLERS[density](*rng.normal(size=(2, 50_000)))
    for fit in trusted:
        for name, truth in zip("ab", truths, strict=True):
            assert stats.ks_2samp(fit.draws[name], truth).statistic < 0.1
        assert abs(fit.log_evidence - np.log(2 * np.pi)) < 4 * fit.log_evidence_error


def test_a_given_budget_is_a_hard_limit():
    calls = []
    fit = gsa.fit_density(lambda x: calls.append(x) or crescent(x), ["a", "b"], budget=120)
    assert len(calls) == fit.evaluations <= 120
    assert not fit.converged and np.isnan(fit.log_evidence_error)


def gaussian(dim, offset=2.0, scale=1.0):
    rng = np.random.default_rng(dim)
    root = scale * rng.standard_normal((dim, dim + 2)) / np.sqrt(dim)
    return stats.multivariate_normal(offset * rng.standard_normal(dim), root @ root.T)


def fit(log_density, dim, noise=0.0, **settings):
    def noisy(theta, rng):
        return log_density(theta) + noise * rng.standard_normal()

    return gsa.fit_density(noisy, [f"x{i}" for i in range(dim)], **settings)


@pytest.mark.parametrize(
    ("dim", "noise", "bound"), [(1, 0, 1e-3), (6, 0, 1e-3), (3, 1, 0.05), (2, 3, 0.2), (6, 3, 0.2)]
)
def test_gaussians_with_noise(dim, noise, bound):
    law = gaussian(dim)
    result = fit(lambda theta: law.logpdf(theta) + 5, dim, noise)
    assert result.converged
    assert gskl(result.mean, result.cov, law.mean, law.cov) < bound
    assert gskl(result.mode, result.laplace_cov, law.mean, law.cov) < 5 * bound
    assert abs(result.log_evidence - 5) < 4 * result.log_evidence_error < 0.1 + noise


@pytest.mark.parametrize("scale", [0.03, 300])
def test_a_posterior_far_from_the_start(scale):
    law = gaussian(3, offset=100, scale=scale)
    result = fit(law.logpdf, 3, 0.5)
    assert result.converged
    assert gskl(result.mean, result.cov, law.mean, law.cov) < 0.05


def test_draws_keep_skewness_and_bounds():
    laws = stats.gamma(3, scale=0.01), stats.beta(30, 2), stats.weibull_max(2)
    bounds = {name: law.support() for name, law in zip("abc", laws, strict=True)}

    def log_density(theta):
        return sum(law.logpdf(x) for law, x in zip(laws, theta, strict=True))

    result, *_ = fits = [gsa.fit_density(log_density, bounds, seed=seed) for seed in range(5)]
    for name, law in zip("abc", laws, strict=True):
        assert stats.kstest(result.draws[name], law.cdf).statistic < 0.03
        assert stats.skew(result.draws[name]) == pytest.approx(law.stats("s"), abs=0.25)
    # The mode and its curvature vary with the seed far more than the moments do.
    mode = np.median([each.mode for each in fits], axis=0)
    np.testing.assert_allclose(mode, [0.02, 29 / 30, -np.sqrt(0.5)], rtol=0.05)
    variance = np.median([each.laplace_cov.loc["a", "a"] for each in fits])
    assert variance == pytest.approx(2 * 0.01**2, rel=0.2)
    assert result.log_evidence == pytest.approx(0, abs=0.03)


def test_a_banana():
    result = fit(lambda x: -0.5 * x[0] ** 2 - 0.5 * (x[1] - x[0] ** 2 / 2) ** 2, 2, 0.3)
    assert result.converged
    assert gskl(result.mean, result.cov, [0, 0.5], np.diag([1, 1.5])) < 0.03


def test_failures_outliers_and_noise_that_varies():
    law = gaussian(3)

    def unreliable(theta, rng):
        sd = 0.4 * np.exp(np.tanh(theta[0] - law.mean[0]))
        fault = rng.choice([0, np.nan, np.inf, -1e6, -8], p=[0.85, 0.05, 0.02, 0.04, 0.04])
        return law.logpdf(theta) + sd * rng.standard_normal() + fault

    results = [gsa.fit_density(unreliable, ["a", "b", "c"], seed=seed) for seed in range(5)]
    for result in results:
        assert result.diagnostics["non_finite"] > 0
        assert gskl(result.mean, result.cov, law.mean, law.cov) < 0.05
    # A failure that passed for a cliff or a valley would send the fit on to importance sampling.
    assert np.median([result.evaluations for result in results]) < 500


def test_a_wall_through_the_bulk():
    result, cut = (
        fit(lambda x: -x @ x / 2 if x[0] > -1 else -np.inf, 2, 0.2),
        stats.truncnorm(-1, np.inf),
    )
    assert gskl(result.mean, result.cov, [cut.mean(), 0], np.diag([cut.var(), 1])) < 0.05


@pytest.mark.parametrize("gap", [3, 6, 30])
@pytest.mark.parametrize("seed", range(3))
def test_two_modes_are_covered_or_reported(gap, seed):
    def twins(x):
        return np.logaddexp(-((x[0] - gap) ** 2) / 2, -((x[0] + gap) ** 2) / 2) - x[1] ** 2 / 2

    result = fit(twins, 2, 0.3, seed=seed, budget=250)
    assert (
        not result.converged
        or gskl(result.mean, result.cov, [0, 0], np.diag([1 + gap**2, 1])) < 0.1
    )


@pytest.mark.parametrize(
    ("log_density", "noise", "budget"),
    [
        (lambda x: -x @ x / 2, 10, 60),
        (lambda x: -(x[0] ** 2) / 2, 0, 200),
        (lambda x: x[0] - x[1] ** 2, 0, 200),
        (lambda x: -1.5 * np.log1p(x @ x), 0, 200),
    ],
    ids=["too noisy", "flat", "unbounded", "no variance"],
)
def test_an_answer_that_cannot_be_trusted_says_so(log_density, noise, budget):
    with pytest.warns(gsa.GsaWarning, match="Raise the budget|firmer priors"):
        result = fit(log_density, 2, noise, budget=budget)
    assert not result.converged
    assert result.evaluations <= budget


def test_a_density_that_is_nowhere_finite():
    with pytest.raises(gsa.InputError, match="not finite"):
        fit(lambda _: np.nan, 2)


def test_threads_do_not_change_the_answer():
    one, two = (fit(gaussian(2).logpdf, 2, 0.5, jobs=jobs) for jobs in (1, 3))
    assert one.draws.equals(two.draws)


def test_a_short_budget_names_the_error_that_is_too_large():
    limits, named = {"KL divergence": 0.1, "CDF": 0.08}, set()
    for noise in (0.3, 0.6, 1.0, 2.0, 3.0):
        with warnings.catch_warnings(action="ignore"):
            result = fit(lambda x: -x @ x / 2, 2, noise, budget=50)
        for what, size in re.findall(f"({'|'.join(limits)}).*? is (\\S+), ", str(result.warnings)):
            assert float(size) >= limits[what]
            named.add(what)
    assert named == set(limits)
