"""Controlled draws have the right distribution, and are used only where that is sound."""

import numpy as np
import pytest
from scipy import stats

import gsa
from gsa.filters.particle.controlled_rng import ControlledGenerator, quantiles, uses_own_draws
from gsa.filters.particle.guided import GuidedFilter
from gsa.models.theta import as_theta

SCORES = np.linspace(-5, 5, 41)
DRAWS = {
    "normal": ((1, 2), stats.norm(1, 2)),
    "laplace": ((1, 2), stats.laplace(1, 2)),
    "logistic": ((1, 2), stats.logistic(1, 2)),
    "standard_normal": ((), stats.norm()),
    "lognormal": ((1, 2), stats.lognorm(2, scale=np.e)),
    "random": ((), stats.uniform()),
    "uniform": ((1, 3), stats.uniform(1, 2)),
    "standard_exponential": ((), stats.expon()),
    "exponential": ((2,), stats.expon(scale=2)),
    "standard_t": ((3,), stats.t(3)),
    "standard_gamma": ((0.7,), stats.gamma(0.7)),
    "gamma": ((3, 2), stats.gamma(3, scale=2)),
    "chisquare": ((5,), stats.chi2(5)),
}


def test_every_controlled_method_is_listed():
    assert {name for name in vars(ControlledGenerator) if name[0] != "_"} == {*DRAWS, "spawn"}


@pytest.mark.parametrize("name", DRAWS)
def test_a_controlled_draw_is_the_quantile_at_its_score(name, rng):
    controlled = ControlledGenerator(
        rng, len(SCORES), lambda _, family, shape: quantiles(SCORES, family, shape)
    )
    arguments, distribution = DRAWS[name]
    found = getattr(controlled, name)(*arguments, size=len(SCORES))
    assert found == pytest.approx(distribution.ppf(stats.norm.cdf(SCORES)), rel=1e-3, abs=1e-9)
    assert uses_own_draws(lambda noise: getattr(noise, name)(*arguments, size=200), 200)


def rejecting(n, rng, bound=4):
    kept = (z := rng.normal(size=n))[np.abs(z) < bound]
    return kept if len(kept) == n else np.append(kept, rejecting(n - len(kept), rng, bound))


MIXING = {
    "rejection": rejecting,
    "rare rejection": lambda n, rng: rejecting(n, rng, 7),
    "reversed": lambda n, rng: rng.normal(size=n)[::-1],
    "shuffled": lambda n, rng: rng.permutation(rng.normal(size=n)),
    "reshaped": lambda n, rng: rng.normal(size=(n, 2)).reshape(2, n).sum(axis=0) / 2**0.5,
}
ORDERLY = {
    "plain": lambda n, rng: rng.normal(size=n),
    "spawned": lambda n, rng: rng.spawn(1)[0].normal(size=n),
    "scipy": lambda n, rng: stats.norm.rvs(size=n, random_state=rng),
    "two draws": lambda n, rng: rng.normal(size=(n, 2)).sum(axis=1) / 2**0.5,
}


@pytest.mark.parametrize("name", MIXING)
def test_draws_that_pass_between_particles_are_found(name):
    assert not uses_own_draws(lambda rng: MIXING[name](200, rng), 200)


def autoregression(noise):
    """Whatever the idiom, its noise is standard normal."""

    class Simulated(gsa.Model):
        takes_levels = True
        priors = {"q": stats.gamma(2, scale=0.5)}

        def initial(self, theta, n, rng):
            return rng.normal(0, theta.q / 0.51**0.5, n)

        def transition(self, theta, x, y_prev, rng):
            return 0.7 * x + theta.q * noise(len(x), rng)

        def observe(self, theta, x, rng):
            return rng.normal(x, 0.3)

    class Dense(Simulated):
        def observation_logpdf(self, theta, x, y):
            return stats.norm.logpdf(y, x, 0.3)

    return Simulated, Dense


def exact_loglik(y):
    lags = np.abs(np.subtract.outer(np.arange(len(y)), np.arange(len(y))))
    return stats.multivariate_normal.logpdf(y, cov=0.7**lags / 0.51 + 0.09 * np.eye(len(y)))


@pytest.mark.parametrize("name", MIXING | ORDERLY)
def test_the_likelihood_is_right_in_every_idiom(name, rng):
    simulated, dense = autoregression((MIXING | ORDERLY)[name])
    y = np.array([0.3, 2.6, -0.4, 2.2, 0.1, -2.3, 0.5, 0.9])
    found = [gsa.loglik(y, simulated, [1.0], seed=seed) for seed in range(5)]
    assert np.mean(found) == pytest.approx(
        exact_loglik(y), abs=0.6
    )  # ABC's smoothing adds to this.
    guided, theta = GuidedFilter(dense(), y, 1000), as_theta("q", [1.0])
    found = [guided.loglik(theta, rng) for _ in range(10)]
    assert np.mean(found) == pytest.approx(exact_loglik(y), abs=0.2)


def test_the_table_filter_names_the_sampler_that_it_cannot_control():
    with pytest.raises(gsa.InputError, match="`transition` passes draws between particles"):
        gsa.loglik(np.sin(np.arange(20)), autoregression(rejecting)[0], [1.0], filter="table")
