"""Stochastic volatility with leverage: a fall in price today raises the volatility tomorrow.

The transition depends on the previous observation.
"""

import numpy as np
from scipy import stats

import gsa


class Leverage(gsa.Model):
    priors = {
        "mu": stats.norm(0, 1),
        "phi": stats.beta(20, 1.5),
        "sigma": stats.gamma(2, scale=0.1),
        "rho": stats.uniform(-1, 2),
    }

    def initial(self, theta, n, rng):
        return rng.normal(theta.mu, theta.sigma / np.sqrt(1 - theta.phi**2), n)

    def transition(self, theta, x, y_prev, rng):
        own = np.sqrt(1 - theta.rho**2) * rng.standard_normal(len(x))
        shock = theta.rho * y_prev * np.exp(np.minimum(-x / 2, 30)) + own
        return theta.mu + theta.phi * (x - theta.mu) + theta.sigma * shock

    def observe(self, theta, x, rng):
        return np.exp(x / 2) * rng.standard_normal(len(x))

    def observation_logpdf(self, theta, x, y):
        return -0.5 * (np.log(2 * np.pi) + x + y**2 * np.exp(np.minimum(-x, 60)))


TRUTH = {"mu": 0.2, "phi": 0.95, "sigma": 0.25, "rho": -0.6}


def main(length=1000, **settings):
    return gsa.fit(gsa.simulate(Leverage, TRUTH, length)["y"], Leverage, **settings)


if __name__ == "__main__":
    print(f"Simulated data, drawn at {TRUTH}\n{main()}")
