"""Random state-space models whose likelihood is known, from SciPy and quadrature alone.

A seed picks a state process, an observation, their scale, what is missing, and the NumPy idiom of
each part. Some idioms can't be traced, so that the filters of a black box are tried too.
"""

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy import special, stats

import gsa

THETA = SimpleNamespace(a=0.7, b=0.6, c=0.5)
"""The persistence, the state's noise and the observation's."""


class Generated(NamedTuple):
    name: str
    model: type[gsa.Model]
    y: np.ndarray
    rows: dict
    loglik: float
    theta: tuple[float, ...] = tuple(vars(THETA).values())


def _rejected(n, rng):
    kept = (z := rng.normal(size=n))[np.abs(z) < 6]
    return kept if len(kept) == n else np.append(kept, _rejected(n - len(kept), rng))


def _in_place(mean, sd, rng):
    out = np.empty(len(mean))
    out[:] = mean
    out += sd * rng.standard_normal(len(mean))
    return out


def _in_steps(mean, sd, rng):
    for _ in range(4):
        mean = rng.normal(mean, sd / 2)
    return mean


NORMALS = {
    "normal": lambda m, s, rng: rng.normal(m, s),
    "standard": lambda m, s, rng: m + s * rng.standard_normal(m.shape),
    "negated": lambda m, s, rng: m - rng.normal(0, 1, len(m)) * s,
    "in place": _in_place,
    "sub-steps": _in_steps,
    "summed": lambda m, s, rng: m + s * (rng.normal(size=(len(m), 2)) @ [0.6, 0.8]),
    "log-normal": lambda m, s, rng: m + s * np.log(rng.lognormal(size=len(m))),
    "inverse CDF": lambda m, s, rng: m + s * special.ndtri(rng.random(len(m))),
    "Box-Muller": lambda m, s, rng: (
        m
        + s * np.sqrt(2 * rng.exponential(size=len(m))) * np.cos(rng.uniform(0, 2 * np.pi, len(m)))
    ),
    "math": lambda m, s, rng: rng.normal(m, s * math.exp(math.log(s) - np.log(s))),
    "SciPy": lambda m, s, rng: m + s * stats.norm.rvs(size=len(m), random_state=rng),
    "rejection": lambda m, s, rng: m + s * _rejected(len(m), rng),
}
NOISES = {
    "normal": (stats.norm(), None),
    "Laplace": (stats.laplace(), lambda n, rng: rng.laplace(size=n)),
    "logistic": (stats.logistic(), lambda n, rng: rng.logistic(size=n)),
    "t": (stats.t(6), lambda n, rng: rng.standard_t(6, n)),
    "Gumbel": (stats.gumbel_r(), lambda n, rng: rng.gumbel(size=n)),
}


class Picker:
    def __init__(self, seed):
        self.rng, self.names = np.random.default_rng(seed), []

    def __call__(self, options):
        name = list(options)[self.rng.integers(len(options))]
        self.names.append(str(name))
        return options[name] if isinstance(options, dict) else name

    def noise(self):
        """A standard distribution, and a sampler of it from a location and a scale."""
        law, draw = self(NOISES) if self.rng.random() < 0.5 else NOISES["normal"]
        return law, (lambda m, s, rng: m + s * draw(len(m), rng)) if draw else self(NORMALS)


class Observation(NamedTuple):
    """Given a signal u of about unit size."""

    draw: Callable
    logpdf: Callable


def _masked(values, limit):
    values = values.copy()
    values[values < limit] = limit
    return values


def _continuous(pick):
    (law, draw), unit = pick.noise(), pick([1.0, 1e-4, 1e5])
    forward, back, log_slope = pick(
        {
            "plain": (lambda v: unit * (v + 3), lambda y: y / unit - 3, lambda y: -np.log(unit)),
            "exp": (lambda v: unit * np.exp(v), lambda y: np.log(y / unit), lambda y: -np.log(y)),
            "sinh": (np.sinh, np.arcsinh, lambda y: -np.log1p(y * y) / 2),
            "expit": (special.expit, special.logit, lambda y: -np.log(y * (1 - y))),
        }
    )
    return Observation(
        lambda p, u, rng: forward(draw(u, p.c, rng)),
        lambda p, u, y: law.logpdf((back(y) - u) / p.c) - np.log(p.c) + log_slope(y),
    )


