"""Gaps, covariates, several series and counts in each filter, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import gsa
from gsa.filters.grid import base
from gsa.filters.grid.dense import DenseGridFilter
from gsa.filters.particle.bootstrap import ParticleFilter
from gsa.models.theta import as_theta
from tests.support.toy_models import NoisyAR, Thinned
from tests.support.walk import (
    TIMES,
    WALK_ROWS,
    WALK_THETA,
    Walk,
    gaussian_loglik,
    level_cov,
    walk_loglik,
)


class Pair(Walk):
    def observe(self, theta, x, rng):
        return rng.normal(x[:, None] * [1, -1], theta.s_obs)

    def observation_logpdf(self, theta, x, y):
        return np.nansum(stats.norm.logpdf(y, x[:, None] * [1, -1], theta.s_obs), axis=1)


@pytest.mark.parametrize(("filter", "error"), [("exact", 1e-3), ("bootstrap", 0.2), ("abc", 1.0)])
def test_gaps_and_covariates_in_every_filter(filter, error, walk_y):
    particles = None if filter == "exact" else 20_000
    found = gsa.loglik(walk_y, Walk, WALK_THETA, filter=filter, particles=particles, **WALK_ROWS)
    assert found == pytest.approx(walk_loglik(walk_y), abs=error)


@pytest.mark.parametrize(("filter", "error"), [("exact", 1e-3), ("bootstrap", 0.3), ("abc", 2.0)])
def test_several_series_with_parts_missing(filter, error):
    y = gsa.simulate(Pair, WALK_THETA, times=TIMES)[["y0", "y1"]].to_numpy().copy()
    y[3, 0] = y[8, 1] = y[12] = np.nan
    cov = np.kron(level_cov(TIMES), [[1, -1], [-1, 1]]) + 0.49 * np.eye(50)
    particles = None if filter == "exact" else 50_000
    found = gsa.loglik(y, Pair, WALK_THETA, times=TIMES, filter=filter, particles=particles)
    assert found == pytest.approx(gaussian_loglik(y.ravel(), cov), abs=error)


def test_counts_are_matched_exactly():
    y = np.array([3, 5, 2, 9, 4, 0, 6, 4])
    expected = stats.poisson.logpmf(y, 4).sum()
    assert gsa.loglik(y, Thinned, [8], particles=50_000) == pytest.approx(expected, abs=0.15)
    fit = gsa.fit(y, Thinned)
    exact = stats.gamma(3 + y.sum(), scale=1 / (1 / 3 + len(y) / 2))
    assert fit.converged and stats.kstest(fit.draws["rate"], exact.cdf).statistic < 0.1
    assert (fit.forecast(2)["y"]["median"] % 1 == 0).all()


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
    bound = (
        DenseGridFilter(NoisyAR(), y) if kind == "exact" else ParticleFilter(NoisyAR(), y, 300_000)
    )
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


@pytest.mark.parametrize("filter", ["exact", "bootstrap"])
def test_an_impossible_observation_is_named(filter):
    class Bounded(NoisyAR):
        def observe(self, theta, x, rng):
            return rng.uniform(-5, 5, len(x))

        def observation_logpdf(self, theta, x, y):
            return np.full(len(x), stats.uniform.logpdf(y, -5, 10))

        initial = NoisyAR.initial
        transition = NoisyAR.transition
        initial_logpdf = NoisyAR.initial_logpdf
        transition_logpdf = NoisyAR.transition_logpdf

    with pytest.warns(gsa.GsaWarning, match="can give row 3"):
        assert gsa.loglik([0.1, 1, -2, 7, 0.5], Bounded, [0.5, 1, 0], filter=filter) == -np.inf
