"""The two published models that pypomp ships, written as a user of gsa would write them."""

import numpy as np
from scipy import stats

import gsa


def normal_logpdf(y, mean, sd):
    return -0.5 * ((y - mean) / sd) ** 2 - np.log(sd) - 0.5 * np.log(2 * np.pi)


class Heston(gsa.Model):
    """Daily log returns. The state is their variance, whose shocks are correlated with theirs."""

    priors = {
        "mu": stats.norm(0, 1e-3),
        "kappa": stats.lognorm(1, scale=0.03),
        "theta": stats.lognorm(1, scale=1e-4),
        "xi": stats.lognorm(1, scale=2e-3),
        "rho": stats.uniform(-1, 2),
        "V_0": stats.lognorm(1, scale=1e-4),
    }

    def initial(self, theta, n, rng):
        return self.transition(theta, np.full(n, theta.V_0), 0.0, rng)

    def transition(self, theta, x, y_prev, rng):
        seen = y_prev - theta.mu + x / 2
        own = np.sqrt(1 - theta.rho**2) * np.sqrt(x) * rng.standard_normal(len(x))
        moved = x + theta.kappa * (theta.theta - x) + theta.xi * (theta.rho * seen + own)
        return np.maximum(moved, 1e-32)

    def observe(self, theta, x, rng):
        return rng.normal(theta.mu - x / 2, np.sqrt(x))

    def observation_logpdf(self, theta, x, y):
        return normal_logpdf(y, theta.mu - x / 2, np.sqrt(x))


class Cholera(gsa.Model):
    """Monthly deaths in Dhaka (King, Ionides, Pascual and Bouma, 2008), by 20 Euler steps a month.

    The state is the susceptible, the severely and the mildly infected, three stages of immunity,
    the month's deaths, and how often any of those has fallen below zero.
    """

    STEPS, MONTH, FLOOR = 20, 1 / 12, 1e-18
    FREE = (
        "gamma",
        "epsilon",
        "m",
        "beta_trend",
        "sigma",
        "tau",
        "bs1",
        "bs2",
        "omegas1",
        "omegas2",
    )

    def __init__(self, theta, knots, covariates):
        self.priors = theta | {name: stats.norm(theta[name], 1) for name in self.FREE}
        self.knots, self.covariates = (
            np.array(knots),
            {k: np.array(v) for k, v in covariates.items()},
        )

    def at(self, time):
        return {name: np.interp(time, self.knots, v) for name, v in self.covariates.items()}

    def initial(self, theta, n, rng, step):
        shares = [theta.S_0, theta.I_0, theta.Y_0, theta.R1_0, theta.R2_0, theta.R3_0]
        people = self.at(step.time - self.MONTH)["pop"] / sum(shares)
        x = np.column_stack([np.full(n, people * share) for share in (*shares, 0, 0)])
        return self.transition(theta, x, None, rng, step)

    def transition(self, theta, x, y_prev, rng, step):
        (s, i, mild, r1, r2, r3, _, faults), deaths = x.T, 0.0
        dt, waning, p = self.MONTH / self.STEPS, 3 * theta.epsilon, theta._asdict()
        for k in range(self.STEPS):
            now = self.at(step.time - self.MONTH + k * dt)
            seasonal = {
                name: sum(p[f"{name}{j}"] * now[f"seas{j}"] for j in range(1, 7))
                for name in ("bs", "omegas")
            }
            beta = np.exp(seasonal["bs"] + theta.beta_trend * now["trend"])
            contact = rng.normal(beta, theta.sigma / np.sqrt(dt), len(x))
            infected = (np.exp(seasonal["omegas"]) + contact * (i / now["pop"]) ** theta.alpha) * s
            births = now["dpopdt"] + theta.delta * now["pop"]
            deaths = deaths + theta.m * dt * i
            moved = [
                s + dt * (births - infected - theta.delta * s + waning * r3 + theta.rho * mild),
                i + dt * (theta.c * infected - (theta.m + theta.delta + theta.gamma) * i),
                mild + dt * ((1 - theta.c) * infected - (theta.delta + theta.rho) * mild),
                r1 + dt * (theta.gamma * i - (waning + theta.delta) * r1),
                r2 + dt * (waning * r1 - (waning + theta.delta) * r2),
                r3 + dt * (waning * r2 - (waning + theta.delta) * r3),
            ]
            faults = faults + (np.min(moved, axis=0) < 0)
            s, i, mild, r1, r2, r3 = (np.maximum(each, 0) for each in moved)
        return np.column_stack([s, i, mild, r1, r2, r3, deaths, faults])

    def observe(self, theta, x, rng):
        return rng.normal(x[:, 6], theta.tau * x[:, 6])

    def observation_logpdf(self, theta, x, y):
        fitted = normal_logpdf(y, x[:, 6], theta.tau * x[:, 6] + self.FLOOR)
        floor = np.log(self.FLOOR)
        return np.where(x[:, 7] > 0, floor, np.logaddexp(fitted, floor))
