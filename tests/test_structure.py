"""Each structure that is read off a model gets its filter, and the right answers from it."""

import pickle

import numpy as np
import pytest
from likelihoods import judged
from scipy import stats
from scipy.special import logsumexp

import gsa
from gsa.fitting.at_theta import bind

GAPS = [3, 4, 11, 19]


def model_of(initial, transition, observe, **more):
    """From functions of (x, rng), with `a` as a parameter that nothing needs to use."""
    methods = {
        "initial": lambda self, theta, n, rng: initial(n, rng),
        "transition": lambda self, theta, x, y_prev, rng: transition(x, rng),
        "observe": lambda self, theta, x, rng: observe(x, rng),
    }
    return type("Written", (gsa.Model,), {"priors": {"a": stats.uniform()}} | methods | more)


def outside(values):
    """As compiled code would return them: it stops the trace."""
    return np.frombuffer(values.astype(float).tobytes()).reshape(values.shape)


def bound(y, model, theta=(0.5,), filter="auto", particles=None):
    return bind(y, model, theta, filter, particles, None)


@pytest.mark.parametrize("seed", range(24))
def test_a_generated_model_has_its_true_likelihood(seed):
    assert not judged(seed).is_wrong


class Feedback(gsa.Model):
    """Both the state and the observation depend on the observation before."""

    priors = {"a": stats.uniform()}

    def initial(self, theta, n, rng):
        return rng.normal(1, 1, (n, 2))

    def transition(self, theta, x, y_prev, rng):
        return np.column_stack([rng.normal(theta.a * x[:, 0] - 0.3 * y_prev, 0.5), x[:, 0]])

    def observe(self, theta, x, rng, y_prev):
        return rng.normal(x[:, 0] + 0.5 * x[:, 1] + 0.6 * y_prev, 0.7)


class HiddenFeedback(Feedback):
    def transition(self, theta, x, y_prev, rng):
        return outside(super().transition(theta, x, y_prev, rng))


class DenseFeedback(Feedback):
    def observation_logpdf(self, theta, y_prev, x, y):
        return stats.norm.logpdf(y, x[:, 0] + 0.5 * x[:, 1] + 0.6 * y_prev, 0.7)


def feedback_moments(length, a=0.5):
    """The joint normal of (x0, x1, y) at each row, from its shocks. Column 0 is the mean."""
    shocks, rows, y = iter(np.eye(2 * length + 2)), [], 0
    one = next(shocks)
    x = [one + next(shocks), one + next(shocks)]
    for t in range(length):
        x = [a * x[0] - 0.3 * y + 0.5 * next(shocks), x[0]] if t else x
        y = x[0] + 0.5 * x[1] + 0.6 * y + 0.7 * next(shocks)
        rows += [*x, y]
    return np.array(rows)[:, 0], np.array(rows)[:, 1:] @ np.array(rows)[:, 1:].T


def feedback_given(y, rows, length=None):
    """The means and sds of (x0, x1, y) at every row, given the first `rows` observations."""
    mean, cov = feedback_moments(length or len(y))
    known = np.flatnonzero(~np.isnan(y[:rows]))
    seen = 3 * known + 2
    gain = np.linalg.solve(cov[np.ix_(seen, seen)], cov[seen]).T
    variances = np.maximum(np.diag(cov - gain @ cov[seen]), 0)
    return (mean + gain @ (y[known] - mean[seen])).reshape(-1, 3), np.sqrt(variances).reshape(-1, 3)


@pytest.fixture(scope="module", params=[[], GAPS], ids=["complete", "gaps"])
def fed(request):
    y = gsa.simulate(Feedback, [0.5], 20)["y"].to_numpy().copy()
    y[request.param] = np.nan
    return y


