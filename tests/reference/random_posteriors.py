"""Random models whose posterior, states and forecasts are known, without gsa.

Each kind has a likelihood in closed form, written here for many θ at once, and few enough awkward
parameters that a grid over those gives the truth. Regression coefficients are integrated exactly.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, stats
from scipy.special import logsumexp

import gsa

DRAWS, PATHS, AHEAD = 20_000, 4000, 8
_LAG_SCALE = 4  # A moving average's weight, over the parameter that stands for it.


class Generated(NamedTuple):
    model: type[gsa.Model]
    y: np.ndarray
    rows: dict
    draws: np.ndarray
    """Of θ, from the posterior."""
    states: np.ndarray | None
    """Draws of the state given all the data, (draws, rows), and on through the rows ahead."""
    ahead: dict
    """The times or the covariates of those rows."""
    forecasts: np.ndarray | None
    """Draws of their observations, unless those are whole numbers."""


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


def _plain(mean, sd, rng):
    return rng.normal(mean, sd)


def _cauchy(y, centre, scale):
    return -np.log1p(((y - centre) / scale) ** 2) - np.log(scale)


def _curve(priors, truth, curve, times, rng, observe=_plain, logpdf=_normal):
    """A state with no noise, whose last parameter is the observation's scale."""
    y = observe(curve(*truth[:-1], times), truth[-1], rng)

    def loglik(*theta):
        return sum(
            logpdf(v, curve(*theta[:-1], t), theta[-1]) for t, v in zip(times, y, strict=True)
        )

    model = _model(
        priors,
        initial=lambda self, p, n, rng: np.full(n, curve(*p[:-1], times[0])),
        transition=lambda self, p, x, y_prev, rng, step: 0 * x + curve(*p[:-1], step.time),
        observe=lambda self, p, x, rng: observe(x, p[-1], rng),
    )
    draws = _from_grid(list(priors.values()), loglik, rng)
    later = times[-1] + np.arange(1, AHEAD + 1)
    states = curve(*draws[:PATHS, :-1].T[..., None], np.append(times, later))
    forecasts = observe(states[:, -AHEAD:], draws[:PATHS, -1:], rng)
    return Generated(model, y, {"times": times}, draws, states, {"times": later}, forecasts)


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
    return _curve(priors | {"sd": stats.halfnorm(0, 0.1)}, truth, curve, times, rng)


def cycle(rng):
    """A weak cycle at uneven times, whose frequency has several candidates."""
    priors = {
        "size": stats.norm(0.5, 1),
        "frequency": stats.uniform(0.2, 2.5),
        "sd": stats.gamma(6, scale=0.15),
    }
    times = np.cumsum(rng.uniform(0.5, 1.5, rng.integers(15, 40)))
    truth = rng.uniform(0.5, 1.5), rng.uniform(0.5, 2.5), 1.0
    return _curve(priors, truth, lambda a, w, t: a * np.sin(w * t), times, rng)


def growth(rng):
    """A logistic curve that may be seen only before it bends, which leaves a curved ridge."""
    priors = {
        "ceiling": stats.lognorm(1, scale=10),
        "rate": stats.lognorm(0.7, scale=0.4),
        "sd": stats.halfnorm(0, 1),
    }

    def curve(ceiling, rate, t):
        return ceiling / (1 + (2 * ceiling - 1) * np.exp(-rate * t))

    times = np.cumsum(rng.uniform(0.3, 0.9, rng.integers(10, 30)))
    truth = rng.uniform(5, 25), rng.uniform(0.2, 0.6), rng.uniform(0.2, 0.8)
    return _curve(priors, truth, curve, times, rng)


def change_point(rng):
    """A level that turns over at an unknown time, for which noise offers several candidates."""
    times = np.arange(float(rng.integers(25, 60)))
    priors = {
        "size": stats.norm(0, 1),
        "when": stats.uniform(0, times[-1]),
        "sd": stats.lognorm(0.5),
    }
    truth = rng.uniform(0.3, 0.9), rng.uniform(0.2, 0.8) * times[-1], 1.0
    return _curve(priors, truth, lambda a, w, t: a * np.tanh(t - w), times, rng)


