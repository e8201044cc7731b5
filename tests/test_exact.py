"""The stable density and the grid filters, against SciPy, the Kalman filter and quadrature."""

import tracemalloc

import numpy as np
import pytest
from exact_reference import LOGLIKS
from scipy import stats
from scipy.special import logsumexp

import gsa
from gsa.filters.grid import base, quasi_likelihood
from gsa.filters.grid.dense import DenseGridFilter, exact_filter
from gsa.filters.grid.volatility import SvChain
from gsa.filters.particle.bootstrap import ParticleFilter
from gsa.fitting.problem import Problem
from gsa.models.family import TYPICAL
from gsa.models.lookup import find_model
from gsa.models.shocks import stable
from gsa.models.theta import as_theta
from gsa.models.volatility import volatility_parts


@pytest.mark.parametrize("alpha", [0.5, 1.0, 1.3, 1.8, 1.999, 2.0])
def test_stable_density_is_scipys(alpha):
    x = np.array([0, 0.02, -0.5, 2, 5, -8, 12 if alpha == 2 else 300])
    np.testing.assert_allclose(
        stable.logpdf(x, alpha), stats.levy_stable.logpdf(x, alpha, 0), atol=2e-5
    )
    assert stable.upper_quantile(0.025, alpha) == pytest.approx(
        stats.levy_stable.ppf(0.975, alpha, 0), 1e-3
    )
    np.testing.assert_allclose(
        stats.norm.sf(stable.density_table(alpha).score(x[3:5])),
        stats.levy_stable.sf(x[3:5], alpha, 0),
        2e-3,
    )


class NoisyAR(gsa.Model):
    priors = {"phi": stats.uniform(-1, 2), "noise": stats.expon(), "feedback": stats.norm()}

    def initial(self, theta, n, rng):
        return rng.standard_normal(n)

    def transition(self, theta, x, y_prev, rng):
        return rng.normal(theta.phi * x + theta.feedback * y_prev, 0.5)

    def observe(self, theta, x, rng):
        return rng.normal(x, theta.noise)

    def initial_logpdf(self, theta, x):
        return stats.norm.logpdf(x)

    def transition_logpdf(self, theta, x_next, x, y_prev):
        return stats.norm.logpdf(x_next, theta.phi * x + theta.feedback * y_prev, 0.5)

    def observation_logpdf(self, theta, x, y):
        return stats.norm.logpdf(y, x, theta.noise)


def kalman(y, phi, noise, feedback):
    """The log-likelihood, and rows of mean and variance: predicted, filtered and smoothed."""
    mean, variance, loglik, predicted, filtered = 0.0, 1.0, 0.0, [], []
    for value in y:
        predicted.append((mean, variance))
        if not np.isnan(value):
            loglik += stats.norm.logpdf(value, mean, np.sqrt(variance + noise**2))
            gain = variance / (variance + noise**2)
            mean, variance = mean + gain * (value - mean), (1 - gain) * variance
        filtered.append((mean, variance))
        mean, variance = phi * mean + feedback * np.nan_to_num(value), phi**2 * variance + 0.25
    predicted, filtered = np.array(predicted), np.array(filtered)
    smoothed = filtered.copy()
    for t in range(len(y) - 2, -1, -1):
        gain = phi * filtered[t, 1] / predicted[t + 1, 1]
        smoothed[t] += [gain, gain**2] * (smoothed[t + 1] - predicted[t + 1])
    return loglik, (predicted, filtered, smoothed)


