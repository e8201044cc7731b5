"""Second modes, many parameters, joint priors and state bands, against quadrature and closed
forms."""

from dataclasses import replace

import numpy as np
import pytest
from posteriors import judged
from random_posteriors import KINDS, generated
from scipy import stats
from scipy.special import logsumexp
from test_structure import bound, model_of

import gsa
from gsa.core.progress import Progress
from gsa.core.space import Space
from gsa.core.weights import effective_size, normalise
from gsa.filters.tuning import allocated, rough, tuned
from gsa.inference.gaussian import Frame
from gsa.inference.importance.amis import WarmUp, adaptive_sample
from gsa.inference.importance.from_modes import confirmed
from gsa.inference.importance.mixture import Mixture
from gsa.inference.importance.rejection_control import screened
from gsa.inference.optimise.profile import profiles
from gsa.inference.optimise.quasi_newton import Peak, climb, polished
from gsa.inference.posterior import cdf_distance, equally, gskl
from gsa.inference.target import Target


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS, 1001))[:6])
def test_a_generated_model_has_its_true_posterior_and_bands(seed, kind):
    found = judged(kind, seed)
    assert found.converged and found.cdf_error < 0.1
    shares = np.append(found.state_shares, found.forecast_shares)
    assert shares.min() >= 0.8 and shares.max() <= 0.97


@pytest.mark.parametrize(("noise", "amplitude"), [(0, 0), (0, 2), (0.3, 2)])
def test_a_profile_finds_the_marginal_of_a_rugged_coordinate(noise, amplitude, rng):
    """The others are normal about a path that turns with it. With no `amplitude`, only the turns
    show which coordinate is awkward."""

    def marginal(x):
        return amplitude * np.cos(5 * x) - x**2 / 2

    def log_density(z, rng):
        path = np.r_[1.5 * np.sin(3 * z[0]), np.zeros(10)]
        return marginal(z[0]) - ((z[1:] - path) ** 2).sum() / 2 + noise * rng.standard_normal()

    space = Space.from_bounds({f"x{i}": (-np.inf, np.inf) for i in range(12)})
    start = Peak(Frame(np.zeros(12), np.diag([0.15] + [1] * 11)), amplitude, noise, True)
    (found,) = profiles(Target(log_density, space, 0), start, 20_000, 20_000, rng)
    z, logs = replace(found.proposal(), degrees=8).sample(3000, rng)  # As the sampler does.
    weights = normalise(np.array([log_density(each, rng) for each in z]) - logs)
    grid = np.arange(-6, 6, 0.01)[:, None]
    assert cdf_distance((z[:, :1], weights), (grid, normalise(marginal(grid[:, 0])))) < 0.07
    assert effective_size(weights) > 400
    assert found.is_whole and (len(found.summits) > 2) == bool(amplitude)


def test_a_profile_sees_the_mass_where_another_coordinate_widens(rng):
    def log_width(x):
        return 3 * np.exp(-((x - 2.5) ** 2))

    def log_density(z, rng):
        scaled = (z[1] - 2 * np.sin(z[0]) ** 2) / np.exp(log_width(z[0]))
        return -np.hypot(1, 2 * z[0]) - (scaled**2 + z[2:] @ z[2:]) / 2

    space = Space.from_bounds({f"x{i}": (-np.inf, np.inf) for i in range(12)})
    start = Peak(Frame(np.zeros(12), np.eye(12)), 0, 0, True)
    found = profiles(Target(log_density, space, 0), start, 20_000, 20_000, rng)[0]
    places, grid = np.array([each.frame.centre[0] for each in found.slices]), np.arange(-6, 6, 0.01)
    expected = normalise(log_width(grid) - np.hypot(1, 2 * grid)) @ (grid > 1)
    assert normalise(found.log_masses) @ (places > 1) == pytest.approx(expected, abs=0.07)


def test_a_gaussian_has_no_profile(rng):
    space = Space.from_bounds({f"x{i}": (-np.inf, np.inf) for i in range(12)})
    target = Target(lambda z, rng: -z @ z / 2, space, 0)
    assert not profiles(target, Peak(Frame(np.zeros(12), np.eye(12)), 0, 0), 9999, 9999, rng)
    assert target.count < 300