def aliased(rng):
    """A damped oscillation at even times, where w and 2π ± w look alike and the prior decides."""
    prior = stats.gamma(3, scale=rng.uniform(0.6, 1.2))
    priors = {
        "frequency": stats.uniform(0, np.pi),
        "damping": stats.lognorm(0.8, scale=0.1),
        "sd": stats.halfnorm(0, 0.4),
    }
    times = np.arange(1.0, rng.integers(12, 30))
    truth = rng.uniform(1.2, 2.6), rng.uniform(0.05, 0.2), rng.uniform(0.1, 0.3)
    found = _curve(priors, truth, lambda w, d, t: np.exp(-d * t) * np.cos(w * t), times, rng)
    # A grid would step over a narrow alias, so the fit under a flat prior is unfolded instead.
    found.model.priors["frequency"] = prior
    turns = 2 * np.pi * np.arange(-3, 4)
    weights = prior.pdf(aliases := np.abs(found.draws[:, :1] + turns))
    rows, columns = np.divmod(_picked(weights.ravel(), DRAWS, rng), len(turns))
    paths = _picked(weights[:PATHS].sum(axis=1), PATHS, rng)
    draws = np.column_stack([aliases[rows, columns], found.draws[rows, 1:]])
    return found._replace(draws=draws, states=found.states[paths], forecasts=found.forecasts[paths])


def _picked(weights, count, rng):
    return rng.choice(len(weights), count, p=weights / weights.sum())


def outliers(rng):
    """A line through a few points with Cauchy errors. Rival subsets of them give rival lines."""
    priors = {"level": stats.norm(0, 5), "slope": stats.norm(0, 1), "scale": stats.lognorm(0.7)}
    times, truth = np.arange(float(rng.integers(5, 14))), (rng.normal(0, 3), rng.normal(0, 0.5), 1)

    def observe(x, scale, rng):
        return x + scale * rng.standard_cauchy(np.shape(x))

    return _curve(priors, truth, lambda a, b, t: a + b * t, times, rng, observe, _cauchy)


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

    def filtered(first, second, stay):
        chance, total = 0.5, 0
        for value in y:
            zero, one = (np.exp(_normal(value, mean, 1)) + 1e-300 for mean in (first, second))
            total = total + np.log(both := (1 - chance) * zero + chance * one)
            chance = (seen := chance * one / both) * stay + (1 - seen) * (1 - stay)
        return total, chance

    model = _model(
        priors,
        initial=lambda self, p, n, rng: rng.integers(0, 2, n),
        transition=lambda self, p, x, y_prev, rng: np.where(rng.random(len(x)) < p.stay, x, 1 - x),
        observe=lambda self, p, x, rng: rng.normal(np.where(x == 0, p[0], p[1])),
    )
    draws = _from_grid(list(priors.values()), lambda *theta: filtered(*theta)[0], rng, 60_000)
    first, second, stay = draws.T[..., None]
    chances = 0.5 + (filtered(first, second, stay)[1] - 0.5) * (2 * stay - 1) ** np.arange(AHEAD)
    forecasts = rng.normal(np.where(rng.random(chances.shape) < chances, second, first))
    return Generated(model, y, {}, draws, None, {"steps": AHEAD}, forecasts)