def _censored(pick):
    (law, draw), low = pick.noise(), pick([0.0, -1.0, 0.4])
    censor, shown, high = pick(
        {
            "maximum": (lambda v: np.maximum(low, v), low, np.inf),
            "clip": (lambda v: np.clip(v, low, 1.2), low, 1.2),
            "where": (lambda v: np.where(v > low, v, -2.0), -2.0, np.inf),
            "mask": (lambda v: _masked(v, low), low, np.inf),
            "masks": (lambda v: -_masked(-_masked(v, low), -1.2), low, 1.2),
        }
    )

    def logpdf(p, u, y):
        if y in (shown, high):
            return law.logcdf((low - u) / p.c) if y == shown else law.logsf((high - u) / p.c)
        return law.logpdf((y - u) / p.c) - np.log(p.c)

    return Observation(lambda p, u, rng: censor(draw(u, p.c, rng)), logpdf)


def _rounded(pick):
    law, draw = pick.noise()
    rounded, below, step = pick(
        {
            "round": (np.round, 0.5, 1),
            "floor": (lambda v: np.floor(2 * v) / 2, 0, 0.5),
            "two decimals": (lambda v: v.round(2), 0.005, 0.01),
            "threshold": (lambda v: (v > 0).astype(int), None, None),
        }
    )

    def logpdf(p, u, y):
        if step is None:
            return law.logsf(-u / p.c) if y else law.logcdf(-u / p.c)
        return np.log(law.cdf((y - below + step - u) / p.c) - law.cdf((y - below - u) / p.c))

    return Observation(lambda p, u, rng: rounded(draw(u, p.c, rng)), logpdf)


def _mixture(pick):
    def logpdf(p, u, y):
        return np.log(0.8 * stats.norm.pdf(y, u, p.c) + 0.2 * stats.norm.pdf(y, u, 3 * p.c))

    draws = {
        "where": lambda p, u, rng: np.where(
            rng.random(len(u)) < 0.8, rng.normal(u, p.c), rng.normal(u, 3 * p.c)
        ),
        "choice": lambda p, u, rng: rng.normal(u, p.c * rng.choice([1, 3], len(u), p=[0.8, 0.2])),
        "jump": lambda p, u, rng: (
            rng.normal(u, p.c) + rng.binomial(1, 0.2, len(u)) * rng.normal(0, 8**0.5 * p.c, len(u))
        ),
    }
    return Observation(pick(draws), logpdf)


def _family(pick):
    size, expit = pick([1, 20]), special.expit

    def mean(u):
        return size * np.exp(np.tanh(u / 3) * 3)

    def inflated(law, y, mass):
        return np.log(0.3 + 0.7 * mass) if y == 0 else np.log(0.7) + law

    return pick(
        {
            "Poisson": Observation(
                lambda p, u, rng: rng.poisson(mean(u)),
                lambda p, u, y: stats.poisson.logpmf(y, mean(u)),
            ),
            "negative binomial": Observation(
                lambda p, u, rng: rng.negative_binomial(5, 5 / (5 + mean(u))),
                lambda p, u, y: stats.nbinom.logpmf(y, 5, 5 / (5 + mean(u))),
            ),
            "gamma-Poisson": Observation(
                lambda p, u, rng: rng.poisson(rng.gamma(5, mean(u) / 5)),
                lambda p, u, y: stats.nbinom.logpmf(y, 5, 5 / (5 + mean(u))),
            ),
            "proportion": Observation(
                lambda p, u, rng: rng.binomial(size, expit(u)) / size,
                lambda p, u, y: stats.binom.logpmf(round(y * size), size, expit(u)),
            ),
            "gamma": Observation(
                lambda p, u, rng: rng.gamma(2 / p.c, mean(u)),
                lambda p, u, y: stats.gamma.logpdf(y, 2 / p.c, scale=mean(u)),
            ),
            "beta": Observation(
                lambda p, u, rng: rng.beta(1 + 8 * expit(u), 1 + 8 * expit(-u)),
                lambda p, u, y: stats.beta.logpdf(y, 1 + 8 * expit(u), 1 + 8 * expit(-u)),
            ),
            "Weibull": Observation(
                lambda p, u, rng: mean(u) * rng.weibull(1 / p.c, len(u)),
                lambda p, u, y: stats.weibull_min.logpdf(y, 1 / p.c, scale=mean(u)),
            ),
            "volatility": Observation(
                lambda p, u, rng: np.sqrt(mean(u)) * rng.standard_t(7, len(u)),
                lambda p, u, y: stats.t.logpdf(y, 7, scale=np.sqrt(mean(u))),
            ),
            "zero-inflated Poisson": Observation(
                lambda p, u, rng: (rng.random(len(u)) > 0.3) * rng.poisson(mean(u)),
                lambda p, u, y: inflated(stats.poisson.logpmf(y, mean(u)), y, np.exp(-mean(u))),
            ),
            "zero-inflated gamma": Observation(
                lambda p, u, rng: rng.gamma(3, mean(u)) * rng.binomial(1, 0.7, len(u)),
                lambda p, u, y: inflated(stats.gamma.logpdf(y, 3, scale=mean(u)), y, 0 * u),
            ),
        }
    )


