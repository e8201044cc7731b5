"""Random models whose posterior and states are known, without gsa.

Each kind has a likelihood in closed form, written here for many θ at once, and few enough awkward
parameters that a grid over those gives the truth. Regression coefficients are integrated exactly.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import logsumexp

import gsa

DRAWS = 20_000


class Generated(NamedTuple):
    name: str
    model: type[gsa.Model]
    y: np.ndarray
    rows: dict
    draws: np.ndarray
    """Of θ, from the posterior."""
    states: np.ndarray | None = None
    """Draws of the smoothed first component, (draws, rows)."""


def _model(priors, **methods):
    return type("Random", (gsa.Model,), {"priors": priors} | methods)


def _from_grid(priors, loglik, rng, points=400_000):
    """Draws from a grid in the priors' quantiles, whose heavy cells are cut finer until none is."""
    dim = len(priors)
    side = int(points ** (1 / dim))
    axes = np.meshgrid(*[(np.arange(side) + 0.5) / side] * dim)
    u, width = np.reshape(axes, (dim, -1)).T, np.full(side**dim, 1 / side)

    def theta(u):
        return np.column_stack([law.ppf(column) for law, column in zip(priors, u.T, strict=True)])

    logs, corners = loglik(*theta(u).T), np.reshape(np.meshgrid(*[[-1, 1]] * dim), (dim, -1)).T / 4
    for _ in range(12):
        masses = np.exp((mass := logs + dim * np.log(width)) - logsumexp(mass))
        if masses.max() < 3e-4:
            break
        cut = np.argsort(-mass)[: 100_000 // len(corners)]
        new = (u[cut, None] + width[cut, None, None] * corners).reshape(-1, dim)
        kept = np.setdiff1d(np.arange(len(u)), cut)
        u, logs = np.vstack([u[kept], new]), np.append(logs[kept], loglik(*theta(new).T))
        width = np.append(width[kept], np.repeat(width[cut] / 2, len(corners)))
    masses = np.exp((mass := logs + dim * np.log(width)) - logsumexp(mass))
    chosen = rng.choice(len(u), DRAWS, p=masses)
    return theta(u[chosen] + width[chosen, None] * rng.uniform(-0.5, 0.5, (DRAWS, dim)))


def _normal(y, mean, sd):
    return -0.5 * ((y - mean) / sd) ** 2 - np.log(sd)


def _curve(name, priors, truth, curve, times, rng):
    """A state with no noise, whose last parameter is the observation's sd."""
    y = rng.normal(curve(*truth[:-1], times), truth[-1])

    def loglik(*theta):
        return sum(
            _normal(v, curve(*theta[:-1], t), theta[-1]) for t, v in zip(times, y, strict=True)
        )

    model = _model(
        priors,
        initial=lambda self, p, n, rng: np.full(n, curve(*p[:-1], times[0])),
        transition=lambda self, p, x, y_prev, rng, step: 0 * x + curve(*p[:-1], step.time),
        observe=lambda self, p, x, rng: rng.normal(x, p[-1]),
    )
    draws = _from_grid(list(priors.values()), loglik, rng)
    states = curve(*draws[:4000, :-1].T[..., None], times)
    return Generated(name, model, y, {"times": times}, draws, states)


def absorption(rng):
    """The two rates can change places."""
    priors = {
        "fast": stats.lognorm(rng.uniform(1, 2.5)),
        "slow": stats.lognorm(rng.uniform(1, 2.5)),
    }
    truth = rng.uniform(1, 3), rng.uniform(0.1, 0.4), rng.uniform(0.01, 0.05)

    def curve(a, b, t):
        return (np.exp(-b * t) - np.exp(-a * t)) / (a - b + 1e-12)

    times = np.cumsum(rng.uniform(0.2, 1.2, rng.integers(10, 25)))
    return _curve("absorption", priors | {"sd": stats.halfnorm(0, 0.1)}, truth, curve, times, rng)


def cycle(rng):
    """A weak cycle at uneven times, whose frequency has several candidates."""
    priors = {
        "size": stats.norm(0.5, 1),
        "frequency": stats.uniform(0.2, 2.5),
        "sd": stats.gamma(6, scale=0.15),
    }
    times = np.cumsum(rng.uniform(0.5, 1.5, rng.integers(15, 40)))
    truth = rng.uniform(0.5, 1.5), rng.uniform(0.5, 2.5), 1.0
    return _curve("cycle", priors, truth, lambda a, w, t: a * np.sin(w * t), times, rng)


def switching(rng):
    """The two means can change places, and the priors favour one order."""
    lean, names = rng.uniform(0, 0.8), [("mu0", "mu1"), ("low", "high")][rng.integers(2)]
    priors = {
        names[0]: stats.norm(-lean, 1.5),
        names[1]: stats.norm(lean, 1.5),
        "stay": stats.beta(8, 2),
    }
    x = np.cumsum(rng.random(rng.integers(40, 120)) < 0.15) % 2
    y = rng.normal(np.where(x, 1, -1) * rng.uniform(0.8, 1.5) + rng.normal(0, 0.3))

    def loglik(first, second, stay):
        chance, total = 0.5, 0
        for value in y:
            zero, one = (np.exp(_normal(value, mean, 1)) + 1e-300 for mean in (first, second))
            total = total + np.log(both := (1 - chance) * zero + chance * one)
            chance = (seen := chance * one / both) * stay + (1 - seen) * (1 - stay)
        return total

    model = _model(
        priors,
        initial=lambda self, p, n, rng: rng.integers(0, 2, n),
        transition=lambda self, p, x, y_prev, rng: np.where(rng.random(len(x)) < p.stay, x, 1 - x),
        observe=lambda self, p, x, rng: rng.normal(np.where(x == 0, p[0], p[1])),
    )
    return Generated(
        "switching", model, y, {}, _from_grid(list(priors.values()), loglik, rng, 60_000)
    )


def _regression(name, count, rng, observe, shown=lambda y: y, loading=None):
    """An AR(1) state, covariates and noise. Given the state's two parameters, all is normal."""
    length = int(rng.integers(60, 140))
    mixing = np.eye(count) + rng.normal(0, 0.7 / np.sqrt(count + 1), (count, count))
    design = rng.normal(size=(length, count)) @ mixing * 10 ** rng.uniform(-0.5, 1, count)
    lags, sd = np.abs(np.subtract.outer(*[np.arange(length)] * 2)), rng.uniform(0.4, 1)
    own = {"phi": stats.uniform(0, 0.95), "size": loading or stats.halfnorm(0, 1)}
    phi, size = rng.uniform(0.4, 0.9), rng.uniform(0.6, 1.2)
    cov = size**2 * phi**lags + sd**2 * np.eye(length)
    y = design @ rng.normal(size=count) + np.linalg.cholesky(cov) @ rng.normal(size=length)
    steps = 0.95 / 190, 0.01
    axes = (np.arange(190) + 0.5) * steps[0], (np.arange(-400, 400) + 0.5) * steps[1]
    logs = np.tile(own["size"].logpdf(axes[1]), (190, 1))
    root = np.linalg.cholesky(sd**2 * np.eye(length) + 4 * design @ design.T)
    whiten = np.linalg.inv(root)
    for i, phi in enumerate(axes[0]):
        values, vectors = np.linalg.eigh(whiten @ phi**lags @ whiten.T)
        variances = 1 + axes[1][:, None] ** 2 * values
        logs[i] += _normal(vectors.T @ whiten @ y, 0, np.sqrt(variances)).sum(axis=1)
    below = np.cumsum(np.exp(logs - logsumexp(logs)))
    cells = np.searchsorted(below, (np.arange(1500) + rng.random(1500)) / 1500 * below[-1])
    draws, states = [], []
    for i, j in zip(*np.unravel_index(cells, logs.shape), strict=True):
        # A draw from the prior, moved by the regression on its own error (Hoffman and Ribak, 1991).
        own_cov, size = axes[0][i] ** lags, axes[1][j]
        b = rng.normal(0, 2, (6, count))
        x = rng.normal(size=(6, length)) @ np.linalg.cholesky(own_cov).T
        errors = y - b @ design.T - size * x - rng.normal(0, sd, x.shape)
        whole = size**2 * own_cov + sd**2 * np.eye(length) + 4 * design @ design.T
        scores = np.linalg.solve(whole, errors.T).T
        places = [axes[0][i], size] + rng.uniform(-0.5, 0.5, (6, 2)) * steps
        draws.append(np.column_stack([places, b + 4 * scores @ design]))
        states.append(x + size * scores @ own_cov)
    names = [f"b_{chr(97 + k // 26)}{chr(97 + k % 26)}" for k in range(count)]

    def mean(p, x, step):
        return p.size * x + sum(getattr(p, key) * step.covariates[key] for key in names)

    model = _model(
        own | dict.fromkeys(names, stats.norm(0, 2)),
        initial=lambda self, p, n, rng: rng.normal(size=n),
        transition=lambda self, p, x, y_prev, rng: rng.normal(p.phi * x, np.sqrt(1 - p.phi**2)),
        observe=lambda self, p, x, rng, step: observe(mean(p, x, step), sd, rng),
    )
    rows = {"covariates": dict(zip(names, design.T, strict=True))}
    return Generated(name, model, shown(y), rows, np.vstack(draws), np.vstack(states))


def _plain(mean, sd, rng):
    return rng.normal(mean, sd)


def _hidden(mean, sd, rng):
    """gsa then needs particles, while the truth stays normal."""
    return np.arcsinh(rng.normal(mean, sd))


KINDS = {
    "absorption": absorption,
    "cycle": cycle,
    "switching": switching,
    "loading's sign": lambda rng: _regression(
        "loading's sign",
        rng.integers(0, 4),
        rng,
        _plain,
        loading=stats.norm(rng.uniform(0, 0.8), 1),
    ),
    "few, by particles": lambda rng: _regression(
        "few, by particles", rng.integers(0, 6), rng, _hidden, np.arcsinh
    ),
    "10 to 30, exact": lambda rng: _regression("10 to 30, exact", rng.integers(8, 29), rng, _plain),
    "10 to 30, by particles": lambda rng: _regression(
        "10 to 30, by particles", rng.integers(8, 29), rng, _hidden, np.arcsinh
    ),
}


def generated(seed: int) -> Generated:
    with np.errstate(all="ignore"):
        return list(KINDS.values())[seed % len(KINDS)](np.random.default_rng(seed))
