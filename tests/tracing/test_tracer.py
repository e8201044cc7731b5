"""A trace computes what the NumPy code does, in every idiom, or says which line it can't hold."""

import math
import threading

import numpy as np
import pytest
from numpy import zeros
from scipy import linalg, special, stats
from scipy.special import logsumexp

import gsa
from gsa.filters.traced.filter import TracedFilter
from gsa.filters.traced.particles import ParticleSettings
from gsa.models.theta import as_theta
from gsa.models.timeline import Timeline
from gsa.tracing.trace_cache import TraceCache

A = np.array([[0.5, 0.1, 0], [-0.2, 0.3, 0.4], [0, 0, 0.9]])
KNOTS, TABLE = np.array([-1, 0, 0.5, 2]), np.array([0.3, -1, 2, 0.5, 0.1, -0.7])
START, Y = np.array([0.3, -1.2, 2.5]), np.array([0.4, -0.3, 1.1, 0.2, -2.0, 0.7])
TIMELINE = Timeline(np.cumsum([0, 1, 2.5, 1, 3, 0.5]), {"rain": np.array([0, 1, 0, 2.5, 1, 0])})
THETA = as_theta("ab", (0.7, 1.3))
CALLS = []


def filled(p, x, y, s):
    out = np.empty((len(x), 3))
    out[:, 0] = p.a * x[:, 1]
    out[:, 1:] = out[:, :1] * 2 + x[:, :2]
    return np.clip(out, -1, None)


def accumulated(p, x, y, s):
    total = zeros(x.shape)
    for k in range(3):
        total += np.roll(x, k, axis=1) * p.a**k
    return total / 2


def in_place(p, x, y, s):
    first = x[:, 0]
    first *= p.a
    x[:, 2] -= x[:, 0]
    x[x < 0] *= -0.5
    x[x[:, 1] > 0.5, 2] = y
    return x


def runge_kutta(p, x, y, s):
    def slope(v):
        a, b, c = v.T
        return np.array([-p.a * a * b, p.a * a * b - c, np.sin(c)]).T

    for _ in range(math.ceil(s.dt / 0.8)):
        x = x + 0.1 * slope(x + 0.05 * slope(x))
    return x


def chosen(x):
    return (x[:, 0] > 0).astype(int) + (x[:, 1] > 0)