def _outside(function):
    """As compiled code would: it takes plain arrays, and gives one."""
    return lambda p, u, rng: function(p, np.frombuffer(np.array(u, float).tobytes()), rng)


class Process(NamedTuple):
    """A scalar state: its samplers, and the same on a grid of its `signal`."""

    initial: Callable
    transition: Callable
    signal: Callable
    grid: np.ndarray
    first: np.ndarray
    moves: Callable  # From the step and y_prev to P(row node | column node).


def _diffusion(pick):
    (law, draw), level, grid = pick.noise(), pick([0.0, 1e6]), np.linspace(-14, 14, 561)
    to_state, to_signal = pick(
        {
            "real": (lambda u: u + level, lambda x: x - level),
            "positive": (lambda u: 150 * np.exp(u), lambda x: np.log(x / 150)),
            "unit": (lambda u: 1 / (1 + np.exp(-u / 4)), lambda x: 4 * np.log(x / (1 - x))),
        }
    )
    table = np.random.default_rng(0).normal(0, 0.3, 99)
    drift = pick(
        {
            "linear": lambda p, u, step, y: p.a * u,
            "bounded": lambda p, u, step, y: 2 * p.a * np.tanh(u / 2),
            "threshold": lambda p, u, step, y: np.where(u > 0, p.a * u, 0.3 * u),
            "covariate": lambda p, u, step, y: p.a**step.dt * u + step.covariates.push,
            "table": lambda p, u, step, y: p.a * u + table[step.index],
            "branch": lambda p, u, step, y: p.a * u if step.index % 3 else 0.5 * np.sin(u),
            "y_prev": lambda p, u, step, y: p.a * u + 0.3 * np.tanh(y),
        }
    )

    def moves(step, y_prev):
        means = drift(THETA, grid, step, y_prev)
        chances = law.pdf((grid[:, None] - means) / THETA.b)
        return chances * (grid[1] - grid[0]) / THETA.b

    return Process(
        lambda p, n, rng: to_state(rng.normal(0, 1, n)),
        lambda p, x, y, rng, step: to_state(draw(drift(p, to_signal(x), step, y), p.b, rng)),
        to_signal,
        grid,
        stats.norm.pdf(grid) * (grid[1] - grid[0]),
        moves,
    )


def _chain(pick):
    levels, chances = np.array([-1.0, 0.3, 1.5]), 0.1 + THETA.a * np.eye(3)
    transition = pick(
        {
            "lookup": lambda p, x, y, rng, step: (
                rng.random(len(x))[:, None] > np.cumsum(0.1 + p.a * np.eye(3), axis=1)[x, :2]
            ).sum(axis=1),
            "where": lambda p, x, y, rng, step: np.where(
                rng.random(len(x)) < p.a, x, rng.integers(0, 3, len(x))
            ),
            "modulo": lambda p, x, y, rng, step: (x + rng.choice(3, len(x), p=chances[0])) % 3,
        }
    )
    signal = pick({"index": lambda x: levels[x], "choose": lambda x: np.choose(x, levels)})
    first = np.full(3, 1 / 3)
    return Process(
        lambda p, n, rng: rng.choice(3, n), transition, signal, levels, first, lambda *_: chances
    )


