"""A random walk with uneven times and a covariate, and its likelihood in closed form."""

import numpy as np
from scipy import stats

import gsa

TIMES = np.cumsum(np.random.default_rng(0).uniform(0.3, 3, 25))
WALK_ROWS = {"times": TIMES, "covariates": {"rain": np.sin(TIMES)}}
WALK_THETA = {"s_obs": 0.7, "s_level": 0.5, "effect": 2.0}


class Walk(gsa.Model):
    takes_levels = True
    priors = {"s_obs": stats.gamma(4, scale=0.2), "s_level": 0.5, "effect": stats.norm(0, 3)}

    def initial(self, theta, n, rng):
        return rng.normal(0, 2, n)

    def transition(self, theta, x, y_prev, rng, step):
        return rng.normal(x, theta.s_level * np.sqrt(step.dt))

    def observe(self, theta, x, rng, step):
        return rng.normal(x + theta.effect * step.covariates.rain, theta.s_obs)

    def initial_logpdf(self, theta, x):
        return stats.norm.logpdf(x, 0, 2)

    def transition_logpdf(self, theta, x_next, x, y_prev, step):
        variance = theta.s_level**2 * step.dt
        return -0.5 * ((x_next - x) ** 2 / variance + np.log(2 * np.pi * variance))

    def observation_logpdf(self, theta, x, y, step):
        errors = (y - x - theta.effect * step.covariates.rain) / theta.s_obs
        return -0.5 * errors**2 - np.log(theta.s_obs * np.sqrt(2 * np.pi))


def level_cov(times):
    return 4 + 0.25 * (np.minimum.outer(times, times) - times[0])


def gaussian_loglik(y, cov):
    seen = np.isfinite(y)
    return stats.multivariate_normal.logpdf(y[seen], cov=cov[np.ix_(seen, seen)])


def walk_loglik(y, s_obs=0.7, effect=2.0):
    return gaussian_loglik(y - effect * np.sin(TIMES), level_cov(TIMES) + s_obs**2 * np.eye(25))