def _latent(rng, observe, logpdf):
    """An AR(1) state, with gaps, that sets a log-intensity. The truth takes a grid over it too."""
    priors = {"phi": stats.uniform(0, 0.9), "mean": stats.norm(1, 0.7), "size": stats.uniform(0, 1)}
    model = _model(
        priors,
        initial=lambda self, p, n, rng: rng.normal(size=n),
        transition=lambda self, p, x, y_prev, rng: rng.normal(p.phi * x, np.sqrt(1 - p.phi**2)),
        observe=lambda self, p, x, rng: observe(p.mean + p.size * x, rng),
    )
    length, nodes, sides = int(rng.integers(40, 80)), np.linspace(-5, 5, 61), (24, 80, 30)
    cov = rng.uniform(0.3, 0.85) ** np.abs(np.subtract.outer(*[np.arange(length)] * 2))
    x = np.linalg.cholesky(cov) @ rng.normal(size=length)
    y = observe(rng.uniform(0.3, 1.7) + rng.uniform(0.3, 0.8) * x, rng).astype(float)
    y[1:][rng.random(length - 1) < 0.1] = np.nan
    places = [(np.arange(side) + 0.5) / side for side in sides]
    phis, means, sizes = (law.ppf(u) for law, u in zip(priors.values(), places, strict=True))
    logs = (means[:, None, None] + sizes[:, None] * nodes).reshape(-1, len(nodes))
    seen = [np.ones_like(logs) if np.isnan(v) else np.exp(logpdf(v, logs)) for v in y]
    seen += [np.ones_like(logs)] * AHEAD

    def forward(phi, cells):
        moves = stats.norm.pdf(nodes, phi * nodes[:, None], np.sqrt(1 - phi**2)) * np.diff(nodes)[0]
        state, total, history = stats.norm.pdf(nodes), 0, []
        for each in seen:
            sums = (state := state * each[cells]).sum(axis=1, keepdims=True)
            history.append(state / sums)
            state, total = history[-1] @ moves, total + np.log(sums[:, 0])
        return total, history, moves

    totals = np.array([forward(phi, slice(None))[0] for phi in phis])
    chosen = rng.choice(totals.size, DRAWS, p=np.exp(totals - logsumexp(totals)).ravel())
    u = (np.array(np.unravel_index(chosen, sides)).T + rng.random((DRAWS, 3))) / sides
    draws = np.column_stack([law.ppf(v) for law, v in zip(priors.values(), u.T, strict=True)])
    (groups, cells), states = np.divmod(chosen[:PATHS], len(logs)), []
    for i in np.unique(groups):
        (_, history, moves), onward, path = forward(phis[i], cells[groups == i]), 1, []
        for state in reversed(history):
            below = np.cumsum(state * onward, axis=1)
            at = np.argmax(below > rng.random((len(below), 1)) * below[:, -1:], axis=1)
            onward, path = moves.T[at], [nodes[at], *path]
        states.append(np.transpose(path))
    states = np.vstack(states) + np.diff(nodes)[0] * rng.uniform(-0.5, 0.5, (PATHS, 1))
    _, mean, size = draws[np.argsort(groups, kind="stable")].T[..., None]
    forecasts = observe(mean + size * states[:, -AHEAD:], rng)
    return Generated(model, y, {}, draws, states, {"steps": AHEAD}, _continuous(forecasts))


def _continuous(forecasts):
    return forecasts if forecasts.dtype == float else None


def _poisson(log_rate, rng):
    return rng.poisson(np.exp(log_rate))


def _poisson_logpdf(y, log_rate):
    return y * log_rate - np.exp(log_rate)


def durations(rng):
    """Exponential waiting times, whose mean wanders."""
    return _latent(rng, lambda x, rng: rng.exponential(np.exp(x)), lambda y, x: -y / np.exp(x) - x)


def _design(length, count, rng):
    """Correlated covariates, by their names."""
    mixing = np.eye(count) + rng.normal(0, 0.7 / np.sqrt(count + 1), (count, count))
    names = [f"b_{chr(97 + k // 26)}{chr(97 + k % 26)}" for k in range(count)]
    return names, rng.normal(size=(length, count)) @ mixing


def _covariates(names, design):
    return {"covariates": dict(zip(names, design.T, strict=True))}


def _effect(p, names, step):
    return sum(getattr(p, key) * step.covariates[key] for key in names)


