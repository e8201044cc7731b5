"""The compiled filter of a traced model, against quadrature and closed forms."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import gsa
from tests.support.toy_models import bound, model_of


def panel(units, coupling=0.0):
    return model_of(
        lambda n, rng: rng.normal(size=(n, units)),
        lambda x, rng: rng.normal(0.8 * x + coupling * np.roll(x, 1, axis=1), 0.6),
        lambda x, rng: rng.poisson(5 * np.exp(x[:, ::-1])),
    )


def test_independent_blocks_get_filters_of_their_own(rng):
    y = gsa.simulate(panel(40), [0.5], 15).filter(like="y").to_numpy()
    grid, expected, means = np.linspace(-7, 7, 281), 0, []
    for series in y.T:
        masses = stats.norm.pdf(grid) * 0.05
        for count in series:
            masses = masses * stats.poisson.pmf(count, 5 * np.exp(grid))
            expected, filtered = expected + np.log(masses.sum()), masses / masses.sum()
            masses = stats.norm.pdf(grid[:, None], 0.8 * grid, 0.6) @ filtered * 0.05
        means.append(filtered @ grid)
    likelihood, theta = bound(y, panel(40))
    assert np.mean([likelihood(theta, rng) for _ in range(10)]) == pytest.approx(expected, abs=1.5)
    np.testing.assert_allclose(
        likelihood.states(theta, rng).filtered.mean[-1], means[::-1], atol=0.15
    )
    assert len(bound(y, panel(40, 0.01))[0]._block_filters) == 1
    with pytest.warns(gsa.GsaWarning, match="collapses"):  # A named filter is one filter.
        assert gsa.loglik(y, panel(40), [0.5], filter="bootstrap") < expected - 500


def test_the_compiled_guided_filter_is_unbiased_where_the_bootstrap_collapses(rng):
    model = model_of(
        lambda n, rng: rng.normal(size=(n, 2)),
        lambda x, rng: rng.normal(0.5 * x, 1),
        lambda x, rng: np.exp(rng.normal(x @ [[1, 0.5], [0, 1]], 0.05)),
    )
    logs = np.array([[0.3, 0], [-0.5, 1], [6.5, -1], [3.0, 2], [1.1, 0]])
    factor = np.tril(0.5 ** np.abs(np.subtract.outer(*[np.arange(5)] * 2)))
    cov = np.kron(factor @ factor.T, [[1, 0.5], [0.5, 1.25]]) + 0.05**2 * np.eye(10)
    expected = stats.multivariate_normal.logpdf(logs.ravel(), cov=cov) - logs.sum()
    likelihood, theta = bound(np.exp(logs), model)
    values = [likelihood(theta, rng) for _ in range(400)]
    assert logsumexp(values) - np.log(400) == pytest.approx(expected, abs=0.06)
    assert gsa.loglik(np.exp(logs), model, theta, filter="bootstrap") < expected - 100


@pytest.mark.parametrize("method", ["transition", "observe"])
@pytest.mark.parametrize(
    "fault", [lambda x, rng: rng.normal(np.log(x + 3)), lambda x, rng: rng.normal(0, x + 3)]
)
def test_a_nan_in_compiled_code_is_the_models_own_error(method, fault):
    parts = {
        "transition": lambda x, rng: rng.normal(x, 0.5),
        "observe": lambda x, rng: rng.normal(x, 9),
    }
    model = model_of(lambda n, rng: rng.random(n), *(parts | {method: fault}).values())
    with pytest.raises(gsa.ModelError, match=f"Written.{method}"):
        gsa.loglik(np.cos(np.arange(50)), model, [0.5], seed=1)


def test_a_bound_that_is_met_exactly_gives_no_nan():
    """x / K and e^0 must be 1, and not a rounding away from it."""
    model = model_of(
        lambda n, rng: rng.uniform(40, 49, n),
        lambda x, rng: np.minimum(rng.normal(x + 1, np.sqrt(1 - x / 49)), 49),
        lambda x, rng: rng.binomial(5, 1 - np.exp(x / 49 - 1)),
    )
    likelihood, theta = bound(np.zeros(40), model)
    values = [likelihood.filter.loglik(theta, np.random.default_rng(seed)) for seed in range(3)]
    plain = gsa.loglik(np.zeros(40), model, theta, filter="abc", epsilon=1e-3, particles=9999)
    assert np.mean(values) == pytest.approx(plain - 40 * stats.norm.logpdf(0, 0, 1e-3), abs=0.15)


def test_threads_give_the_same_fit():
    y = gsa.simulate(panel(2), [0.5], 15).filter(like="y")
    one, two = (gsa.fit(y, panel(2), jobs=jobs, budget=60) for jobs in (1, 2))
    assert one.draws.equals(two.draws) and bound(y, panel(2))[0].releases_gil


def test_a_state_of_booleans(rng):
    model = model_of(
        lambda n, rng: rng.random(n) < 0.6,
        lambda x, rng: x & (rng.random(len(x)) < 0.9) | ~x & (rng.random(len(x)) < 0.2),
        lambda x, rng: x & (rng.random(len(x)) < 0.5),
    )
    y, chances, expected = np.array([1, 0, 0, 1, 1, 0, 0, 0, 1]), np.array([0.4, 0.6]), 0
    for seen in y:
        chances = chances * [1 - seen, 0.5]
        expected += np.log(chances.sum())
        chances = chances / chances.sum() @ [[0.8, 0.2], [0.1, 0.9]]
    likelihood, theta = bound(y, model, particles=50_000)
    assert likelihood.is_compiled
    assert likelihood(theta, rng) == pytest.approx(expected, abs=0.05)