@pytest.mark.parametrize("noise", [0, 0.5])
def test_a_climb_finds_a_distant_and_ill_scaled_gaussian(noise, rng):
    root = rng.normal(size=(15, 15)) * 10 ** rng.uniform(-3, 0, (15, 1))
    law = stats.multivariate_normal(rng.normal(0, 3, 15), root @ root.T + 1e-7 * np.eye(15))

    def evaluate(z):
        return law.logpdf(z) + noise * rng.standard_normal(len(z))

    peak = climb(evaluate, Frame(np.zeros(15), np.eye(15)), 300, noise > 0, rng)
    frame = polished(evaluate, peak, 8, rng).frame
    assert gskl(frame.centre, frame.root @ frame.root.T, law.mean, law.cov) < 0.5


def bent(z, bend):
    """A standard normal whose last axis follows a parabola in the first. Its mass is 1."""
    w = np.concatenate([z[..., :-1], z[..., -1:] - bend * z[..., :1] ** 2], axis=-1)
    return -0.5 * (w**2 + np.log(2 * np.pi)).sum(axis=-1)


def test_a_climb_that_stopped_far_down_a_noisy_ridge_is_not_believed(rng):
    def log_density(z, rng):
        return bent(z, 1.0) + 2 * rng.standard_normal()

    target = Target(
        log_density, Space.from_bounds({f"x{i}": (-np.inf, np.inf) for i in range(11)}), 0
    )
    stuck = Frame(np.r_[14, np.zeros(9), 14**2], np.diag(np.r_[1 / 28, np.ones(10)]))
    start = Frame(np.r_[8, np.ones(9), 40], 5 * np.eye(11))
    peak = confirmed(target, start, Peak(stuck, bent(stuck.centre, 1.0), 2), 30_000, rng)
    assert bent(peak.frame.centre, 1.0) > bent(np.zeros(11), 1.0) - 3
    assert peak.noise == pytest.approx(2, abs=1)
    assert np.median(np.linalg.norm(peak.frame.root, axis=1)) > 0.4  # It hasn't shrunk to a point.


@pytest.mark.parametrize("shift", [0, 1])
def test_screening_saves_draws_and_a_wrong_screen_biases_nothing(shift, rng):
    mixture = Mixture(np.ones(1), [Frame(np.eye(12)[-1], np.diag([1.0] * 11 + [1.8]))], 8)
    z, logs = mixture.sample(2000, rng)
    values = bent(z - shift * np.eye(12)[1], 0.8) + rng.standard_normal(len(z))
    new, own = screened(z, values, mixture, lambda z, weights: mixture, rng).sample(2000, rng)
    ratios = np.exp(bent(new, 0.8) - own)
    assert ratios.mean() == pytest.approx(1, abs=0.12)
    assert ratios @ new[:, 1] / ratios.sum() == pytest.approx(0, abs=0.15)
    gain = effective_size(ratios / ratios.sum()) / effective_size(normalise(bent(z, 0.8) - logs))
    assert shift or gain > 1.5


@pytest.mark.parametrize("shift", [0, 1.5])
def test_a_warm_up_saves_dear_evaluations_and_a_wrong_one_biases_nothing(shift, rng):
    space = Space.from_bounds({f"x{i}": (-np.inf, np.inf) for i in range(12)})
    start = Mixture(np.ones(1), [Frame(np.full(12, 0.5), np.diag(np.geomspace(0.5, 2, 12)))])
    truth = rng.standard_normal((20_000, 12))
    truth[:, -1] += 0.5 * truth[:, 0] ** 2

    def estimate(z, rng, noise):
        return bent(z, 0.5) + rng.normal(-(noise**2) / 2, noise)

    def run(warms):
        calls = []
        dear = Target(lambda z, rng: calls.append(1) or estimate(z, rng, 0.9), space, 0)
        cheap = dear.of(lambda z, rng: estimate(z - shift * np.eye(12)[1], rng, 1.8))
        warm_up = WarmUp(cheap, 1.2) if warms else None
        given = start.sample(4000, rng)[0], [], 40_000, True, rng, start, warm_up
        return adaptive_sample(dear, *given), len(calls)

    found, calls = run(warms=True)
    assert found.converged and cdf_distance(equally(truth), equally(found.draws)) < 0.1
    assert found.log_evidence == pytest.approx(0, abs=0.15)
    assert shift or calls < run(warms=False)[1]


