"""The seconds that a fit would take with the authors' kind of GP and filter, on this machine.

Their code is Python 2, and we don't run it. We time the same steps with today's GPy and NumPy.
"""

import time
from collections.abc import Callable
from functools import partial

import GPy
import numpy as np
from numpy.random import RandomState
from scipy.integrate import simpson

from gsa.core.paper_settings import GpoSettings
from gsa.inference.paper.empirical_bayes import (
    LENGTHSCALE_BOUNDS,
    NOISE_BOUNDS,
    VARIANCE_BOUNDS,
    regression,
)
from gsa.inference.paper.gp import Hyperparameters
from gsa.models.family import TYPICAL
from gsa.replication.experiments import paper_problem
from gsa.replication.published import GP_RESTARTS
from gsa.replication.replay import abc_loglik, plain_loglik
from gsa.replication.runs import Gpo, Run


def _seconds(step: Callable[[], object]) -> float:
    """Of CPU time, which another job on the machine doesn't lengthen."""
    started = time.process_time()
    step()
    return time.process_time() - started


def _stock_model(points: np.ndarray, values: np.ndarray) -> GPy.models.GPRegression:
    scores = (values - values.mean()) / values.std()
    start = np.ones(points.shape[1])
    model = regression(points, scores, Hyperparameters(start), GPy.models.GPRegression)
    matern = model.kern.parts[0]
    matern.lengthscale.constrain_bounded(*LENGTHSCALE_BOUNDS, warning=False)
    matern.variance.constrain_bounded(*VARIANCE_BOUNDS, warning=False)
    model.likelihood.variance.constrain_bounded(*NOISE_BOUNDS, warning=False)
    return model


def _iteration_seconds(points: np.ndarray, values: np.ndarray, settings: GpoSettings) -> float:
    """A new model, a call of `predict` for each of DIRECT's points, and a share of a refit."""
    model = _stock_model(points, values)
    queries = np.resize(points, (settings.direct_evaluations, 1, points.shape[1]))
    building = _seconds(lambda: _stock_model(points, values))
    predicting = _seconds(lambda: [model.predict(query) for query in queries])
    # One search from the default values stands for each of their restarts too.
    fitting = (1 + GP_RESTARTS) * _seconds(lambda: model.optimize("bfgs", max_iters=200))
    return building + predicting + fitting / settings.refit_every


def _gp_seconds(y: np.ndarray, run: Run, rng: np.random.Generator) -> float:
    """Simpson's rule over the first, the middle and the last iteration."""
    assert isinstance(run.method, Gpo)
    settings = run.method.settings
    problem = paper_problem(y, run, 0)
    low, high = np.array([run.method.box[name] for name in problem.space.names]).T
    sizes = settings.initial + np.array([0, settings.iterations // 2, settings.iterations])
    points = rng.uniform(low, high, (sizes[-1], len(low)))
    values = np.array([problem.log_density(point, rng) for point in points])
    values = np.maximum(values, values[np.isfinite(values)].min())
    each = [_iteration_seconds(points[:size], values[:size], settings) for size in sizes]
    return float(simpson(each, dx=settings.iterations / 2))


def _copy_ancestries(particles: int, rows: int, rng: np.random.Generator) -> None:
    """Their filter reorders every particle's whole history at each resampling."""
    history = np.zeros((particles, rows))
    ancestors = np.sort(rng.choice(particles, particles))
    for row in range(1, rows):
        history[:, : row - 1] = history[ancestors, : row - 1]


def time_fit(returns: np.ndarray, run: Run, rng: np.random.Generator) -> dict[str, float]:
    """The seconds of the whole fit's "gp", and of one evaluation's "filter" and "ancestries"."""
    y = returns[: run.train, run.column]
    particles = run.particles or 0
    theta = np.array([TYPICAL[name] for name in paper_problem(y, run, 0).space.names])
    if run.epsilon:
        loglik = partial(abc_loglik, np.arctan(y), particles, theta, RandomState(0))
    else:
        loglik = partial(plain_loglik, y, particles, theta, RandomState(0))
    return {
        "gp": _gp_seconds(y, run, rng),
        "filter": min(_seconds(loglik) for _ in range(3)),
        "ancestries": _seconds(partial(_copy_ancestries, particles, len(y), rng)),
    }
