"""Small models that several tests use, and ways to write more in a line."""

import numpy as np
from scipy import stats

import gsa
from gsa.filters.grid.volatility import VolatilityGridFilter
from gsa.fitting.at_theta import bind
from gsa.models.family import BUILT_IN
from gsa.models.theta import as_theta
from gsa.models.volatility import volatility_parts

VALUES = {"mu": 0.2, "phi": 0.93, "sigma_v": 0.35, "nu": 5, "skew": -0.3, "rho": -0.8}


class Thinned(gsa.Model):
    """Poisson numbers, of which a share is seen: so the counts are independent and Poisson."""

    priors = {"rate": stats.gamma(3, scale=3)}

    def initial(self, theta, n, rng):
        return rng.poisson(theta.rate, n)

    def transition(self, theta, x, y_prev, rng):
        assert x.dtype.kind == "i"
        return rng.poisson(theta.rate, len(x))

    def observe(self, theta, x, rng):
        return rng.binomial(x, 0.5)


class Autoregression(gsa.Model):
    priors = {"phi": stats.uniform(0, 0.95), "s_obs": stats.gamma(4, scale=0.2)}

    def initial(self, theta, n, rng):
        return rng.normal(0, (1 - theta.phi**2) ** -0.5, n)

    def transition(self, theta, x, y_prev, rng):
        return rng.normal(theta.phi * x, 1)

    def observe(self, theta, x, rng):
        return rng.normal(x, theta.s_obs)


class NoisyAR(gsa.Model):
    priors = {"phi": stats.uniform(-1, 2), "noise": stats.expon(), "feedback": stats.norm()}

    def initial(self, theta, n, rng):
        return rng.standard_normal(n)

    def transition(self, theta, x, y_prev, rng):
        return rng.normal(theta.phi * x + theta.feedback * y_prev, 0.5)

    def observe(self, theta, x, rng):
        return rng.normal(x, theta.noise)

    def initial_logpdf(self, theta, x):
        return stats.norm.logpdf(x)

    def transition_logpdf(self, theta, x_next, x, y_prev):
        return stats.norm.logpdf(x_next, theta.phi * x + theta.feedback * y_prev, 0.5)

    def observation_logpdf(self, theta, x, y):
        return stats.norm.logpdf(y, x, theta.noise)


class Constant(gsa.Model):
    def initial(self, theta, n, rng):
        return np.zeros(n)

    def transition(self, theta, x, y_prev, rng):
        return x


def model_of(initial, transition, observe, **more):
    """From functions of (x, rng), with `a` as a parameter that nothing needs to use."""
    methods = {
        "initial": lambda self, theta, n, rng: initial(n, rng),
        "transition": lambda self, theta, x, y_prev, rng: transition(x, rng),
        "observe": lambda self, theta, x, rng: observe(x, rng),
    }
    return type("Written", (gsa.Model,), {"priors": {"a": stats.uniform()}} | methods | more)


def outside(values):
    """As compiled code would return them: it stops the trace."""
    return np.frombuffer(values.astype(float).tobytes()).reshape(values.shape)


def bound(y, model, theta=(0.5,), filter="auto", particles=None):
    return bind(y, model, theta, filter, particles, None)


def model_and_theta(name, **changes):
    model = BUILT_IN[name]()
    return model, as_theta(model.bounds, [(VALUES | changes)[key] for key in model.bounds])


def volatility_filter(model, y):
    return VolatilityGridFilter(volatility_parts(model), y)