def test_many_parameters_do_not_lean_towards_the_first_proposal(rng):
    space = Space.from_bounds({f"x{i}": (-np.inf, np.inf) for i in range(30)})
    target = Target(lambda z, rng: -z @ z / 2, space, 0)
    start = Mixture(np.full(2, 0.5), [Frame(-0.9 * np.eye(30)[0], 0.9 * np.eye(30))] * 2)
    found = adaptive_sample(target, start.sample(4000, rng)[0], [], 30_000, True, rng, start)
    assert found.converged and abs(found.mean[0]) < 0.08


def test_a_dear_filter_climbs_roughly_and_keeps_only_guidance_that_pays(rng):
    model = model_of(
        lambda n, rng: rng.normal(size=(n, 2)),
        lambda x, rng: rng.normal(0.5 * x),
        lambda x, rng: rng.poisson(np.exp(x[:, 0] - x[:, 1])),
    )
    (short, _), (long, theta) = (bound(np.ones(length), model) for length in (50, 2000))
    short, long = (replace(each, particles=1000, guided=True) for each in (short, long))
    assert rough(short) is None and rough(long).seconds < long.seconds / 5
    for gain in (1.5, 20):

        def variance(trial, gain=gain):
            return 1500 / trial.particles * (1 if trial.guided else gain)

        found = tuned(long, theta, variance, rng, draws=[theta])
        assert found.guided == (gain == 20) and 0.6 < variance(found) < 1.2


def test_particles_that_go_where_the_weights_vary_lower_the_noise_and_bias_nothing(rng):
    model = model_of(
        lambda n, rng: rng.normal(size=(n, 2)),
        lambda x, rng: rng.normal(0 * x),
        lambda x, rng: rng.poisson(np.exp(0.3 * (x[:, 0] - x[:, 1]))),
    )
    y = np.where(np.arange(60) % 20 == 7, 9.0, 1.0)
    even, theta = bound(y, model)
    even = replace(even, particles=500, guided=False)
    uneven = allocated(even, [theta] * 8, rng)
    assert uneven.shares.mean() == pytest.approx(1) and uneven.on(y[:9]).shares is None
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    chances = stats.poisson.pmf(y[:, None], np.exp(0.3 * np.sqrt(2) * nodes))
    exact = np.log(chances @ weights / weights.sum()).sum()
    before, after = (np.array([f(theta, rng) for _ in range(300)]) for f in (even, uneven))
    assert after.var() < before.var() / 2
    assert abs(np.exp(after - exact).mean() - 1) < 4 * stats.sem(np.exp(after - exact))


def test_a_bare_density_in_thirty_dimensions():
    law = stats.multivariate_t(np.arange(30), 0.5 * np.eye(30) + 0.5, df=30)
    fit = gsa.fit_density(law.logpdf, [f"x{i}" for i in range(30)])
    gaps = [stats.kstest(fit.draws[f"x{i}"] - i, "t", (30,)).statistic for i in range(30)]
    assert fit.converged and max(gaps) < 0.1 and abs(fit.log_evidence) < 0.15


class Constant(gsa.Model):
    def initial(self, theta, n, rng):
        return np.zeros(n)

    def transition(self, theta, x, y_prev, rng):
        return x


class Squared(Constant):
    priors = {"a": stats.norm(0.2, 1)}

    def observe(self, theta, x, rng):
        return rng.normal(x + theta.a**2, 0.1)


@pytest.mark.parametrize("seed", range(4))
def test_the_least_budget_does_not_hide_a_mirror_mode(seed):
    fit = gsa.fit(np.full(10, 4.0), Squared, budget=40, seed=seed)
    assert not fit.converged or (fit.draws["a"] < 0).mean() > 0.2


def test_a_budget_too_small_to_sample_still_finds_the_second_mode():
    model, y, rows, draws, *_ = generated("absorption", 1001)
    assert 0.15 < (draws[:, 0] > draws[:, 1]).mean() < 0.85
    fit = gsa.fit(y, model, budget=1000, **rows)
    assert not fit.converged and fit.evaluations <= 1000
    assert any("There is a second mode" in text for text in fit.warnings)


def test_modes_are_reported_with_their_weights(tmp_path):
    fit = gsa.fit(np.full(10, 4.0), Squared)
    weights = stats.norm.pdf([2, -2], 0.2)
    np.testing.assert_allclose(fit.modes.index, weights / weights.sum(), atol=0.04)
    np.testing.assert_allclose(fit.modes["a"], [2, -2], atol=0.01)
    assert fit.converged and "2 modes" in fit.warnings[0] and "climbs" in fit.describe()
    fit.save(tmp_path / "fit.npz")
    assert gsa.load(tmp_path / "fit.npz").modes.equals(fit.modes)