def _from_effects(priors, design, y, observe, draws, rng):
    """A state with no noise, which is a sum of covariates' effects."""
    names = list(priors)
    model = _model(
        priors,
        initial=lambda self, p, n, rng, step: np.zeros(n) + _effect(p, names, step),
        transition=lambda self, p, x, y_prev, rng, step: 0 * x + _effect(p, names, step),
        observe=lambda self, p, x, rng: observe(x, rng),
    )
    (rows, ahead), states = (
        (_covariates(names, d) for d in np.split(design, [len(y)])),
        draws @ design.T,
    )
    forecasts = _continuous(observe(states[:, -AHEAD:], rng))
    return Generated(model, y, rows, draws, states, ahead | {"steps": AHEAD}, forecasts)


def _log_concave(rng, observe, logpdf, indicators=False):
    """A regression whose posterior has one mode, so that Metropolis chains give the truth."""
    length, count = int(rng.integers(80, 160)), int(rng.integers(10, 31))
    names, design = _design(length + AHEAD, count, rng)
    design = (design > rng.uniform(0.5, 1.8, count)).astype(float) if indicators else design
    design[:, 0], past = 1, design[:length]
    y = observe(past @ rng.normal(-0.2, 0.6, count), rng).astype(float)

    def log_density(b):
        return logpdf(y, b @ past.T).sum(axis=1) - (b**2).sum(axis=1) / 2

    b, kept = rng.normal(0, 0.1, (250, count)), []
    heights = log_density(b)
    for done in range(1, 4001):
        if done < 1000 and done % 100 == 1:
            root = np.linalg.cholesky(np.cov(b.T)) * 2.2 / np.sqrt(count)
        found = log_density(new := b + rng.normal(size=b.shape) @ root.T)
        moves = np.log(rng.random(len(b))) < found - heights
        b, heights = np.where(moves[:, None], new, b), np.where(moves, found, heights)
        kept += [b] * (done > 1500 and done % 50 == 0)
    priors = dict.fromkeys(names, stats.norm(0, 1))
    return _from_effects(priors, design, y, observe, np.vstack(kept), rng)


def medians(rng):
    """Laplace errors put a kink in the log-posterior for every row."""
    return _log_concave(rng, lambda x, rng: rng.laplace(x), lambda y, x: -np.abs(y - x))


def variances(rng):
    """Each group has a variance of its own and few rows, so every marginal is skewed."""
    count, shape = int(rng.integers(10, 31)), rng.uniform(2, 4)
    names, length = _design(1, count, rng)[0], count * int(rng.integers(4, 10))
    design, prior = np.eye(count)[rng.integers(count, size=length + AHEAD)], stats.invgamma(shape)

    def observe(x, rng):
        return rng.normal(0, np.sqrt(x))

    y = observe((past := design[:length]) @ prior.rvs(count, random_state=rng), rng)
    draws = (1 + y**2 @ past / 2) / rng.gamma(shape + past.sum(axis=0) / 2, size=(DRAWS, count))
    return _from_effects(dict.fromkeys(names, prior), design, y, observe, draws, rng)


