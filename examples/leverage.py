"""Stochastic volatility with leverage: a fall in price today raises the volatility tomorrow.

The transition depends on the previous observation. `CompiledLeverage` is the same model, with the
opt-in kernel that makes its particle filters several times faster.
"""

import numpy as np
from scipy import stats

import gsa
from gsa.fastmath import exp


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


def move(theta, x, y_prev, z):
    shock = theta.rho * y_prev * exp(min(-x / 2, 30)) + np.sqrt(1 - theta.rho**2) * z
    return theta.mu + theta.phi * (x - theta.mu) + theta.sigma * shock


class CompiledLeverage(Leverage):
    kernel = gsa.Kernel(
        initial=lambda theta, z: theta.mu + theta.sigma / np.sqrt(1 - theta.phi**2) * z,
        transition=move,
        observe=lambda theta, x, z, u: exp(x / 2) * z,
        observation_logpdf=lambda theta, x, y: -0.5 * (np.log(2 * np.pi) + x + y * y * exp(-x)),
    )


TRUTH = {"mu": 0.2, "phi": 0.95, "sigma": 0.25, "rho": -0.6}


def main(length=1000, **settings):
    return gsa.fit(gsa.simulate(Leverage, TRUTH, length)["y"], CompiledLeverage, **settings)


if __name__ == "__main__":
    print(f"Simulated data, drawn at {TRUTH}\n{main()}")
