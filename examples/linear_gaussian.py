"""A linear Gaussian model with a two-dimensional state: a noisy cycle that dies away.

gsa reads that off the model, and runs the Kalman filter. One written here checks it.
"""

import numpy as np
from scipy import stats

import gsa

TURN = np.array([[np.cos(0.5), np.sin(0.5)], [-np.sin(0.5), np.cos(0.5)]])
NOISE = 1.0


class Cycle(gsa.Model):
    priors = {"damping": stats.beta(4, 2), "sigma": stats.gamma(2, scale=0.4)}

    def initial(self, theta, n, rng):
        return theta.sigma / np.sqrt(1 - theta.damping**2) * rng.standard_normal((n, 2))

    def transition(self, theta, x, y_prev, rng):
        return theta.damping * x @ TURN.T + theta.sigma * rng.standard_normal(x.shape)

    def observe(self, theta, x, rng):
        return x[:, 0] + NOISE * rng.standard_normal(len(x))

    def observation_logpdf(self, theta, x, y):
        return -0.5 * (np.log(2 * np.pi * NOISE**2) + ((y - x[:, 0]) / NOISE) ** 2)


def kalman_loglik(y, damping, sigma):
    mean, cov, loglik = np.zeros(2), np.eye(2) * sigma**2 / (1 - damping**2), 0.0
    for observed in y:
        error, variance = observed - mean[0], cov[0, 0] + NOISE**2
        loglik -= 0.5 * (np.log(2 * np.pi * variance) + error**2 / variance)
        gain = cov[0] / variance
        mean = damping * TURN @ (mean + gain * error)
        cov = damping**2 * TURN @ (cov - np.outer(gain, cov[0])) @ TURN.T + sigma**2 * np.eye(2)
    return loglik


TRUTH = {"damping": 0.85, "sigma": 0.6}


def main(length=300, **settings):
    """The fit of the model, and the fit of the Kalman likelihood as a bare log-density."""
    y = gsa.simulate(Cycle, TRUTH, length)["y"]

    def log_posterior(theta):
        priors = zip(Cycle.priors.values(), theta, strict=True)
        return kalman_loglik(y, *theta) + sum(prior.logpdf(value) for prior, value in priors)

    bounds = {name: prior.support() for name, prior in Cycle.priors.items()}
    return gsa.fit(y, Cycle, **settings), gsa.fit_density(log_posterior, bounds)


if __name__ == "__main__":
    print("Simulated data, drawn at {}\n{}\n\nBy the Kalman filter:\n{}".format(TRUTH, *main()))