def _regression(count, rng, observe, shown=lambda y: y, loading=None, shrinks=False, lagged=False):
    """An AR(1) state, covariates and noise. Given the first two parameters, all is normal.

    If it `shrinks`, the first is not the state's correlation but a common factor of the effects.
    If `lagged`, the state is a moving average, whose weight θ has a rival at 1/θ.
    """
    length = int(rng.integers(60, 140))
    names, design = _design(length, count, rng)
    design = design * (0.1 if shrinks else 10 ** rng.uniform(-0.5, 1, count))
    lags, sd = np.abs(np.subtract.outer(*[np.arange(length + AHEAD)] * 2)), rng.uniform(0.4, 1)
    own = {"factor" if shrinks else "phi": stats.uniform(0, 0.95)}
    own["size"] = loading or stats.halfnorm(0, 1)
    phi, size, past = rng.uniform(0.4, 0.9), rng.uniform(0.6, 1.2), slice(length)

    def state_cov(first):
        weight = _LAG_SCALE * first
        return np.select([lags == 0, lags == 1], [1 + weight**2, weight]) if lagged else first**lags

    phi, size = (phi / 5, 2 * size) if lagged else (phi, size)
    cov = size**2 * state_cov(phi)[past, past] + sd**2 * np.eye(length)
    y = design @ rng.normal(size=count) + np.linalg.cholesky(cov) @ rng.normal(size=length)
    later = design[rng.integers(length, size=AHEAD)]

    def parts(first):
        """The state's correlation, and the factor."""
        return (phi, first) if shrinks else (first, 1.0)

    def rest(factor):
        return sd**2 * np.eye(length) + 4 * factor**2 * design @ design.T

    steps = 0.95 / 190, 0.01
    axes = (np.arange(190) + 0.5) * steps[0], (np.arange(-400, 400) + 0.5) * steps[1]
    logs = np.tile(own["size"].logpdf(axes[1]), (190, 1))
    for i, (correlation, factor) in enumerate(map(parts, axes[0])):
        values, vectors = linalg.eigh(state_cov(correlation)[past, past], rest(factor))
        variances = 1 + axes[1][:, None] ** 2 * values
        logs[i] += _normal(vectors.T @ y, 0, np.sqrt(variances)).sum(axis=1)
        logs[i] += np.linalg.slogdet(vectors)[1]
    below = np.cumsum(np.exp(logs - logsumexp(logs)))
    cells = np.searchsorted(below, (np.arange(1500) + rng.random(1500)) / 1500 * below[-1])
    firsts, seconds = np.unravel_index(cells, logs.shape)
    draws, states, forecasts = [], [], []
    for i in np.unique(firsts):
        # A draw from the prior, moved by the regression on its own error (Hoffman and Ribak, 1991).
        (correlation, factor), size = (
            parts(axes[0][i]),
            axes[1][seconds[firsts == i].repeat(6), None],
        )
        own_cov, b = state_cov(correlation), rng.normal(0, 2, (len(size), count))
        x = rng.normal(size=(len(size), len(lags))) @ np.linalg.cholesky(own_cov).T
        errors = rng.normal(y - factor * b @ design.T - size * x[:, past], sd)
        values, vectors = linalg.eigh(own_cov[past, past], rest(factor))
        scores = errors @ vectors / (1 + size**2 * values) @ vectors.T
        b, x = b + 4 * factor * scores @ design, x + size * scores @ own_cov[past]
        places = np.column_stack([np.full(len(size), axes[0][i]), size])
        draws.append(np.column_stack([places + rng.uniform(-0.5, 0.5, places.shape) * steps, b]))
        states.append(x)
        forecasts.append(shown(rng.normal(factor * b @ later.T + size * x[:, length:], sd)))

    def transition(self, p, x, y_prev, rng):
        if lagged:
            shock = rng.normal(size=len(x))
            return np.column_stack([shock + _LAG_SCALE * p[0] * x[:, 1], shock])
        return rng.normal(parts(p[0])[0] * x, np.sqrt(1 - parts(p[0])[0] ** 2))

    def initial(self, p, n, rng):
        return (
            transition(self, p, rng.normal(size=(n, 2)), 0, rng) if lagged else rng.normal(size=n)
        )

    def mean(p, x, step):
        return p.size * (x[:, 0] if lagged else x) + parts(p[0])[1] * _effect(p, names, step)

    model = _model(
        own | dict.fromkeys(names, stats.norm(0, 2)),
        initial=initial,
        transition=transition,
        observe=lambda self, p, x, rng, step: observe(mean(p, x, step), sd, rng),
    )
    rows, ahead = _covariates(names, design), _covariates(names, later) | {"steps": AHEAD}
    draws, states, forecasts = map(np.vstack, (draws, states, forecasts))
    return Generated(model, shown(y), rows, draws, states, ahead, forecasts)


