"""A converged fit has every marginal CDF within 0.1 of the truth, by every method."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import gsa
from gsa.core.weights import pareto_smoothed
from gsa.filters.diagnostics import is_blurred
from gsa.filters.likelihood import Likelihood
from gsa.models.theta import as_theta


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


@pytest.mark.parametrize("shape", [0.2, 0.9])
def test_pareto_k(shape, rng):
    weights = stats.genpareto.rvs(shape, size=40_000, random_state=rng)
    assert pareto_smoothed(weights).pareto_k == pytest.approx(shape, abs=0.2)


@pytest.mark.parametrize("spread", [0.3, 1, 3])
def test_pareto_smoothing_is_that_of_arviz(spread, rng):
    arviz = pytest.importorskip("arviz")
    logs = spread * rng.standard_normal(3000)
    expected, k = arviz.psislw(logs.copy())
    found = pareto_smoothed(np.exp(logs - logsumexp(logs)))
    assert found.pareto_k == pytest.approx(float(k), abs=1e-6)
    np.testing.assert_allclose(found.weights, np.exp(expected), rtol=1e-5)


@pytest.mark.parametrize(("method", "budget"), [("paper", 20), ("paper", 35), ("pmh", 400)])
def test_a_starved_method_does_not_claim_convergence(method, budget, returns):
    fit = gsa.fit(returns, method=method, budget=budget)
    assert not fit.converged and fit.warnings


def test_a_vague_prior_on_a_variance():
    class Noise(gsa.Model):
        priors = {"variance": stats.invgamma(0.01, scale=0.01)}

        def initial(self, theta, n, rng):
            return np.zeros(n)

        def transition(self, theta, x, y_prev, rng):
            return x

        def observe(self, theta, x, rng):
            return rng.normal(x, np.sqrt(theta.variance))

        def observation_logpdf(self, theta, x, y):
            return -0.5 * ((y - x) ** 2 / theta.variance + np.log(2 * np.pi * theta.variance))

    y = np.random.default_rng(0).normal(0, 120, 20)
    fit, exact = gsa.fit(y, Noise), stats.invgamma(10.01, scale=0.01 + y @ y / 2)
    assert fit.converged and stats.kstest(fit.draws["variance"], exact.cdf).statistic < 0.1


@pytest.mark.parametrize(
    ("epsilon", "length", "expected"), [(0.08, 400, False), (0.25, 400, True), (0.18, 40, False)]
)
def test_a_kernel_is_too_wide_if_the_data_can_tell(epsilon, length, expected, rng):
    theta = as_theta(gsa.GSV.bounds, (0, 0.5, 0.1))
    y = gsa.simulate("gsv", theta, length)["y"].to_numpy()
    likelihood = Likelihood.of(gsa.GSV(), y, theta, "abc", epsilon=epsilon)
    assert is_blurred(likelihood, [theta] * 5, rng) == expected
