"""Weights and resampling against closed forms, and Pareto smoothing against ArviZ."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from gsa.core.weights import pareto_smoothed, resample, weighted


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


def test_the_log_mean_is_that_of_the_weights(rng):
    logs = rng.normal(-700, 3, 7)
    assert weighted(logs).log_mean == pytest.approx(logsumexp(logs) - np.log(7))


def test_resampling_is_unbiased(rng):
    weights = np.array([0.13, 0.02, 0.55, 0.3])
    counts = [np.bincount(resample(weights, 5, rng), minlength=4) for _ in range(4000)]
    np.testing.assert_allclose(np.mean(counts, axis=0), 5 * weights, atol=0.03)