def _shape_among_effects(rng, prior, shape, counts=(7, 28)):
    """Covariates, and one more whose shape depends on a parameter `w` in a way that gives it rival
    values. Given w and the noise's sd, all is normal."""
    length, count = int(rng.integers(60, 120)), int(rng.integers(*counts))
    (names, design), times = _design(length + AHEAD, count, rng), np.arange(length + AHEAD)
    own = {"w": prior(length), "sd": stats.lognorm(0.4), "size": stats.norm(0.3, 1)}
    drive, means = rng.normal(size=len(times)), np.eye(count + 1)[0] * 0.3

    def columns(w):
        return np.column_stack([shape(w, times, drive), design])

    truth = columns(own["w"].ppf(rng.uniform(0.15, 0.85)))[:length]
    size = rng.uniform(3, 7) / np.linalg.norm(truth[:, 0])  # In its own standard errors.
    y = rng.normal(truth @ np.append(size, rng.normal(size=count)))
    ws, sds = (own[key].ppf((np.arange(n) + 0.5) / n) for key, n in (("w", 3000), ("sd", 150)))

    def parts(w):
        left, values, right = np.linalg.svd(past := columns(w)[:length], full_matrices=False)
        return left.T @ (gaps := y - past @ means), gaps @ gaps, values, right

    logs = []
    for scores, squares, values, _ in map(parts, ws):
        rest = (squares - scores @ scores) / sds**2 / 2 + (length - len(values)) * np.log(sds)
        logs.append(_normal(scores, 0, np.hypot(values, sds[:, None])).sum(axis=1) - rest)
    cells = _picked(np.exp(logs - np.max(logs)).ravel(), DRAWS, rng)
    rows, sd = cells // len(sds), sds[cells % len(sds), None]
    draws, states = np.empty((DRAWS, count + 3)), np.empty((DRAWS, len(times)))
    for i in np.unique(rows):
        (scores, _, values, right), s = parts(ws[i]), sd[chosen := rows == i]
        total = values**2 + s**2
        b = means + rng.normal(values * scores / total, s / np.sqrt(total)) @ right
        draws[chosen, 2:], states[chosen] = b, b @ columns(ws[i]).T
    places = np.divmod(cells, len(sds)) + rng.random((2, DRAWS))
    draws[:, 0], draws[:, 1] = own["w"].ppf(places[0] / 3000), own["sd"].ppf(places[1] / 150)

    def mean(p, step):
        return p.size * shape(p.w, step.time, step.covariates["drive"]) + _effect(p, names, step)

    model = _model(
        own | dict.fromkeys(names, stats.norm(0, 1)),
        initial=lambda self, p, n, rng, step: np.zeros(n) + mean(p, step),
        transition=lambda self, p, x, y_prev, rng, step: 0 * x + mean(p, step),
        observe=lambda self, p, x, rng: rng.normal(x, p.sd),
    )
    past, ahead = (
        _covariates([*names, "drive"], d) | {"times": t}
        for d, t in zip(
            np.split(np.c_[design, drive], [length]), np.split(times, [length]), strict=True
        )
    )
    forecasts = rng.normal(states[:PATHS, length:], sd[:PATHS])
    return Generated(model, y, past, draws, states[:PATHS], ahead, forecasts)


def cycle_among_effects(rng, counts=(7, 28)):
    prior = stats.uniform(0.1, 0.9)
    return _shape_among_effects(rng, lambda _: prior, lambda w, t, _: np.sin(w * t), counts)


def change_among_effects(rng):
    return _shape_among_effects(rng, _any_row, lambda w, t, _: np.tanh((t - w) / 2))


