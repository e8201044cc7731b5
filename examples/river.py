"""A river's flow, measured in irregular years, with a dam as a covariate.

The data here are simulated.
"""

import numpy as np
from scipy import stats

import gsa


class River(gsa.Model):
    takes_levels = True
    priors = {
        "s_obs": stats.halfnorm(0, 300),
        "s_level": stats.halfnorm(0, 300),
        "dam": stats.norm(0, 300),
    }

    def initial(self, theta, n, rng):
        return rng.normal(1000, 500, n)

    def transition(self, theta, x, y_prev, rng, step):
        return rng.normal(x, theta.s_level * np.sqrt(step.dt))

    def observe(self, theta, x, rng, step):
        return rng.normal(x + theta.dam * step.covariates.dam, theta.s_obs)

    def observation_logpdf(self, theta, x, y, step):
        return stats.norm.logpdf(y, x + theta.dam * step.covariates.dam, theta.s_obs)


TRUTH = {"s_obs": 120, "s_level": 30, "dam": -250}
YEARS = 1870 + np.cumsum(np.random.default_rng(0).integers(1, 4, 50))
ROWS = {"times": YEARS, "covariates": {"dam": YEARS >= 1899}}

if __name__ == "__main__":
    fit = gsa.fit(gsa.simulate(River, TRUTH, **ROWS)["y"], River, **ROWS)
    print(f"Simulated data, drawn at {TRUTH}\n{fit}")
