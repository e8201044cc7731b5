"""The states' distributions from a particle filter's steps.

The smoother needs no transition density: x_t is read from the ancestors of later particles
(Kitagawa, 1996). Ancestries thin out, so it waits only until the particles have forgotten x_t.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gsa.core.weights import resample
from gsa.filters.base import Marginals, States
from gsa.filters.particle.step import FilterStep, require_explained
from gsa.models.theta import Theta

_LONGEST_LAG = 60  # Further back, too few distinct ancestors are left to give a band.
_STRIDE = 8  # Rows between looks back. Each look costs a pass over the rows that wait.
_FORGOTTEN = 0.04  # The correlation below which later data have nothing to add.


def _summaries(draws: list[np.ndarray], levels: Any) -> np.ndarray:
    """For each row's equally weighted draws: their mean, their sd and then their quantiles."""
    ordered = np.sort(np.moveaxis(np.array(draws, float), 1, -1))
    places = (np.asarray(levels) * ordered.shape[-1]).astype(int)
    moments = [f(axis=-1, keepdims=True) for f in (ordered.mean, ordered.std)]
    return np.moveaxis(np.concatenate([*moments, ordered[..., places]], axis=-1), -1, 1)


def _forgotten(paths: list[np.ndarray]) -> int:
    """How many of the first rows no longer bear on the last."""
    centred = np.array(paths, float).reshape(len(paths), len(paths[0]), -1)
    centred -= centred.mean(axis=1, keepdims=True)
    covs = centred.transpose(0, 2, 1) @ centred[-1]
    squares = (centred**2).sum(axis=1)
    limit = max(_FORGOTTEN**2, 4 / len(paths[0]))  # Few particles are correlated by chance.
    is_free = (covs**2 <= limit * squares[:, :, None] * squares[-1]).all(axis=(1, 2))
    return int(np.flatnonzero(is_free[:-1]).max(initial=-1)) + 1


def states_of(
    steps: Iterable[FilterStep], theta: Theta, rng: np.random.Generator, levels: Any
) -> States:
    summaries: tuple[list[np.ndarray], ...] = ([], [], [])
    predicted: list[np.ndarray] = []
    filtered: list[np.ndarray] = []
    waiting: list[tuple[np.ndarray, np.ndarray]] = []
    loglik = 0.0
    chosen = np.empty(0, int)

    def look_back(*, is_last: bool) -> None:
        index = chosen
        paths = []
        for particles, ancestors in reversed(waiting):
            paths.append(particles[index])
            index = ancestors[index]
        paths.reverse()
        done = len(paths) if is_last else max(_forgotten(paths), len(paths) - _LONGEST_LAG)
        for kept, draws in zip(summaries, (predicted, filtered, paths[:done]), strict=True):
            if draws:
                kept.append(_summaries(draws, levels))
        del waiting[:done]
        predicted.clear()
        filtered.clear()

    for t, step in enumerate(steps):
        require_explained(step.loglik, t, theta)
        chosen = resample(step.weights, len(step.predicted), rng)
        loglik += step.loglik
        predicted.append(step.predicted.copy())  # A model may update its states in place.
        filtered.append(step.particles[chosen])
        waiting.append((step.particles.copy(), step.ancestors))
        if len(filtered) == _STRIDE:
            look_back(is_last=False)
    look_back(is_last=True)
    return States(loglik, *map(Marginals.stack, summaries))
