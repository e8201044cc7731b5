"""A fit's forecasts and its predictive check, against Gaussian conditionals."""

import numpy as np
import pytest
from scipy import stats

import gsa
from gsa.fitting.predictive import transforms
from tests.support.feedback import Feedback, feedback_given
from tests.support.toy_models import Thinned, bound
from tests.support.walk import TIMES, Walk, level_cov


def test_a_forecast_is_the_gaussian_conditional(walk_fit, walk_y):
    later = TIMES[-1] + np.array([1.0, 9.0])
    found = walk_fit.forecast(times=later, covariates={"rain": np.sin(later)})["y"]
    times, (s_obs, effect) = np.append(TIMES, later), walk_fit.mean
    cov, seen = level_cov(times) + s_obs**2 * np.eye(27), np.flatnonzero(np.isfinite(walk_y))
    gain = np.linalg.solve(cov[np.ix_(seen, seen)], cov[seen, 25:]).T
    mean = effect * np.sin(later) + gain @ (walk_y - effect * np.sin(TIMES))[seen]
    np.testing.assert_allclose(found["mean"], mean, atol=0.1)
    sd = np.sqrt(np.diag(cov[25:, 25:] - gain @ cov[seen, 25:]))
    np.testing.assert_allclose(found["sd"], sd, rtol=0.15)
    with pytest.raises(gsa.InputError, match="rain"):
        walk_fit.forecast(2)
    assert len(walk_fit.forecast(covariates={"rain": [0.1, 0.2, 0.3]})) == 3


def test_the_check_passes_a_right_model_and_fails_a_wrong_one(walk_fit):
    assert walk_fit.check().passed
    zigzag = np.resize([1.5, -1.5], 60) + np.random.default_rng(0).normal(0, 0.2, 60)
    assert not gsa.fit(zigzag, Walk, covariates={"rain": np.sin(np.arange(60))}).check().passed


def test_a_forecast_carries_y_prev_on(fed):
    fit = gsa.fit(fed, Feedback, priors={"a": stats.uniform(0.499, 0.002)})
    found, (means, sds) = fit.forecast(3)["y"], feedback_given(fed, 20, 23)
    assert "Kalman" in repr(fit) and fit.check().passed
    np.testing.assert_allclose(found[["mean", "sd"]].T, [means[20:, 2], sds[20:, 2]], atol=0.05)


def test_the_transforms_of_counts_are_uniform(rng):
    likelihood, theta = bound(rng.poisson(0.8, 400), Thinned, [1.6])
    assert stats.kstest(transforms(likelihood, [theta], rng), "uniform").pvalue > 0.001
