"""The Kalman filter, and particles on its models, against the joint normal."""

import numpy as np
import pytest
from scipy import stats

from tests.support.feedback import Feedback, feedback_given, feedback_moments
from tests.support.toy_models import bound, outside


class HiddenFeedback(Feedback):
    def transition(self, theta, x, y_prev, rng):
        return outside(super().transition(theta, x, y_prev, rng))


class DenseFeedback(Feedback):
    def observation_logpdf(self, theta, y_prev, x, y):
        return stats.norm.logpdf(y, x[:, 0] + 0.5 * x[:, 1] + 0.6 * y_prev, 0.7)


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
    assert (likelihood.describe().get("algorithm", likelihood.name)) == kind
    assert likelihood.is_compiled == (model is not HiddenFeedback)
    (mean, cov), seen = feedback_moments(20), 3 * np.flatnonzero(~np.isnan(fed)) + 2
    normal = stats.multivariate_normal(mean[seen], cov[np.ix_(seen, seen)])
    assert likelihood(theta, rng) == pytest.approx(normal.logpdf(fed[seen // 3]), abs=error)

    predictor, error = likelihood.predictor(20_000), max(error, 0.05)
    for t, drawn in enumerate(predictor.predictions(theta, 20_000, rng)):
        expected = [each[t, 2] for each in feedback_given(fed, t)]
        assert [drawn.mean(), drawn.std()] == pytest.approx(expected, abs=error / 2)
    x, y = predictor.final_draws(theta, 20_000, rng)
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
