"""The states' bands with the parameters' uncertainty included, and what they say of jumps."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gsa.core import seeds
from gsa.core.series import label
from gsa.core.workers import Workers
from gsa.filters.base import Marginals, States
from gsa.fitting.problem import Problem
from gsa.inference.posterior import Posterior
from gsa.models.volatility import jump_size, volatility_parts

STATE_KINDS = ("predicted", "filtered", "smoothed")


def _pool(runs: list[Marginals]) -> Marginals:
    """Mix over θ: exact in the mean and sd, with the runs' average shape for the quantiles."""
    means, sds = np.array([run.mean for run in runs]), np.array([run.sd for run in runs])
    mean, sd = means.mean(axis=0), np.sqrt((sds**2).mean(axis=0) + means.var(axis=0))
    offsets = np.mean([run.quantiles for run in runs], axis=0) - mean[:, None]
    stretch = sd / np.maximum(sds.mean(axis=0), 1e-300)
    return Marginals(mean, sd, mean[:, None] + offsets * stretch[:, None])


def _draws(problem: Problem, posterior: Posterior) -> np.ndarray:
    draws = posterior.draws[problem.space.contains(posterior.draws)]
    return draws if len(draws) else posterior.mode[None]


@dataclass(frozen=True, eq=False)
class _Bands(Mapping[str, Marginals]):
    """They are worked out when they are first read."""

    problem: Problem
    draws: np.ndarray
    seed: int
    workers: Workers

    @cached_property
    def _found(self) -> dict[str, Marginals]:
        def states(i: int) -> States:
            rng = seeds.generator(self.seed, "states", i)
            return self.problem.likelihood.states(self.problem.theta(self.draws[i]), rng)

        runs = list(self.workers.map(states, range(len(self.draws))))
        return {kind: _pool([getattr(run, kind) for run in runs]) for kind in STATE_KINDS}

    def __getitem__(self, kind: str) -> Marginals:
        return self._found[kind]

    def __iter__(self) -> Iterator[str]:
        return iter(STATE_KINDS)

    def __len__(self) -> int:
        return len(STATE_KINDS)


def pooled_states(
    problem: Problem, posterior: Posterior, seed: int, workers: Workers
) -> Mapping[str, Marginals]:
    """A user's own methods are run now, while they are surely those that were fitted."""
    draws, count = _draws(problem, posterior), 12 if problem.likelihood.name == "exact" else 4
    bands = _Bands(problem, draws[:: max(len(draws) // count, 1)][:count], seed, workers)
    return bands if volatility_parts(problem.likelihood.model) else dict(bands)


def jumps(
    problem: Problem, posterior: Posterior, index: pd.Index, rng: np.random.Generator
) -> list[str]:
    likelihood = problem.likelihood
    if np.isinf(limit := jump_size(likelihood.model)):
        return []
    centre = problem.theta(np.median(_draws(problem, posterior), axis=0))
    # Against the top of the predicted volatility's 95% band.
    top = likelihood.states(centre, rng).predicted.quantiles[:, -1]
    surprise = np.abs(likelihood.y) * np.exp(-top / 2)
    if not np.nanmax(surprise) > limit:
        return []
    worst = int(np.nanargmax(surprise))
    return [
        f"The return of {likelihood.y[worst]:.4g} at {label(index[worst])} is a jump that "
        "Gaussian shocks explain badly, and it inflates sigma_v. Check that value, or use the "
        "asv model or svt."
    ]
