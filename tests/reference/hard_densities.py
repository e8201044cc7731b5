"""Log-densities that mislead a surrogate, each with a sampler that gives the truth."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import logsumexp

SIZE = 100_000


class Density(NamedTuple):
    logpdf: Callable[[np.ndarray], float]
    sample: Callable[[np.random.Generator], np.ndarray]
    log_mass: float = 0.0


def _normal(x, mean, sd):
    return np.sum(-0.5 * ((x - mean) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi)), axis=-1)


def chain(sd: float, law: Callable, others: int = 1) -> Density:
    """x₀ ~ N(0, sd), and each other coordinate is Gaussian with the mean and sd `law(x₀)`."""

    def sample(rng):
        first = rng.normal(0, sd, (SIZE, 1))
        return np.hstack([first, rng.normal(*law(first), (SIZE, others))])

    return Density(lambda x: _normal(x[:1], 0, sd) + _normal(x[1:], *law(x[0])), sample)


def mixture(centres, shares=None, sds=None) -> Density:
    centres = np.array(centres, dtype=float)
    shares = np.array(shares or [1 / len(centres)] * len(centres))
    sds = np.array(sds or [1.0] * len(centres))[:, None]

    def sample(rng):
        chosen = rng.choice(len(centres), SIZE, p=shares)
        return rng.normal(centres[chosen], sds[chosen])

    return Density(lambda x: logsumexp(_normal(x, centres, sds), b=shares), sample)


def on_grid(logpdf: Callable, low: tuple, high: tuple) -> Density:
    axes = np.meshgrid(*(np.linspace(a, b, 1200) for a, b in zip(low, high, strict=True)))
    points, cell = np.reshape(axes, (2, -1)), np.subtract(high, low) / 1199
    logs = logpdf(points)

    def sample(rng):
        chosen = rng.choice(len(logs), SIZE, p=np.exp(logs - logsumexp(logs)))
        return points.T[chosen] + cell * rng.uniform(-0.5, 0.5, (SIZE, 2))

    return Density(logpdf, sample, logsumexp(logs) + np.log(cell.prod()))


def of_law(law) -> Density:
    return Density(law.logpdf, lambda rng: law.rvs(SIZE, random_state=rng))


def _rosenbrock(x):
    return -((x[0] ** 2 - x[1]) ** 2) - (x[0] - 1) ** 2 / 100 - (x[0] ** 2 + x[1] ** 2) / 18


STANDARD = {
    "rosenbrock2": lambda: on_grid(_rosenbrock, (-6, -6), (6, 18)),
    "banana2": lambda: chain(10, lambda x: (3 - 0.03 * x**2, 1)),
    "funnel2": lambda: chain(3, lambda x: (0, np.exp(x / 2))),
    "mixture6": lambda: mixture([(1, 0.5), (5.8, 4.1)]),
    "mixture8": lambda: mixture([(1, 0.5), (7.4, 5.3)]),
}
FURTHER = {
    "gaussian4": lambda: of_law(stats.multivariate_normal([3, -2, 0, 1], 0.3 * np.eye(4) + 0.7)),
    "student3": lambda: of_law(stats.multivariate_t([1, 2, -1], df=3)),
    "funnel4": lambda: chain(1.5, lambda x: (0, np.exp(x / 2)), 3),
    "banana4": lambda: chain(1, lambda x: (x**2, 0.7), 3),
    "wave2": lambda: chain(2, lambda x: (2 * np.sin(x), 0.4)),
    "ring2": lambda: on_grid(lambda x: -2 * (np.hypot(x[0] - 1, x[1]) - 4) ** 2, (-7, -8), (9, 8)),
    "mixture_far": lambda: mixture([(1, 0.5), (-6, 12)]),
    "mixture_uneven": lambda: mixture([(0.5, 0), (7, -4)], [0.7, 0.3], [0.6, 1.3]),
    "mixture_4d": lambda: mixture([(1, 0, 1, 0), (5, 4, -3, 4)]),
    "three_modes": lambda: mixture([(0, 1), (7, 2), (2, -7)]),
    "spike_and_slab": lambda: mixture([(1, 1), (1, 1)], [0.5, 0.5], [0.3, 4]),
}