def _population(pick):
    """Survivors and immigrants."""
    counts, rate = np.arange(400), pick([2.0, 50.0])
    mean = rate / (1 - THETA.a)
    arrivals = stats.poisson.pmf(counts[:, None] - counts, rate)
    chances = arrivals @ stats.binom.pmf(counts[:, None], counts, THETA.a)
    return Process(
        lambda p, n, rng: rng.poisson(mean, n),
        lambda p, x, y, rng, step: rng.binomial(x, p.a) + rng.poisson(rate, len(x)),
        lambda x: (x - mean) / np.sqrt(mean),
        (counts - mean) / np.sqrt(mean),
        stats.poisson.pmf(counts, mean),
        lambda *_: chances,
    )


def _steps(rows):
    gaps = np.diff(rows["times"], prepend=rows["times"][0])
    pushes = (SimpleNamespace(push=push) for push in rows["covariates"]["push"])
    return [
        SimpleNamespace(index=t, dt=dt, covariates=push)
        for t, (dt, push) in enumerate(zip(gaps, pushes, strict=True))
    ]


def _built(methods):
    priors = {"a": stats.uniform(0, 1), "b": stats.gamma(2), "c": stats.gamma(2)}
    return type("Random", (gsa.Model,), {"priors": priors} | methods)


def _simulated(model, steps, rng):
    x, y = model.initial(THETA, 1, rng), []
    for step in steps:
        x = model.transition(THETA, x, y[-1], rng, step) if y else x
        y.append(model.observe(THETA, x, rng)[0])
    return np.array(y, float)


def _on_a_grid(pick, rows):
    """One series, or a panel of independent ones."""
    process = pick(
        {
            "diffusion": _diffusion,
            "diffusion ": _diffusion,
            "chain": _chain,
            "population": _population,
        }
    )(pick)
    kinds = (_continuous, _censored, _rounded, _mixture, _family)
    draw, logpdf = pick({kind.__name__[1:]: kind for kind in kinds})(pick)
    looks_back, steps = "y_prev" in pick.names, _steps(rows)
    form = pick(["samplers", "samplers ", "with its density", "outside code", "panel"])
    units = 5 if form == "panel" and not looks_back else 0
    draw = _outside(draw) if form == "outside code" else draw

    def each(function, x):
        return np.stack([function(unit) for unit in x.T], axis=1) if units else function(x)

    def transition(self, theta, x, y_prev, rng, step):
        return each(lambda unit: process.transition(theta, unit, y_prev, rng, step), x)

    def initial(self, theta, n, rng):
        return each(lambda _: process.initial(theta, n, rng), np.zeros((n, units)))

    def observe(self, theta, x, rng):
        return each(lambda unit: draw(theta, process.signal(unit), rng), x)

    methods = {"initial": initial, "transition": transition, "observe": observe}
    if form == "with its density":
        methods["observation_logpdf"] = lambda self, p, x, y: logpdf(p, process.signal(x), y)
    y, loglik = _simulated((model := _built(methods))(), steps, pick.rng), 0.0
    if not looks_back and pick(["complete", "gaps"]) == "gaps":
        y[pick.rng.random(y.shape) < 0.15] = np.nan
    for series in y.reshape(len(y), -1).T:
        masses = process.first
        for step, value in zip(steps, series, strict=True):
            masses = process.moves(step, series[step.index - 1]) @ masses if step.index else masses
            if not np.isnan(value):
                masses = masses * np.exp(logpdf(THETA, process.grid, value))
                loglik, masses = loglik + np.log(masses.sum()), masses / masses.sum()
    return model, y, loglik


