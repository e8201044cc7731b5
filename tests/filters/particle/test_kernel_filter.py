"""A user's `Kernel`, against the Kalman filter."""

import math

import numba
import numpy as np
import pytest
from scipy import stats

import gsa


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


@pytest.mark.parametrize("options", [{"filter": "bootstrap"}, {"filter": "abc", "epsilon": 0.005}])
def test_a_vector_state_with_steps_gives_the_kalman_likelihood(options, rng):
    times, push = np.cumsum(rng.uniform(0.3, 3, 30)), rng.standard_normal(30)
    given = {"times": times, "covariates": {"other one": -push, "push": push}}
    y = gsa.simulate(Trend, (0.7, 0.9), 30, **given)["y"].to_numpy().copy()
    y[[4, 5]] = np.nan
    found = gsa.loglik(y, Trend, (0.7, 0.9), particles=1_000_000, **given, **options)
    assert found == pytest.approx(kalman(y, times, push, 0.7, 0.9), abs=0.2)
    y[17] += 30
    with pytest.warns(gsa.GsaWarning, match="collapses at row 17"):
        gsa.loglik(y, Trend, (0.7, 0.9), particles=20_000, **given, **options)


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