@pytest.mark.parametrize("values", [(0.9, 1, 0), (-0.7, 0.05, 0), (0.5, 0.7, 0.3)])
@pytest.mark.parametrize("kind", ["exact", "bootstrap"])
def test_generic_filters_match_the_kalman_filter(values, kind, rng, monkeypatch):
    monkeypatch.setattr(base, "_BLOCK_CELLS", 1500)
    y = gsa.simulate(NoisyAR, values, 60)["y"].to_numpy().copy()
    if not values[2]:
        y[[0, 20, 21]] = np.nan
    bound = exact_filter(NoisyAR(), y) if kind == "exact" else ParticleFilter(NoisyAR(), y, 300_000)
    states = bound.states(as_theta(NoisyAR.priors, values), rng)
    loglik, moments = kalman(y, *values)
    tolerance = 1e-4 if kind == "exact" else 0.2
    assert states.loglik == pytest.approx(loglik, abs=2 * tolerance)
    for ours, theirs in zip(
        (states.predicted, states.filtered, states.smoothed), moments, strict=True
    ):
        mean, sd = theirs[:, 0], np.sqrt(theirs[:, 1])
        assert np.abs((ours.mean - mean) / sd).max() < tolerance
        assert np.abs(ours.sd / sd - 1).max() < tolerance
        assert np.abs((ours.quantiles[:, -2] - mean) / sd - 1.645).mean() < 0.06


def brute_force(model, theta, y, half_width, nodes=700):
    """One dense grid, all in logs."""
    x = theta.mu + np.linspace(-half_width, half_width, nodes)
    step = np.log(x[1] - x[0])
    transition, logs = (
        model.transition_logpdf(theta, x[:, None], x, 0) + step,
        model.initial_logpdf(theta, x) + step,
    )
    for t, value in enumerate(y):
        logs = logsumexp(transition + logs, axis=1) if t else logs
        logs = logs + (0 if np.isnan(value) else model.observation_logpdf(theta, x, value))
    return logsumexp(logs)


@pytest.mark.parametrize(
    ("values", "scale", "half_width"),
    [
        ((0, 0.9997, 0.05), 1, 12),
        ((0, -0.9, 0.3), 1, 12),
        ((0, 0.9, 1e-4), 1, 0.01),
        ((0, 0, 2), 1, 20),
        ((0.2, 0.95, 0.15), 0.01, 12),
        ((0.2, 0.8, 0.08), 100, 16),
        ((0, 0.95, 0.2, 1.9999), 1, 12),
        ((0, 0.95, 0.2, 2), 1, 12),
        ((3, 0.5, 1, 0.8), 1, 14),
    ],
)
def test_sv_lattice_adapts_to_hard_cases(values, scale, half_width, returns):
    y = scale * returns.to_numpy()[:40]
    y[[0, 7]], y[12], y[25] = np.nan, 0, 50 * scale
    model = gsa.GSV() if len(values) == 3 else gsa.ASV()
    expected = brute_force(model, as_theta(model.bounds, values), y, half_width)
    assert gsa.loglik(y, model, values) == pytest.approx(expected, abs=2e-3, rel=1e-6)


def test_a_state_that_barely_moves_is_a_constant(returns):
    x = np.linspace(-6, 6, 4001)
    sd = 1e-5 / np.sqrt(1 - (1 - 1e-10) ** 2)
    logs = stats.norm.logpdf(x, 0, sd) + stats.norm.logpdf(
        returns.to_numpy()[:, None], 0, np.exp(x / 2)
    ).sum(axis=0)
    assert gsa.loglik(returns, "gsv", (0, 1 - 1e-10, 1e-5)) == pytest.approx(
        logsumexp(logs) + np.log(x[1] - x[0]), abs=1e-3
    )


@pytest.mark.parametrize("scale", [1, 0.01])
def test_sv_lattice_and_its_dense_twin_agree(scale, returns, monkeypatch):
    """At scale 0.01 the smoother lies far beyond the filter, which a grid must allow for."""
    monkeypatch.setattr(base, "_BLOCK_CELLS", 5000)
    model, y = gsa.ASV(), scale * returns.to_numpy()
    theta = as_theta(model.bounds, (0.2, 0.95, 0.15, 1.8))
    banded, dense = exact_filter(model, y).states(theta), DenseGridFilter(model, y).states(theta)
    assert banded.loglik == pytest.approx(dense.loglik, abs=1e-3)
    for kind in ("predicted", "filtered", "smoothed"):
        np.testing.assert_allclose(getattr(banded, kind).mean, getattr(dense, kind).mean, atol=1e-3)