def _linear(pick, rows):
    """Its observations are jointly normal."""
    rng, d, steps = pick.rng, pick([1, 2, 4, 9]), _steps(rows)
    k, unit = rng.integers(1, min(d, 3) + 1), pick([1.0, 1e-5, 1e4])
    turn, loadings = np.linalg.qr(rng.normal(size=(d, d)))[0], rng.normal(size=(k, d))
    root, own = np.tril(rng.normal(size=(d, d))) + np.eye(d), np.tril(rng.normal(size=(k, k)))
    own *= pick({"noisy": 1.0, "sharp": 1e-3, "no noise": 0.0})
    start = pick([1.0, 100.0])

    def filled(a, x):
        out = np.zeros((len(x), len(a)))
        for i, row in enumerate(a):
            out[:, i] = sum(row[j] * x[:, j] for j in range(d))
        return out

    times = pick(
        {
            "matmul": lambda a, x: x @ a.T,
            "dot": lambda a, x: np.dot(a, x.T).T,
            "einsum": lambda a, x: np.einsum("ij,nj->ni", a, x),
            "filled": filled,
            "array": lambda a, x: 2 * np.array([(x * row).sum(axis=1) for row in a]).T / 2,
        }
    )
    shock = pick(
        {
            "root": lambda b, n, rng: b * rng.standard_normal((n, d)) @ root.T,
            "covariance": lambda b, n, rng: rng.multivariate_normal(
                np.zeros(d), b**2 * root @ root.T, n
            ),
        }
    )

    def transition(self, theta, x, y_prev, rng, step):
        noise = np.sqrt(step.dt) * shock(theta.b, len(x), rng) + step.covariates.push
        return times(theta.a * turn, x) + unit * noise

    def observe(self, theta, x, rng):
        found = times(loadings, x) + unit * theta.c * rng.normal(size=(len(x), k)) @ own.T
        return found if k > 1 else found[:, 0]

    def initial(self, theta, n, rng):
        return rng.normal(0, unit * start, (n, d))

    model = _built({"initial": initial, "transition": transition, "observe": observe})
    y = _simulated(model(), steps, rng)
    y[rng.random(y.shape) < pick([0, 0.2])] = np.nan
    # Each state as a mean plus a matrix times all the shocks.
    mean, factor, means, factors = np.zeros(d), np.zeros((d, d * len(y))), [], []
    for t, step in enumerate(steps):
        mean, factor = (
            THETA.a * turn @ mean + step.covariates.push * (t > 0),
            THETA.a * turn @ factor,
        )
        factor[:, t * d : t * d + d] = THETA.b * step.dt**0.5 * root if t else start * np.eye(d)
        means.append(loadings @ mean)
        factors.append(loadings @ factor)
    seen = ~np.isnan(y.ravel())
    whole = np.hstack([np.vstack(factors), np.kron(np.eye(len(y)), THETA.c * own)])[seen]
    upper = np.linalg.qr(whole.T, mode="r")
    scores = np.linalg.solve(upper.T, (y.ravel() / unit - np.concatenate(means))[seen])
    return model, y, (stats.norm.logpdf(scores) - np.log(unit * np.abs(np.diag(upper)))).sum()


def _without_noise(pick, rows):
    """The state is a function of the observations so far."""
    draw, logpdf = pick({"continuous": _continuous, "censored": _censored, "family": _family})(pick)

    def transition(self, theta, x, y_prev, rng, step):
        return theta.a * x + theta.b * np.tanh(y_prev) + step.covariates.push

    methods = {"initial": lambda self, theta, n, rng: np.zeros(n), "transition": transition}
    model = _built(methods | {"observe": lambda self, theta, x, rng: draw(theta, x, rng)})
    y, x, loglik = _simulated(model(), steps := _steps(rows), pick.rng), np.zeros(1), 0.0
    for t, step in enumerate(steps):
        x = transition(None, THETA, x, y[t - 1], None, step) if t else x
        loglik += logpdf(THETA, x, y[t])[0]
    return model, y, loglik


def generated(seed: int) -> Generated:
    pick = Picker(seed)
    length = pick.rng.integers(12, 40)
    times = np.cumsum(pick.rng.uniform(0.5, 2, length))
    rows = {"times": times, "covariates": {"push": pick.rng.normal(0, 0.3, length)}}
    kind = pick.rng.choice([_on_a_grid, _linear, _without_noise], p=[0.7, 0.2, 0.1])
    with np.errstate(all="ignore"):
        model, y, loglik = kind(pick, rows)
    return Generated(f"{kind.__name__[1:]}: {', '.join(pick.names)}", model, y, rows, loglik)