@pytest.mark.parametrize(
    ("model", "filter", "kind", "error"),
    [
        (Feedback, "auto", "Kalman", 1e-9),
        (DenseFeedback, "exact", "Kalman", 1e-9),
        (Feedback, "bootstrap", "bootstrap", 0.15),
        (DenseFeedback, "bootstrap", "bootstrap", 0.15),
        (HiddenFeedback, "auto", "bootstrap", 0.15),
        (Feedback, "abc", "abc", 0.5),
        (HiddenFeedback, "abc", "abc", 0.5),
    ],
)
def test_y_prev_in_the_observation(model, filter, kind, error, fed, rng):
    likelihood, theta = bound(fed, model, [0.5], filter, None if kind == "Kalman" else 20_000)
    assert (likelihood.route.algorithm or likelihood.name) == kind
    assert likelihood.route.engine.is_compiled == (model is not HiddenFeedback)
    (mean, cov), seen = feedback_moments(20), 3 * np.flatnonzero(~np.isnan(fed)) + 2
    normal = stats.multivariate_normal(mean[seen], cov[np.ix_(seen, seen)])
    assert likelihood(theta, rng) == pytest.approx(normal.logpdf(fed[seen // 3]), abs=error)

    predictor, error = likelihood.predictor(20_000), max(error, 0.05)
    for t, drawn in enumerate(predictor.predictions(theta, 20_000, rng)):
        expected = [each[t, 2] for each in feedback_given(fed, t)]
        assert [drawn.mean(), drawn.std()] == pytest.approx(expected, abs=error / 2)
    x, y = predictor.ends(theta, 20_000, rng)
    ends = np.column_stack([x, np.where(np.isnan(fed[-1]), y, fed[-1])])
    for found, expected in zip((ends.mean(0), ends.std(0)), feedback_given(fed, 20), strict=True):
        assert found == pytest.approx(expected[-1], abs=error / 2)


@pytest.mark.parametrize(("filter", "error"), [("auto", 1e-9), ("bootstrap", 0.15)])
def test_the_states_are_the_gaussian_conditionals(filter, error, fed, rng):
    likelihood, theta = bound(fed, Feedback, [0.5], filter, None if filter == "auto" else 20_000)
    states = likelihood.states(theta, rng)
    for kind, ahead in (("predicted", 0), ("filtered", 1), ("smoothed", 20)):
        expected = np.array([[v[t, :2] for v in feedback_given(fed, t + ahead)] for t in range(20)])
        found = getattr(states, kind)
        np.testing.assert_allclose(np.stack([found.mean, found.sd], 1), expected, atol=error)
        upper = expected[:, 0] + 1.644853627 * expected[:, 1]
        np.testing.assert_allclose(found.quantiles[:, -2], upper, atol=2 * error + 1e-8)


def test_a_forecast_carries_y_prev_on(fed):
    fit = gsa.fit(fed, Feedback, priors={"a": stats.uniform(0.499, 0.002)})
    found, (means, sds) = fit.forecast(3)["y"], feedback_given(fed, 20, 23)
    assert "Kalman" in repr(fit) and fit.check().passed
    np.testing.assert_allclose(found[["mean", "sd"]].T, [means[20:, 2], sds[20:, 2]], atol=0.05)


def test_a_series_that_is_seen_without_noise_gets_its_transition_density(rng):
    model = model_of(
        lambda n, rng: rng.gamma(3, size=n),
        lambda x, rng: np.sqrt(x) * rng.gamma(3, size=len(x)),
        lambda x, rng: np.log(x),
    )
    x = np.exp(y := gsa.simulate(model, [0.5], 30)["y"].to_numpy())
    likelihood, theta = bound(y, model)
    expected = stats.gamma.logpdf(x, 3, scale=np.append(1, x[:-1] ** 0.5)).sum() + y.sum()
    assert likelihood.route.algorithm == "one particle"
    assert likelihood(theta, rng) == pytest.approx(expected)
    states = likelihood.states(theta, rng)
    np.testing.assert_allclose(states.smoothed.mean, x)
    np.testing.assert_allclose(states.predicted.mean[1:], 3 * x[:-1] ** 0.5, rtol=0.1)


def test_counts_that_share_a_total(rng):
    model = model_of(
        lambda n, rng: np.full(n, 0.2),
        lambda x, rng: x,
        lambda x, rng: rng.multinomial(9, np.column_stack([x, 2 * x, 1 - 3 * x])),
    )
    y = rng.multinomial(9, [0.2, 0.4, 0.4], 10)
    expected = stats.multinomial.logpmf(y, 9, [0.2, 0.4, 0.4]).sum()
    assert gsa.loglik(y, model, [0.5]) == pytest.approx(expected)
    y[4, 2] += 1
    with pytest.warns(gsa.GsaWarning, match="row 4"):
        assert gsa.loglik(y, model, [0.5]) == -np.inf


def panel(units, coupling=0.0):
    return model_of(
        lambda n, rng: rng.normal(size=(n, units)),
        lambda x, rng: rng.normal(0.8 * x + coupling * np.roll(x, 1, axis=1), 0.6),
        lambda x, rng: rng.poisson(5 * np.exp(x[:, ::-1])),
    )


def test_independent_units_get_filters_of_their_own(rng):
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
    assert len(bound(y, panel(40, 0.01))[0].case.parts) == 1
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


def test_a_density_that_is_not_the_samplers_is_obeyed_and_named(fed):
    class Mistaken(Feedback):
        def observe(self, theta, x, rng):
            return rng.normal(0 * x[:, 0], 2 * theta.a)

        def observation_logpdf(self, theta, x, y):
            return stats.norm.logpdf(y, 0 * x[:, 0], np.sqrt(2 * theta.a))  # They agree at 0.5.

    expected = np.nansum(stats.norm.logpdf(fed, 0, 0.8**0.5))
    assert gsa.loglik(fed, Mistaken, [0.4]) == pytest.approx(expected)
    assert any("isn't the density" in text for text in gsa.fit(fed, Mistaken, budget=60).warnings)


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
    values = [likelihood.strictly(theta, np.random.default_rng(seed)) for seed in range(3)]
    plain = gsa.loglik(np.zeros(40), model, theta, filter="abc", epsilon=1e-3, particles=9999)
    assert np.mean(values) == pytest.approx(plain - 40 * stats.norm.logpdf(0, 0, 1e-3), abs=0.15)


def test_threads_give_the_same_fit():
    y = gsa.simulate(panel(2), [0.5], 15).filter(like="y")
    one, two = (gsa.fit(y, panel(2), jobs=jobs, budget=60) for jobs in (1, 2))
    assert one.draws.equals(two.draws) and bound(y, panel(2))[0].frees_interpreter


@pytest.mark.parametrize("shown", [lambda v: np.maximum(v, 0), lambda v: np.clip(v, -0.5, 0.4)])
def test_a_black_boxs_atoms_are_matched(shown):
    model = model_of(
        lambda n, rng: rng.normal(size=n),
        lambda x, rng: rng.normal(size=len(x)),
        lambda x, rng: outside(shown(rng.normal(x + 0.5))),
    )
    y, law = gsa.simulate(model, [0.5], 40)["y"].to_numpy(), stats.norm(0.5, 2**0.5)
    low, high = shown(np.array([-np.inf, np.inf]))
    expected = np.select([y == low, y == high], [law.logcdf(y), law.logsf(y)], law.logpdf(y)).sum()
    found = [gsa.loglik(y, model, [0.5], seed=seed) for seed in range(5)]
    assert np.mean(found) == pytest.approx(expected, abs=1)
    with pytest.raises(gsa.InputError, match="has an atom"):
        gsa.loglik(y, model, [0.5], filter="table")


def test_the_table_passes_only_states_that_the_model_can_make():
    def transition(x, rng):
        assert (outside(x) > 0).all()
        return x**0.5 * rng.lognormal(0, 0.3, len(x))

    model = model_of(
        lambda n, rng: rng.lognormal(0, 0.12**0.5, n),
        transition,
        lambda x, rng: outside(rng.lognormal(np.log(x), 0.3)),
    )
    y = gsa.simulate(model, [0.5], 40)["y"].to_numpy()
    cov = 0.12 * 0.5 ** np.abs(np.subtract.outer(*[np.arange(40)] * 2)) + 0.09 * np.eye(40)
    expected = stats.multivariate_normal.logpdf(np.log(y), cov=cov) - np.log(y).sum()
    assert gsa.loglik(y, model, [0.5], filter="table") == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize(
    "observe",
    [
        lambda x, rng: rng.normal(x, 0.3 * x),
        lambda x, rng: x + np.sqrt(x) * rng.laplace(size=len(x)),
        lambda x, rng: rng.gamma(x / 5, 0.2),
        lambda x, rng: x * rng.normal(1, 0.3, len(x)),
    ],
)
@pytest.mark.parametrize("wrapped", [np.positive, outside])
def test_an_atom_that_comes_from_the_state(observe, wrapped):
    def present(n, rng):
        return np.where(rng.random(n) < 0.4, 5.5, 0.0)

    model = model_of(present, lambda x, rng: wrapped(present(len(x), rng)), observe)
    assert gsa.loglik(np.zeros(20), model, [0.5]) == pytest.approx(20 * np.log(0.6), abs=0.4)


def shifted(transition):
    """Independent normals, whose mean is 2 from row 30 on if the transition makes it so."""
    model = model_of(lambda n, rng: rng.normal(size=n), None, lambda x, rng: rng.normal(x))
    y = np.random.default_rng(0).normal(means := 2.0 * (np.arange(40) >= 30), 2**0.5)
    return type("Shifted", (model,), transition), y, stats.norm.logpdf(y, means, 2**0.5).sum()


def test_a_model_that_counts_its_calls_is_run_in_step():
    def initial(self, theta, n, rng):
        self.row = 0
        return rng.normal(size=n)

    def transition(self, theta, x, y_prev, rng):
        self.row += 1
        return rng.normal(2.0 * (self.row >= 30), 1, len(x))

    model, y, expected = shifted({"initial": initial, "transition": transition})
    with pytest.warns(gsa.GsaWarning, match="remembers"):
        found = gsa.loglik(y, model, [0.5], particles=50_000)
    assert found == pytest.approx(expected, abs=0.6)


def test_a_log_of_calls_and_a_draw_without_a_size_are_harmless():
    calls = []

    def transition(self, theta, x, y_prev, rng, step):
        calls.append(0)
        return 0 * x + rng.normal(2.0 * (step.index >= 30))

    model, y, expected = shifted({"transition": transition})
    assert gsa.loglik(y, model, [0.5]) == pytest.approx(expected)
    model = shifted({"transition": lambda self, theta, x, y_prev, rng: outside(x + rng.normal())})[
        0
    ]
    with pytest.warns(gsa.GsaWarning, match="size=len"):
        gsa.loglik(y[:5], model, [0.5])


def test_a_state_of_truth_values(rng):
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
    assert likelihood.route.engine.is_compiled
    assert likelihood(theta, rng) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("model", [Feedback, "gsv"])
def test_a_fit_can_be_sent_to_another_process(model, returns):
    fit = gsa.fit(returns[:40], model, budget=80)
    copied = pickle.loads(pickle.dumps(fit))
    assert copied.states().equals(fit.states()) and copied.forecast().equals(fit.forecast())


def test_an_atom_that_moves_with_the_row():
    def stale(wrapped):
        def observe(self, theta, x, rng, y_prev):
            return wrapped(np.where(rng.random(len(x)) < 0.3, y_prev, rng.normal(x)))

        still = model_of(lambda n, rng: np.zeros(n), lambda x, rng: x, None)
        return type("Stale", (still,), {"observe": observe})

    y = gsa.simulate(stale(np.positive), [0.5], 30)["y"].to_numpy()
    is_stale = y == np.append(0, y[:-1])
    expected = np.where(is_stale, np.log(0.3), np.log(0.7) + stats.norm.logpdf(y)).sum()
    assert gsa.loglik(y, stale(np.positive), [0.5]) == pytest.approx(expected)
    with pytest.warns(gsa.GsaWarning, match="changes with the row"):
        gsa.loglik(y, stale(outside), [0.5])