@pytest.mark.parametrize("values", [(0, 1 - 1e-12, 0.1), (0, 0.9, 300), (50, -0.999999, 1e-3)])
def test_absurd_parameters_take_bounded_memory(values, returns):
    y = np.r_[np.nan, returns]
    gsa.loglik(y, "gsv", (0, 0.9, 0.2))
    tracemalloc.start()
    value = gsa.loglik(y, "gsv", values)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.isfinite(value)
    assert peak < 100e6


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("route", ["exact", "bootstrap", "abc"])
@pytest.mark.parametrize("model", [gsa.GSV(), gsa.ASV()])
def test_no_corner_of_the_support_fails_or_outscores_the_bulk(model, route, returns, rng):
    """An optimiser may probe anywhere, and a zero return invites a runaway likelihood."""
    y = returns.to_numpy()[:100].copy()
    y[50] = 0
    problem = Problem.of(model, y, filter=route, particles=None if route == "exact" else 200)
    bulk = problem.log_density(np.array([0.2, 0.95, 0.25, 1.9][: problem.space.dim]), rng)
    for z in rng.choice(
        [-800, -40, -6, 0, 2, 6, 40, 800], (20 if route == "exact" else 200, problem.space.dim)
    ):
        assert not problem.log_density(problem.space.constrain(z), rng) > bulk + 25


@pytest.mark.parametrize(("name", "model", "theta", "expected"), LOGLIKS)
def test_reference_log_likelihoods(name, model, theta, expected, real):
    assert gsa.loglik(real[name].iloc[:, 0], model, theta) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("name", ["gsv", "asv", "svstl"])
def test_the_ceiling_is_above_the_likelihood_and_rules_out_the_absurd(name, rng):
    model = find_model(name)
    y = gsa.simulate(model, [TYPICAL[key] for key in model.bounds], 600)["y"].to_numpy().copy()
    y[::50], y[7], y[300] = 0, np.nan, 40
    problem, parts = Problem.of(model, y), volatility_parts(model)
    frame = problem.frame(problem.starts()[0])
    for values in problem.space.constrain(frame.colour(2 * rng.standard_normal((20, frame.dim)))):
        assert quasi_likelihood.ceiling(parts, theta := problem.theta(values), y) > gsa.loglik(
            y, name, theta
        )
    (absurd := problem.starts()[0])[2] = 200
    assert quasi_likelihood.ceiling(parts, problem.theta(absurd), y) < problem._floor


@pytest.mark.parametrize("sigma", [stats.uniform(0, 100), stats.invgamma(0.001, scale=0.001)])
def test_vague_priors_cost_no_more_than_the_usual(sigma, monkeypatch):
    y, cells, run = gsa.simulate("gsv", (-9, 0.97, 0.25), 2000)["y"], [], SvChain.run

    def counted(chain, *arguments):
        cells[-1] += len(chain.nodes) * chain._lattice.widths[1] * (1 + 9 * chain.layout.in_logs)
        return run(chain, *arguments)

    monkeypatch.setattr(SvChain, "run", counted)
    for priors in ({}, {"mu": stats.norm(0, 1e3), "phi": stats.uniform(-1, 2), "sigma_v": sigma}):
        cells.append(0)
        fit = gsa.fit(y, priors=priors)
        assert fit.converged
        assert not fit.warnings
    assert cells[1] < 3 * cells[0]


def test_bands_wait_until_they_are_read(returns, monkeypatch, tmp_path):
    runs, states = [], base.GridFilter.states
    monkeypatch.setattr(base.GridFilter, "states", lambda *given: runs.append(1) or states(*given))
    fit = gsa.fit(data := returns.copy())
    assert not runs
    data[:] = 0
    fit.save(tmp_path / "fit.npz")
    assert gsa.load(tmp_path / "fit.npz").volatility().equals(gsa.fit(returns).volatility())
