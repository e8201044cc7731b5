"""A user's `Kernel`: against the Kalman filter, and its machine code from process to process."""

import math
import os
import subprocess
import sys
import types

import numba
import numpy as np
import pytest
from scipy import stats

import gsa
from gsa.compiled.fingerprint import fingerprint
from gsa.fastmath import log


def _next(theta, x, z, step):
    level = x[0] + x[1] * step.dt + theta.effect * step.covariates.push
    return level + 0.3 * step.dt**0.5 * z[0], 0.8 * x[1] + 0.1 * z[1]


class Trend(gsa.Model):
    priors = {"effect": stats.norm(), "noise": stats.expon()}

    def initial(self, theta, n, rng):
        return rng.standard_normal((n, 2)) * [1, 0.2]

    def transition(self, theta, x, y_prev, rng, step):
        return np.column_stack(_next(theta, x.T, rng.standard_normal(x.T.shape), step))

    def observe(self, theta, x, rng, step):
        return rng.normal(x[:, 0] + 0.01 * (step.time - step.index), theta.noise)

    kernel = gsa.Kernel(
        lambda theta, z: (z[0], 0.2 * z[1]),
        lambda theta, x, y, z, step: _compiled_next(theta, x, z, step),
        lambda theta, x, z, u, step: x[0] + 0.01 * (step.time - step.index) + theta.noise * z,
        lambda theta, x, y, step: (
            -0.5 * ((y - x[0] - 0.01 * (step.time - step.index)) / theta.noise) ** 2
            - math.log(theta.noise * math.sqrt(2 * math.pi))
        ),
        states=2,
    )


_compiled_next = numba.njit(_next)


def kalman(y, times, push, effect, noise):
    mean, cov, loglik = np.zeros(2), np.diag([1, 0.04]), 0.0
    for t, value in enumerate(y):
        if t:
            moves = np.array([[1, dt := times[t] - times[t - 1]], [0, 0.8]])
            mean = moves @ mean + [effect * push[t], 0]
            cov = moves @ cov @ moves.T + np.diag([0.09 * dt, 0.01])
        if not np.isnan(value):
            error, variance = value - mean[0] - 0.01 * (times[t] - t), cov[0, 0] + noise**2
            loglik += stats.norm.logpdf(error, 0, variance**0.5)
            mean, cov = mean + cov[0] * error / variance, cov - np.outer(cov[0], cov[0]) / variance
    return loglik


@pytest.mark.parametrize("route", [{"filter": "bootstrap"}, {"filter": "abc", "epsilon": 0.005}])
def test_a_vector_state_with_steps_gives_the_kalman_likelihood(route, rng):
    times, push = np.cumsum(rng.uniform(0.3, 3, 30)), rng.standard_normal(30)
    given = {"times": times, "covariates": {"other one": -push, "push": push}}
    y = gsa.simulate(Trend, (0.7, 0.9), 30, **given)["y"].to_numpy().copy()
    y[[4, 5]] = np.nan
    found = gsa.loglik(y, Trend, (0.7, 0.9), particles=1_000_000, **given, **route)
    assert found == pytest.approx(kalman(y, times, push, 0.7, 0.9), abs=0.2)
    y[17] += 30
    with pytest.warns(gsa.GsaWarning, match="collapses at row 17"):
        gsa.loglik(y, Trend, (0.7, 0.9), particles=20_000, **given, **route)


def test_resampling_keeps_a_state_to_the_bit(rng):
    class Switch(Trend):
        kernel = gsa.Kernel(
            lambda theta, z: (0, z),
            lambda theta, x, y, z: (1 if x[0] == 0 else 0 if x[0] == 1 else np.nan, z),
            lambda theta, x, z, u: x[0] + z,
            lambda theta, x, y: -abs(y - x[0]),
            states=2,
            noises=1,
        )

    y, push = np.arange(9) % 2 + 0.5, {"push": np.zeros(9)}
    assert gsa.loglik(y, Switch, (0, 1), covariates=push) == pytest.approx(-4.5)


def test_a_state_of_the_wrong_size_is_named():
    class Short(Trend):
        kernel = gsa.Kernel(*[lambda theta, z: z[0]] + [lambda theta, x, y, z: 0.0] * 2, states=2)

    with pytest.raises(gsa.ModelError, match="a tuple of 2 numbers"):
        gsa.loglik(np.arange(9) / 7, Short, (0, 1), filter="abc", covariates={"push": np.zeros(9)})