def _with_means(priors, means):
    """Ten more parameters, each the mean of a series of its own."""

    class Means(Constant):
        def observe(self, theta, x, rng):
            own = [getattr(theta, f"m_{key}") for key in "abcdefghij"]
            return rng.normal(x[:, None] + np.array([*means(theta), *own]), 0.2)

    Means.priors = priors | {f"m_{key}": stats.norm() for key in "abcdefghij"}
    return Means


def test_both_branches_of_a_product_are_weighed_among_many_parameters():
    priors = {"a": stats.norm(0.3, 1), "b": stats.norm(0.1, 1)}
    fit = gsa.fit(np.tile(2 * np.eye(11)[0], (5, 1)), _with_means(priors, lambda p: [p.a * p.b]))
    grid = np.linspace(-6, 6, 1200)
    masses = stats.norm.pdf(np.outer(grid, grid), 2, 0.2 / np.sqrt(5)) @ priors["b"].pdf(grid)
    masses *= priors["a"].pdf(grid)
    truth = grid[:, None], masses / masses.sum()
    assert fit.converged and cdf_distance(equally(fit.draws[["a"]].to_numpy()), truth) < 0.06


@pytest.mark.parametrize("count", [3, 5])
def test_symmetric_modes_are_all_weighed_or_refused(count):
    priors = {f"r{k}": stats.norm() for k in range(count)}
    model = _with_means(priors, lambda p: [getattr(p, key) ** 2 for key in priors])
    fit = gsa.fit(np.tile(np.r_[[2] * count, np.zeros(10)], (5, 1)), model)
    if 2**count > 24:
        assert not fit.converged and any("more than 24 modes" in text for text in fit.warnings)
    else:
        np.testing.assert_allclose(fit.modes.index, np.full(2**count, 0.5**count), atol=0.04)


def test_a_profile_crosses_a_deep_and_rugged_plateau(rng):
    """Two cycles, of which the fit has found the weaker."""
    t = np.arange(60)
    y = 1.1 * np.sin(0.7 * t) + 1.2 * np.sin(2.3 * t + 1) + rng.normal(0, 0.1, 60)

    def log_density(z, rng):
        return -((y - z[1] * np.sin(z[0] * t) - z[2] * np.cos(z[0] * t)) ** 2).sum()

    space = Space.from_bounds({"w": (0.2, 3), "a": (-np.inf, np.inf), "b": (-np.inf, np.inf)})
    target, centre = Target(log_density, space, 0), space.unconstrain([0.7, 1.1, 0])
    peak = polished(target.in_z, Peak(Frame(centre, np.diag([0.005, 0.1, 0.1])), 0, 0), 8, rng)
    found = profiles(target, peak, 20_000, 20_000, rng)[0]
    top = max(found.summits, key=lambda each: each.height)
    assert space.constrain(top.frame.centre)[0] == pytest.approx(2.3, abs=0.02)


def test_a_thin_search_says_so(returns):
    fit = gsa.fit(returns)
    assert "one climb" in fit.describe() and list(fit.modes.index) == [1]


class Shares(Constant):
    priors = {("p", "q", "r"): stats.dirichlet([0.7, 2, 3])}

    def observe(self, theta, x, rng):
        return rng.multinomial(5, [theta.p, theta.q, theta.r], len(x))


def test_a_dirichlet_prior(tmp_path):
    y = np.array([[1, 1, 3], [0, 4, 1], [0, 2, 3]])
    fit, after = gsa.fit(y, Shares), np.array([0.7, 2, 3]) + y.sum(axis=0)
    for name, alpha in zip("pqr", after, strict=True):
        assert stats.kstest(fit.draws[name], "beta", (alpha, after.sum() - alpha)).statistic < 0.06
    assert np.allclose(fit.draws.sum(axis=1), 1) and fit.mode.sum() == pytest.approx(1)
    evidence = stats.multinomial.logpmf(y, 5, fit.mean).sum()
    evidence += stats.dirichlet.logpdf(fit.mean, [0.7, 2, 3]) - stats.dirichlet.logpdf(
        fit.mean, after
    )
    assert fit.log_evidence == pytest.approx(evidence, abs=0.1)
    fit.save(tmp_path / "fit.npz")
    assert gsa.load(tmp_path / "fit.npz").forecast(model=Shares).equals(fit.forecast())
    with pytest.raises(gsa.InputError, match="must sum to 1"):
        gsa.loglik(y, Shares, [0.2, 0.3, 0.4])
    with pytest.raises(gsa.InputError, match="shares a prior"):
        gsa.fit(y, Shares, priors={"p": stats.uniform()})