def pulse_among_effects(rng, counts=(7, 28)):
    """A short pulse at an unknown time, of which noise offers many."""
    return _shape_among_effects(rng, _any_row, lambda w, t, _: 1 / np.cosh((t - w) / 2), counts)


def threshold_among_effects(rng):
    """An effect that sets in where a covariate passes an unknown level."""
    return _shape_among_effects(
        rng, lambda _: stats.norm(0, 1), lambda w, _, drive: 1 + np.tanh(6 * (drive - w))
    )


def niche_among_effects(rng):
    """An effect only where a covariate is near an unknown level."""
    return _shape_among_effects(
        rng, lambda _: stats.norm(0, 1), lambda w, _, drive: np.exp(-8 * (drive - w) ** 2)
    )


def ramp_among_effects(rng, counts=(7, 28)):
    """A trend that starts at an unknown time. A later start and a steeper slope look alike."""
    return _shape_among_effects(rng, _any_row, lambda w, t, _: np.maximum(t - w, 0) / 30, counts)


def beat_among_effects(rng):
    """A response that swings with a covariate, at a rate of either sign."""
    return _shape_among_effects(
        rng, lambda _: stats.norm(1, 3), lambda w, _, drive: np.cos(w * drive), (1, 7)
    )


def _any_row(rows):
    return stats.uniform(0, rows)


def _hidden(mean, sd, rng):
    """gsa then needs particles, while the truth stays normal."""
    return np.arcsinh(rng.normal(mean, sd))


SEEN = {
    "absorption": absorption,
    "cycle": cycle,
    "switching": switching,
    "loading's sign": lambda rng: _regression(
        rng.integers(0, 4), rng, _plain, loading=stats.norm(rng.uniform(0, 0.8), 1)
    ),
    "few, by particles": lambda rng: _regression(rng.integers(0, 6), rng, _hidden, np.arcsinh),
    "10 to 30, exact": lambda rng: _regression(rng.integers(8, 29), rng, _plain),
    "10 to 30, by particles": lambda rng: _regression(
        rng.integers(8, 29), rng, _hidden, np.arcsinh
    ),
    "growth": growth,
    "change point": change_point,
    "counts": lambda rng: _latent(rng, _poisson, _poisson_logpdf),
    "10 to 30, rare counts": lambda rng: _log_concave(rng, _poisson, _poisson_logpdf, True),
    "10 to 30, loading's sign": lambda rng: _regression(
        rng.integers(8, 29), rng, _plain, loading=stats.norm(rng.uniform(0, 0.8), 1)
    ),
    "10 to 30, shrunk": lambda rng: _regression(rng.integers(8, 29), rng, _plain, shrinks=True),
    "10 to 30, moving average": lambda rng: _regression(
        rng.integers(8, 29), rng, _plain, lagged=True
    ),
    "aliased": aliased,
    "few, pulse": lambda rng: pulse_among_effects(rng, (1, 7)),
    "10 to 30, pulse": pulse_among_effects,
    "few, ramp": lambda rng: ramp_among_effects(rng, (1, 7)),
    "10 to 30, ramp": ramp_among_effects,
    "few, cycle": lambda rng: cycle_among_effects(rng, (1, 8)),
    "10 to 30, cycle": cycle_among_effects,
    "10 to 30, change point": change_among_effects,
    "10 to 30, threshold": threshold_among_effects,
}
"""The method may have been shaped by these."""
UNSEEN = {
    "outliers": outliers,
    "durations": durations,
    "moving average": lambda rng: _regression(rng.integers(0, 4), rng, _plain, lagged=True),
    "few, beat": beat_among_effects,
    "10 to 30, niche": niche_among_effects,
    "10 to 30, medians": medians,
    "10 to 30, variances": variances,
}
"""A kind moves to `SEEN` as soon as a fit of it leads to a change in the method."""
KINDS = SEEN | UNSEEN


def generated(kind: str, seed: int) -> Generated:
    with np.errstate(all="ignore"):
        return KINDS[kind](np.random.default_rng(seed))