IDIOMS = {
    "arithmetic": lambda p, x, y, s: -(x**2) / (1 + abs(x) ** p.b) + x % 0.7 - x // 2 + 2**-x,
    "functions": lambda p, x, y, s: np.tanh(x) + np.log1p(x * x) - np.arctan2(x, p.a) + np.sign(x),
    "logarithms": lambda p, x, y, s: np.log(np.exp(x) + 1e-310) + np.log10(np.sqrt(x * x + 1)),
    "special": lambda p, x, y, s: special.expit(x) + special.gammaln(abs(x) + 1) - special.ndtr(x),
    "three operands": lambda p, x, y, s: special.betainc(p.a, 2, special.expit(x)),
    "logsumexp": lambda p, x, y, s: special.softmax(x, axis=1) + logsumexp([x, -x], axis=0),
    "distributions": lambda p, x, y, s: (
        stats.norm.cdf(x, y, p.a) + stats.t(4, x, scale=2).pdf(y) - stats.lognorm.sf(x, 2, -1, p.b)
    ),
    "densities": lambda p, x, y, s: np.tanh(
        stats.lognorm.logpdf(abs(x) + 1, p.a, scale=2) / 9 + stats.nbinom.pmf(x // 1, 3, p.a)
    ),
    "truth": lambda p, x, y, s: ((x > 0) & ~(x >= 2) | (x == y)) + (x != 0) + 0.5 * np.isfinite(x),
    "where": lambda p, x, y, s: np.select([x < 0, x < 1], [-x, p.a], np.where(x > 2, y, x)),
    "rounding": lambda p, x, y, s: x.round(1) + np.ceil(x) - (3.3 * x).astype(int) + 0.123,
    "products": lambda p, x, y, s: x @ A.T + (A @ x.T).T * x.dot(A[0])[:, None],
    "a matrix of θ": lambda p, x, y, s: x @ np.array([[p.a, 0, 1], [0, s.dt, 0], [y, 0, -p.b]]),
    "einsum": lambda p, x, y, s: np.einsum("nij,nj->ni", x[:, :, None] * A, x) / 3,
    "reductions": lambda p, x, y, s: x.cumsum(1) / 3 - x.max(1, keepdims=True) + x.std(1)[:, None],
    "stacking": lambda p, x, y, s: np.hstack([x[:, ::-1][:, :2], np.full((len(x), 1), p.b)]),
    "lists": lambda p, x, y, s: np.maximum(np.array([*x.T], float), np.min([*x.T], axis=0) / 2).T,
    "filled": filled,
    "accumulated": accumulated,
    "in place": in_place,
    "sub-steps": runge_kutta,
    "lookup": lambda p, x, y, s: p.a * x + A[chosen(x)] * np.array([p.a, 2, p.b])[chosen(x), None],
    "own entry": lambda p, x, y, s: x - x[np.arange(len(x)), np.argmax(x, axis=1)][:, None] / 2,
    "interpolation": lambda p, x, y, s: (
        np.interp(x, KNOTS, TABLE[:4]) + np.interp(s.time, KNOTS, KNOTS)
    ),
    "a table of rows": lambda p, x, y, s: p.a * x + p.b * TABLE[s.index] * s.covariates.rain,
    "a branch on the row": lambda p, x, y, s: np.cos(x) if y > 0 or s.index == 2 else p.a * x,
    "a branch on θ": lambda p, x, y, s: x / 2 if p.a > 0.8 else np.sin(x),
    "math": lambda p, x, y, s: math.exp(-p.a) * x + math.sin(s.time),
    "joining": lambda p, x, y, s: np.c_[
        x[:, 1:] / 2, np.median(x, axis=1) + np.digitize(x[:, 0], KNOTS)
    ],
    "more reductions": lambda p, x, y, s: np.sort(x) - np.average(x, 1, A[2] + p.a)[:, None],
    "solving": lambda p, x, y, s: (
        np.linalg.solve(np.diag([p.a, 2, s.dt]) + A, np.diff(x, prepend=y).T).T
    ),
    "a routine on θ": lambda p, x, y, s: x @ linalg.solve_discrete_lyapunov(p.a * A, np.eye(3)) / 3,
    "SciPy on θ": lambda p, x, y, s: x @ linalg.expm(-p.a * s.dt * A),
}


def model_of(move):
    class Idiom(gsa.Model):
        priors = {"a": stats.uniform(), "b": stats.expon()}

        def initial(self, theta, n, rng):
            return np.tile(START, (n, 1))

        def transition(self, theta, x, y_prev, rng, step):
            return move(theta, x, y_prev, step)

        def observe(self, theta, x, rng):
            return rng.laplace(x[:, 0])

    return Idiom()


@pytest.mark.parametrize("name", IDIOMS)
def test_the_interpreter_computes_what_numpy_does(name, rng):
    traces = TraceCache(model_of(IDIOMS[name]), Y, TIMELINE, THETA)
    assert not traces.refusals
    assert traces.first.is_for_one_theta == (name == "a routine on θ")
    for theta in (THETA, as_theta("ab", (0.9, 0.4))):
        model, path = traces.context.checked(theta), [np.tile(START, (2, 1))]
        for row in range(1, len(Y)):
            path.append(model.transition(path[-1].copy(), Y[row - 1], rng, row))
        found = TracedFilter(traces, ParticleSettings(2, False)).states(theta, rng)
        np.testing.assert_allclose(found.filtered.mean, np.array(path)[:, 0], 1e-10, 1e-12)
        assert found.loglik == pytest.approx(-(abs(Y - np.array(path)[:, 0, 0]) + np.log(2)).sum())
    assert isinstance(np, type(math)) and zeros is np.zeros


UNTRACEABLE = {
    "combines different particles": lambda p, x, y, s: x - x.mean(axis=0),
    "reorders the particles": lambda p, x, y, s: x[::-1],
    "or branches on them": lambda p, x, y, s: x if (x > 0).any() else -x,
    "picks out some": lambda p, x, y, s: np.resize(x[x > -9], x.shape),
    "calls numpy.argsort": lambda p, x, y, s: np.argsort(x, axis=1),
    "calls SciPy": lambda p, x, y, s: stats.skewnorm.cdf(x, 1),
    "takes one number": lambda p, x, y, s: np.array([[math.asinh(v) for v in row] for row in x]),
    "don't come from rng": lambda p, x, y, s: x + np.random.default_rng(0).random(x.shape),
    "other results than its trace": lambda p, x, y, s: x + 1 / len(x),
    "results than its trace, from": lambda p, x, y, s: x + (CALLS.append(0) or 1 / len(CALLS)),
}


@pytest.mark.parametrize("reason", UNTRACEABLE)
def test_what_cannot_be_traced_is_named(reason):
    refusals = TraceCache(model_of(UNTRACEABLE[reason]), Y, TIMELINE, THETA).refusals
    assert list(refusals) == ["transition"] and reason in refusals["transition"]


def test_a_fit_names_the_line_that_kept_it_in_numpy():
    fit = gsa.fit(Y, model_of(UNTRACEABLE["calls SciPy"]), budget=50)
    line = UNTRACEABLE["calls SciPy"].__code__.co_firstlineno
    assert f"test_tracer.py:{line}" in fit.settings["kept_in_numpy"] and "skewnorm" in repr(fit)


def test_other_threads_see_plain_numpy_during_a_trace():
    seen = []

    def move(p, x, y, s):
        thread = threading.Thread(target=lambda: seen.append(type(np.zeros(len(x)))))
        thread.start()
        thread.join()
        return filled(p, x, y, s)

    assert not TraceCache(model_of(move), Y, TIMELINE, THETA).refusals
    assert set(seen) == {np.ndarray}


def test_an_edited_global_takes_effect():
    settings = {"size": 1.0}
    model = model_of(lambda p, x, y, s: 0 * x + settings["size"])
    for settings["size"] in (1.0, 2.0):
        expected = stats.laplace.logpdf(Y, [START[0], *[settings["size"]] * 5]).sum()
        assert gsa.loglik(Y, model, THETA) == pytest.approx(expected)
