"""The authors' runs again, on their own random numbers.

Each of their scripts seeds NumPy's legacy generator, whose stream is frozen. A filter that takes
its draws in the same order therefore gives their saved numbers to rounding. That order is the only
reason for these plain filters: everything else in the replication runs the library's.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import RandomState

from gsa.core.paper_settings import HEAVY_TAILED_ABC, PARTICLES, Gains
from gsa.inference.paper.pmh import STEP_SCALE
from gsa.replication import published
from gsa.replication.published import log_prior
from gsa.storage import Record

Loglik = Callable[[np.ndarray, RandomState], float]

SEED = 87655678
_EPSILON = HEAVY_TAILED_ABC.epsilon
_ROUNDING = 1e-8  # They saved twelve digits. One particle astray moves a value by 1e-4 or more.
_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


def _propagate(
    x: np.ndarray, weights: np.ndarray, theta: np.ndarray, stream: RandomState
) -> np.ndarray:
    """Systematic resampling takes one uniform, and the move N normals."""
    (mu, phi, sigma) = theta[:3]
    n = len(x)
    cumulative = np.cumsum(weights)
    below = np.minimum(cumulative * (n / cumulative[-1]) + (1 - stream.uniform()), n).astype(int)
    ancestors = np.cumsum(np.bincount(below[:-1], minlength=n + 1)[:n])
    return mu + phi * (x[ancestors] - mu) + sigma * stream.standard_normal(n)


def _weigh(log_weights: np.ndarray) -> tuple[np.ndarray, float]:
    peak = log_weights.max()
    weights = np.exp(log_weights - peak)
    return weights, peak + np.log(weights.mean())


def plain_loglik(y: np.ndarray, n: int, theta: np.ndarray, stream: RandomState) -> float:
    """GSV by the bootstrap filter. It starts at x = 0, and skips the first row."""
    x = np.zeros(n)
    weights = np.ones(n)
    total = 0.0
    for value in y[1:]:
        x = _propagate(x, weights, theta, stream)
        weights, term = _weigh(-(x + value**2 * np.exp(-x)) / 2)
        total += term - _LOG_ROOT_TWO_PI
    stream.uniform()  # They draw one trajectory.
    return total


def abc_loglik(perturbed: np.ndarray, n: int, theta: np.ndarray, stream: RandomState) -> float:
    """αSV by SMC-ABC, from the stationary distribution."""
    mu, phi, sigma, alpha = theta
    x = mu + stream.standard_normal(n) * sigma / np.sqrt(1 - phi**2)
    weights = np.ones(n)
    total = 0.0
    for row, value in enumerate(perturbed):
        if row:
            x = _propagate(x, weights, theta, stream)
        angle = np.pi * (stream.random_sample(n) - 0.5)
        waiting = -np.log(stream.random_sample(n))
        log_size = (1 - alpha) * np.log(np.cos((alpha - 1) * angle) / waiting)
        log_size = (log_size - np.log(np.cos(angle))) / alpha
        simulated = np.arctan(np.sin(alpha * angle) * np.exp(x / 2 + log_size))
        weights, term = _weigh(-(((simulated - value) / _EPSILON) ** 2) / 2)
        total += term - _LOG_ROOT_TWO_PI - np.log(_EPSILON)
    stream.uniform()
    return total


def coffee_noise(rows: int, stream: RandomState | None = None) -> np.ndarray:
    """The standard normals that perturb their coffee data. An unused series is simulated first."""
    stream = stream or RandomState(SEED)
    for _ in range(rows):
        stream.random_sample(2)
        stream.standard_normal()
    return stream.standard_normal(rows)


def _is_supported(theta: np.ndarray) -> bool:
    return bool(abs(theta[1]) <= 1 and theta[2] >= 0 and all(0 <= a <= 2 for a in theta[3:]))


def _chain(loglik: Loglik, example: str, steps: int, stream: RandomState) -> Record:
    start, variances = map(np.array, published.CHAINS[example])
    sds = STEP_SCALE * np.sqrt(variances / len(start))
    # NumPy's multivariate normal gives its first draw to the axis of the largest variance.
    rank = np.argsort(np.argsort(-variances))
    states = [(start, loglik(start, stream))]
    for _ in range(steps - 1):
        theta, value = states[-1]
        proposal = theta + sds * stream.standard_normal(len(start))[rank]
        log_ratio = -np.inf
        if _is_supported(proposal):
            proposed = loglik(proposal, stream)
            log_ratio = proposed - value + log_prior(proposal) - log_prior(theta)
        accepted = np.log(stream.uniform()) < log_ratio
        states.append((proposal, proposed) if accepted else (theta, value))
    path, values = map(np.array, zip(*states, strict=True))
    return {"path": path, "values": values}


def synthetic_chain(y: np.ndarray, steps: int, _: Record | None = None) -> Record:
    return _chain(partial(plain_loglik, y, PARTICLES), "synthetic", steps, RandomState(SEED))


def coffee_chain(y: np.ndarray, steps: int, _: Record | None = None) -> Record:
    stream = RandomState(SEED)
    perturbed = np.arctan(y) + _EPSILON * coffee_noise(len(y), stream)
    loglik = partial(abc_loglik, perturbed, published.COFFEE_CHAIN_PARTICLES)
    return _chain(loglik, "coffee", steps, stream)


def spsa_path(y: np.ndarray, steps: int, saved: Record | None = None) -> Record:
    """The path can't agree to the digit: a probe at φ > 1 multiplies rounding errors by φ at
    every row. But each iteration ends with a filter run that the path doesn't use. Made at their
    `saved` point, it gives their saved value if the stream is still in step."""
    stream = RandomState(SEED)
    gains = Gains()
    path, values = [np.array(published.SPSA_START)], [0.0]  # They save no value at the start.

    def log_posterior(theta: np.ndarray) -> float:
        return plain_loglik(y, published.SPSA_PARTICLES, theta, stream) + log_prior(theta)

    for k in range(published.SPSA_FIRST, published.SPSA_FIRST + steps - 1):
        offset = gains.c / k**gains.gamma * (2 * np.round(stream.uniform(size=3)) - 1)
        rise = log_posterior(path[-1] + offset) - log_posterior(path[-1] - offset)
        path.append(path[-1] + gains.a / (gains.A + k) ** gains.alpha * rise / (2 * offset))
        values.append(log_posterior(saved["path"][len(values)] if saved else path[-1]))
    return {"path": np.array(path), "values": np.array(values)}


REPLAYS: dict[str, Callable[[np.ndarray, int, Record | None], Record]] = {
    "synthetic_pmh": synthetic_chain,
    "coffee_pmh": coffee_chain,
    "spsa": spsa_path,
}
"""Each takes the returns, a number of steps, and what the authors saved of the run."""


def agreeing_steps(ours: Record, saved: Record, with_path: bool = True) -> int:
    """Counted from the first until one doesn't."""
    count = len(ours["values"])
    gaps = np.abs(ours["values"] - saved["values"][:count])
    if with_path:
        gaps = np.maximum(gaps, np.abs(ours["path"] - saved["path"][:count]).max(axis=1))
    return int(np.logical_and.accumulate(gaps < _ROUNDING).sum())


def summary(name: str, ours: Record, saved: Record | None) -> Record:
    """What the report shows of a replay. A chain's whole path would be a copy of the authors'."""
    is_chain = name != "spsa"
    first = 0 if is_chain else 1  # SPSA saves no value at its start.
    last = len(ours["values"]) - 1
    record = {
        "rows": [first, last],
        "values": ours["values"][[first, last]],
        "last_theta": ours["path"][last],
        "steps": last + 1 - first,
        "agreeing": agreeing_steps(ours, saved, with_path=is_chain) - first if saved else None,
    }
    return record if is_chain else record | {"path": ours["path"]}
