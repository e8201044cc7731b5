"""Hares and lynx: two series of log counts, either of which may be missing in a year.

The data here are simulated.
"""

import numpy as np
from scipy import stats

import gsa

RATE, CONTACT = stats.truncnorm(-2, np.inf, 1, 0.5), stats.truncnorm(-1, np.inf, 0.05, 0.05)
NOISE = stats.lognorm(1, scale=np.exp(-1))


class PredatorPrey(gsa.Model):
    takes_levels = True
    priors = {"a": RATE, "b": CONTACT, "c": RATE, "d": CONTACT, "s_state": NOISE, "s_obs": NOISE}

    def initial(self, theta, n, rng):
        return rng.normal(np.log(10), 1, (n, 2))

    def transition(self, theta, x, y_prev, rng):
        hare, lynx = x.T
        for _ in range(5):
            hare = hare + 0.2 * (theta.a - theta.b * np.exp(lynx))
            lynx = lynx + 0.2 * (theta.d * np.exp(hare) - theta.c)
        return rng.normal(np.column_stack([hare, lynx]), theta.s_state)

    def observe(self, theta, x, rng):
        return rng.normal(x, theta.s_obs)

    def observation_logpdf(self, theta, x, y):
        return np.nansum(stats.norm.logpdf(y, x, theta.s_obs), axis=1)


TRUTH = {"a": 0.55, "b": 0.027, "c": 0.8, "d": 0.025, "s_state": 0.15, "s_obs": 0.15}

if __name__ == "__main__":
    fit = gsa.fit(gsa.simulate(PredatorPrey, TRUTH, 25)[["y0", "y1"]], PredatorPrey)
    print(f"Simulated data, drawn at {TRUTH}\n{fit}\n{fit.check()}")
