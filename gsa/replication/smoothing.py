"""The paper's smoother for coffee: forward filtering, then backward simulation.

A path is drawn from the end. Given x_{t+1}, it takes particle i of time t with a probability
proportional to that particle's weight times the transition density. Reading paths off the
particles' ancestry would be far noisier, since ABC's weights leave few ancestors.
"""

import numpy as np

from gsa.filters.particle.step import FilterStep
from gsa.models.log_variance import Coefficients

_PATHS = 50  # As many as the authors draw.


def smoothed_mean(
    stages: list[FilterStep], state: Coefficients, rng: np.random.Generator
) -> np.ndarray:
    last = stages[-1]
    means = []
    paths = rng.choice(last.particles, _PATHS, p=last.weights / last.weights.sum())
    for stage in stages[-2::-1]:
        means.append(paths.mean())
        alive = stage.weights > 1e-12  # Most have no weight, and would take most of the time.
        x = stage.particles[alive]
        log_weights = np.log(stage.weights[alive])
        logs = log_weights - ((paths[:, None] - state.centre(x, 0)) / state.sigma) ** 2 / 2
        cumulative = np.exp(logs - logs.max(axis=1, keepdims=True)).cumsum(axis=1)
        paths = x[(cumulative < rng.random((_PATHS, 1)) * cumulative[:, -1:]).sum(axis=1)]
    return np.array([*means, paths.mean()])[::-1]
