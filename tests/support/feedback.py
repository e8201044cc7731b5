"""A linear Gaussian model with feedback, and its joint normal distribution."""

import numpy as np
from scipy import stats

import gsa


class Feedback(gsa.Model):
    """Both the state and the observation depend on the observation before."""

    priors = {"a": stats.uniform()}

    def initial(self, theta, n, rng):
        return rng.normal(1, 1, (n, 2))

    def transition(self, theta, x, y_prev, rng):
        return np.column_stack([rng.normal(theta.a * x[:, 0] - 0.3 * y_prev, 0.5), x[:, 0]])

    def observe(self, theta, x, rng, y_prev):
        return rng.normal(x[:, 0] + 0.5 * x[:, 1] + 0.6 * y_prev, 0.7)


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