def test_a_multivariate_normal_prior_from_a_file(tmp_path):
    class Line(Constant):
        priors = {"a": stats.norm(), "b": stats.norm()}

        def observe(self, theta, x, rng, step):
            return rng.normal(x + theta.a + theta.b * step.index)

    y, design, cov = np.array([0.3, 1.5, 1.9]), np.vander([0, 1, 2], 2, True), [[1, 0.9], [0.9, 1]]
    (file := tmp_path / "priors.yaml").write_text(
        f"a, b: {{distribution: multivariate_normal, mean: [1, -1], cov: {cov}}}"
    )
    fit, after = (
        gsa.fit(y, Line, priors=file),
        np.linalg.inv(np.linalg.inv(cov) + design.T @ design),
    )
    mean = after @ (np.linalg.solve(cov, [1, -1]) + design.T @ y)
    assert gskl(fit.mean, fit.cov, mean, after) < 0.01
    joint = stats.multivariate_normal(design @ [1, -1], design @ cov @ design.T + np.eye(3))
    assert fit.log_evidence == pytest.approx(joint.logpdf(y), abs=0.1)


def test_a_forecast_with_no_state_noise_has_the_spread_of_theta():
    class Trend(Constant):
        priors = {"slope": stats.norm(0, 1)}

        def transition(self, theta, x, y_prev, rng):
            return x + theta.slope

        def observe(self, theta, x, rng):
            return rng.normal(x)

    rows = np.arange(6)
    fit, variance = gsa.fit(0.5 * rows, Trend), 1 / (1 + rows @ rows)
    slope = stats.norm(variance * 0.5 * rows @ rows, variance**0.5)
    for bands, row in ((fit.states(), 5), (fit.forecast(40)["x"], 45)):
        ends = bands[["lower", "upper"]].iloc[-1] / row
        np.testing.assert_allclose(slope.cdf(ends), [0.05, 0.95], atol=0.02)


def test_strata_are_unbiased_and_far_less_noisy(rng):
    model = model_of(
        lambda n, rng: rng.normal(size=n),
        lambda x, rng: rng.normal(0.97 * x, 0.25),
        lambda x, rng: np.arcsinh(rng.normal(x, 1.5)),
    )
    y = gsa.simulate(model, [0.5], 400)["y"].to_numpy().copy()
    y[[100, 101, 300]] = np.arcsinh([8, 8, -9])
    moves = (
        np.tril(0.97 ** np.abs(np.subtract.outer(*[np.arange(400)] * 2))) * np.r_[1, [0.25] * 399]
    )
    normal = stats.multivariate_normal(cov=moves @ moves.T + 2.25 * np.eye(400))
    expected, (plain, theta) = normal.logpdf(np.sinh(y)) + np.log(np.cosh(y)).sum(), bound(y, model)
    strata = type(plain)(plain.case, plain.route, 1000, stratified=True)
    rough, fine = ([each(theta, rng) for _ in range(60)] for each in (plain, strata))
    assert logsumexp(fine) - np.log(60) == pytest.approx(expected, abs=0.05)
    assert np.std(fine) < np.std(rough) / 3


def test_an_impossible_observation_is_named():
    class Counted(Constant):
        priors = {"p": stats.uniform()}

        def observe(self, theta, x, rng):
            return rng.binomial(10, theta.p, len(x))

    with pytest.raises(gsa.InputError, match="row 3, which is 11"):
        gsa.fit(np.array([2, 5, 4, 11, 3]), Counted)


def test_progress_says_what_is_left(monkeypatch):
    ticks, shown = iter(range(10**6)), []
    monkeypatch.setattr("time.monotonic", lambda: 2.0 * next(ticks))
    progress = Progress(shown.append, "evaluations")
    progress.stage("Sampling", 100)
    for done in range(1, 71):
        progress.count(done)
    assert shown[10] == "Sampling: 10 evaluations, about 3 min left"
    assert shown[-1] == "Sampling: 70 evaluations, about 60 s left"
