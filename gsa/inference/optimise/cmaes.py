"""An optimiser for a log-density that is far from quadratic: the evolution strategy CMA-ES.

Each generation is drawn from a Gaussian, whose mean and covariance then move towards the better
half and away from the worse (Hansen, 2016, with his constants). Only ranks count, so neither a
cliff nor heavy noise misleads it, and the covariance stretches along a bending ridge.

An optimiser would shrink to a point. This one stays about as wide as the posterior, whose draws lie
d/2 under its top, and it has arrived only when it is that narrow, has stopped rising, and turns
back on its own steps. Noise can hide a slow rise, but along a ridge the steps still point one way.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from gsa.inference.gaussian import Gaussian
from gsa.inference.mode import Evaluate

_REPEATS = 4  # Of the centre, in each generation.
_RISE = 1.0  # Over two runs of generations. Less is left to importance sampling.


class _Generation(NamedTuple):
    gaussian: Gaussian
    height: float
    """At its centre."""
    excess_width: float
    """Over the posterior's."""


class _Constants(NamedTuple):
    better: np.ndarray
    """The positive weights of the ranked draws."""
    worse: np.ndarray
    parents: float
    """The effective number of the better ones."""
    fading: np.ndarray
    """The rates at which the two evolution paths fade."""
    by_path: float
    """The rate of the covariance's rank-one update."""
    by_ranks: float
    """That of its rank-μ update."""


def generation_size(dim: int) -> int:
    return 4 * dim + _REPEATS


def _constants(dim: int, size: int) -> _Constants:
    ranked = np.log((size + 1) / 2 / np.arange(1, size + 1))
    better, worse = (part / abs(part.sum()) for part in (ranked.clip(0), ranked.clip(max=0)))
    parents = 1 / (better @ better)
    fading = np.array([[(parents + 2) / (dim + parents + 5)], [4 / (dim + 4)]])
    by_path = 2 / ((dim + 1.3) ** 2 + parents)
    by_ranks = 2 * (parents - 2 + 1 / parents) / ((dim + 2) ** 2 + parents)
    worse *= min(1 + by_path / by_ranks, (1 - by_path - by_ranks) / (dim * by_ranks))
    return _Constants(better, worse, parents, fading, by_path, by_ranks)


def _generations(
    evaluate: Evaluate, start: Gaussian, rng: np.random.Generator
) -> Iterator[_Generation]:
    dim = start.dim
    size = generation_size(dim) - _REPEATS
    better, worse, parents, fading, by_path, by_ranks = _constants(dim, size)
    mean, cov = np.zeros(dim), np.eye(dim)
    width = 1.0
    paths = np.zeros((2, dim))
    while True:
        values, vectors = np.linalg.eigh(cov)
        root = vectors * np.sqrt(values.clip(1e-14 * values.max())) @ vectors.T
        gaussian = Gaussian(start.unwhiten(mean), width * start.root @ root)
        half = rng.standard_normal((size // 2, dim))
        w = np.vstack([half, -half, np.zeros((_REPEATS, dim))])
        found, at_centre = np.split(evaluate(gaussian.unwhiten(w)).clip(-1e100), [size])
        # Ranks tell nothing once the draws differ by less than the noise.
        least = max(dim / 2, np.ptp(at_centre))
        excess = np.sqrt(max((np.median(at_centre) - np.median(found)) / least, 0.25))
        yield _Generation(gaussian, float(np.median(at_centre)), float(excess))

        w = w[np.argsort(-found)]
        steps = w @ root
        mean = mean + width * better @ steps
        moves = np.array([better @ w, better @ steps])
        paths = (1 - fading) * paths + np.sqrt(fading * (2 - fading) * parents) * moves
        weights = better + worse * dim / (w**2).sum(axis=1)
        cov = (1 - by_path - by_ranks * (better + worse).sum()) * cov
        cov += by_path * np.outer(paths[1], paths[1]) + by_ranks * (steps.T * weights) @ steps
        pace = np.linalg.norm(paths[0]) / np.sqrt(dim - 0.5)
        change = np.exp(fading[0, 0] / (1 + fading[0, 0]) * min(pace - 1, 2))
        width *= max(change, 1 / np.sqrt(excess))


def cmaes(
    evaluate: Evaluate, start: Gaussian, generations: int, rng: np.random.Generator
) -> Gaussian:
    """It is judged by the means of its last three runs of generations."""
    run = 4 + start.dim // 3
    seen: list[_Generation] = []
    for generation in islice(_generations(evaluate, start, rng), generations):
        seen.append(generation)
        if len(seen) < 3 * run:
            continue
        gaussians, heights, excesses = zip(*seen[-3 * run :], strict=True)
        centres = np.reshape([each.centre for each in gaussians], (3, run, -1)).mean(axis=1)
        earlier, later = np.diff(generation.gaussian.whiten(centres), axis=0)
        is_level = np.mean(heights[-run:]) - np.mean(heights[:run]) < _RISE
        is_narrow = np.median(excesses[-run:]) < np.sqrt(2)
        if is_level and is_narrow and earlier @ later < 0:
            return Gaussian(centres[1:].mean(axis=0), generation.gaussian.root)
    return seen[-1].gaussian
