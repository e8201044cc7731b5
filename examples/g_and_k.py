"""Stochastic volatility with skewed g-and-k returns, whose density has no closed form.

The model can only be simulated, so gsa fits it with tables of its simulations.
"""

import numpy as np
from scipy import stats

import gsa


class GAndK(gsa.Model):
    priors = {
        "mu": stats.norm(0, 1),
        "phi": stats.beta(20, 1.5),
        "sigma": stats.gamma(2, scale=0.1),
        "g": stats.norm(0, 0.5),  # Skewness. The kurtosis k is fixed at 0.1.
    }

    def initial(self, theta, n, rng):
        return rng.normal(theta.mu, theta.sigma / np.sqrt(1 - theta.phi**2), n)

    def transition(self, theta, x, y_prev, rng):
        return theta.mu + theta.phi * (x - theta.mu) + theta.sigma * rng.standard_normal(len(x))

    def observe(self, theta, x, rng):
        z = rng.standard_normal(len(x))
        return np.exp(x / 2) * (1 + 0.8 * np.tanh(theta.g * z / 2)) * (1 + z**2) ** 0.1 * z


TRUTH = {"mu": 0.2, "phi": 0.95, "sigma": 0.2, "g": -0.5}


def main(length=300, **settings):
    return gsa.fit(gsa.simulate(GAndK, TRUTH, length)["y"], GAndK, **settings)


if __name__ == "__main__":
    print(f"Simulated data, drawn at {TRUTH}\n{main()}")
