"""Influenza in a boarding school of 763 boys: a state of whole numbers, and 14 days of counts.

The state is (susceptible, infected, in bed). The data here are simulated.
"""

import numpy as np
from scipy import stats

import gsa


class Epidemic(gsa.Model):
    takes_levels = True
    priors = {
        "beta": stats.uniform(1, 4),
        "mu_i": stats.uniform(0.5, 2.5),
        "rho": stats.uniform(0.5, 0.5),
    }

    def initial(self, theta, n, rng):
        return self.transition(theta, np.tile([762, 1, 0], (n, 1)), None, rng)

    def transition(self, theta, x, y_prev, rng):
        s, i, b = x.T
        for _ in range(5):
            infected = rng.binomial(s, -np.expm1(-0.2 * theta.beta * i / 763))
            bedded = rng.binomial(i, -np.expm1(-0.2 * theta.mu_i))
            recovered = rng.binomial(b, -np.expm1(-0.2 * 512 / 1540))
            s, i, b = s - infected, i + infected - bedded, b + bedded - recovered
        return np.column_stack([s, i, b])

    def observe(self, theta, x, rng):
        return rng.negative_binomial(10, 10 / (10 + theta.rho * x[:, 2] + 1e-6))

    def observation_logpdf(self, theta, x, y):
        return stats.nbinom.logpmf(y, 10, 10 / (10 + theta.rho * x[:, 2] + 1e-6))


TRUTH = {"beta": 3.5, "mu_i": 1.0, "rho": 0.8}

if __name__ == "__main__":
    fit = gsa.fit(gsa.simulate(Epidemic, TRUTH, 14)["y"], Epidemic)
    print(f"Simulated data, drawn at {TRUTH}\n{fit}\n{fit.forecast(3)['y']}")