SCRIPT = """
import sys, numba, numpy as np, gsa
from gsa.filters.particle.loops.kernel_filter import compile_filter
SIZE = float(sys.argv[1])
height = numba.njit(lambda y: -SIZE * y)
class Flat(gsa.GSV):
    observe = lambda self, theta, x, rng: rng.random(len(x))
    kernel = gsa.Kernel(
        lambda t, z: z, lambda t, x, y, z: z, lambda t, x, z, u: u, lambda t, x, y: height(y)
    )
value = gsa.loglik(np.resize([1.0, -0.5], 40), Flat, (0, 0.5, 1))
compiled = compile_filter(Flat.kernel, ("mu", "phi", "sigma_v"), ())
print(round(value, 3), len(compiled.stats.cache_hits))
"""


@pytest.mark.slow
def test_machine_code_is_kept_until_anything_in_it_changes(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    runs = [
        subprocess.check_output([sys.executable, "-c", SCRIPT, size], env=environment, text=True)
        for size in "112"
    ]
    assert runs == ["-10.0 0\n", "-10.0 1\n", "-20.0 0\n"]


def _digest(source, **names):
    return fingerprint([eval(source, names)]).anywhere


def _module(**names):
    vars(module := types.ModuleType("settings")).update(names)
    return module


@pytest.mark.parametrize(
    ("source", "make"),
    [
        ("lambda x: a * x", float),
        ("lambda x: a[0] * x", lambda v: np.full(2000, v)),
        ("lambda x: a[1][0] * x", lambda v: (1, (v,))),
        ("lambda x: a.b * x", lambda v: _module(b=v)),
        ("lambda x: a[0](a[1])", lambda v: (numba.njit(lambda m: m.b), _module(b=v))),
        ("lambda x: (lambda: a)()", np.float32),
        ("lambda x: a(x)", lambda v: numba.njit(lambda x: v * x)),
        ("lambda x: a(x)", lambda v: [np.sin, np.cos][v - 1]),
        ("lambda x: a(x)", lambda v: numba.njit(lambda x: x, fastmath=v > 1)),
        ("lambda x, b=a: b * x", int),
        ("(lambda b: lambda x: b * x)(a)", int),
    ],
)
def test_the_fingerprint_follows_every_value_that_is_frozen(source, make):
    first, again, other = (_digest(source, a=make(value)) for value in (1, 1, 2))
    assert first == again != other


def test_what_cannot_be_told_has_no_fingerprint():
    used = numba.njit(lambda x: x)
    used(1)
    for unknown in (object(), lambda x: x, used, [1.0], numba.vectorize(lambda x: x)):
        assert _digest("lambda x: a(x)", a=unknown) is None


def test_a_users_overload_of_a_library_function_is_not_kept_on_disk(python):
    script = """
import numba.extending, numpy as np
from gsa.compiled.fingerprint import fingerprint
print(fingerprint([lambda x: np.i0(x)]).anywhere is None, end=" ")
numba.extending.overload(np.i0)(lambda x: lambda x: 2 * x)
print(fingerprint([lambda x: np.i0(x)]).anywhere is None)
"""
    assert python("-c", script).communicate()[0].split() == ["False", "True"]


@pytest.mark.slow
def test_a_global_that_is_edited_in_this_process_takes_effect():
    names = {"size": 1.0}
    density = eval("lambda t, x, y: -size * y", names)

    class Flat(gsa.GSV):
        def observe(self, theta, x, rng):
            return rng.random(len(x))

        kernel = gsa.Kernel(lambda t, z: z, lambda t, x, y, z: z, lambda t, x, z, u: u, density)

    for names["size"] in (1.0, 2.0, 1.0):
        found = gsa.loglik(np.resize([1.0, -0.5], 40), Flat, (0, 0.5, 1))
        assert found == pytest.approx(-10 * names["size"], abs=1e-3)


def test_a_helper_that_has_run_does_not_force_another_compilation():
    helper = numba.njit(lambda x: 2 * x)
    before = fingerprint([function := lambda x: helper(x)])
    helper(1)
    assert fingerprint([function]) == (before.here, None)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_the_public_log_is_right_at_every_float(kind):
    tiny, huge = np.finfo(kind).smallest_subnormal, np.finfo(kind).max
    spread = np.exp(np.linspace(np.log(float(tiny)), np.log(float(huge)) - 1, 999))
    x = np.array([-np.inf, -0.1, -0.0, 0, np.nan, np.inf, 1, 1.001, tiny, huge, *spread], kind)
    found = numba.njit(lambda values: [log(each) for each in values])(x)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found, np.log(x.astype(float)), rtol=5e-7)
