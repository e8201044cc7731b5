"""The states' bands with the parameters' uncertainty included, and what they say of jumps.

A band is a pair of quantiles of the mixture ∫ p(x_t | θ, y) p(θ | y) dθ. The filter is run at K
draws of θ, and each run gives m quantiles, at levels that interleave with the other runs'. Together
those are a stratified sample of the mixture. K grows with the share of the variance that θ accounts
for, which is all of it for a state with no noise.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gsa.core import seeds
from gsa.core.workers import ALONE, Workers
from gsa.data.series import label
from gsa.filters.base import BAND_LEVELS, Marginals, States
from gsa.filters.likelihood import Likelihood
from gsa.fitting.problem import Problem
from gsa.inference.posterior import Posterior
from gsa.models.volatility import jump_size

STATE_KINDS = ("predicted", "filtered", "smoothed")
_QUANTILES = 48  # Of each run, unless there are so many runs that the sample must be thinned.
_POOLED, _POOLED_CELLS = 2400, 1e7  # Limits on the sample at each row, and over all rows.
_FEWEST_RUNS, _MOST_RUNS = 12, 400  # With the most, a band's share has a standard error of 0.015.
_SECONDS = 1.0  # For runs beyond the fewest, by the filter's estimated cost.
_PATIENCE = 6  # Times that, for the first three dozen.
_ROW_SECONDS = 1.5e-4  # What a particle filter's states cost at each row, beyond its likelihood.
_PARTICLES = 1000  # For each θ. With a fit's own number, the bands could outlast the fit.
_GOLDEN = (np.sqrt(5) - 1) / 2


def _mixture(runs: list[Marginals], each: int) -> Marginals:
    """From `each` quantiles of every run."""
    means = np.array([run.mean for run in runs])
    sds = np.array([run.sd for run in runs])
    strides = [run.quantiles.shape[1] // each for run in runs]
    parts = [
        run.quantiles[:, i % k :: k] for i, (run, k) in enumerate(zip(runs, strides, strict=True))
    ]
    pooled = np.sort(np.concatenate([np.moveaxis(part, 1, -1) for part in parts], axis=-1))
    quantiles = pooled[..., (np.array(BAND_LEVELS) * pooled.shape[-1]).astype(int)]
    sd = np.sqrt((sds**2).mean(axis=0) + means.var(axis=0))
    return Marginals(means.mean(axis=0), sd, np.moveaxis(quantiles, -1, 1))


def _runs_needed(runs: list[States]) -> int:
    means = np.array([run.smoothed.mean for run in runs])
    within = np.mean([run.smoothed.sd**2 for run in runs], axis=0)
    shares = means.var(axis=0) / np.maximum(means.var(axis=0) + within, 1e-300)
    return int(_MOST_RUNS * min(1.5 * np.quantile(shares, 0.98), 1))


def _quantiles_each(runs: int, cells: int) -> int:
    """The largest divisor of `_QUANTILES` with which the pooled sample keeps to its limits."""
    room = max(min(_POOLED, _POOLED_CELLS / cells), _QUANTILES * _FEWEST_RUNS)
    divisors = [k for k in range(_QUANTILES, 1, -1) if _QUANTILES % k == 0]
    return next((k for k in divisors if k * runs <= room), 1)


def spread_draws(draws: np.ndarray, count: int) -> np.ndarray:
    """Draws that are evenly spread along the posterior's longest axis, however many are taken."""
    ranks = np.argsort(np.argsort(draws, axis=0), axis=0) - (len(draws) - 1) / 2
    order = np.argsort(ranks @ np.linalg.eigh(ranks.T @ ranks)[1][:, -1])
    return draws[order[((0.5 + np.arange(count) * _GOLDEN) % 1 * len(draws)).astype(int)]]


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

    def _runs(self, likelihood: Likelihood, numbers: range, each: int) -> list[States]:
        draws = spread_draws(self.draws, numbers.stop)

        def states(i: int) -> States:
            levels = (np.arange(each) + (0.5 + i * np.sqrt(2)) % 1) / each
            rng = seeds.generator(self.seed, "states", i)
            return likelihood.states(self.problem.theta(draws[i]), rng, levels)

        # A particle smoother holds the interpreter, so threads would only get in each other's way.
        is_alone = likelihood.has_particles and not self.workers.forks
        return list((ALONE if is_alone else self.workers).map(states, numbers))

    @cached_property
    def _found(self) -> dict[str, Marginals]:
        likelihood = self.problem.likelihood.with_at_most(_PARTICLES)
        row_seconds = _ROW_SECONDS if likelihood.has_particles else 0.1 * _ROW_SECONDS
        affordable = int(_SECONDS / (likelihood.seconds + row_seconds * len(likelihood.y)))
        bearable = max(_PATIENCE * affordable, _FEWEST_RUNS // 3)
        first = min(_FEWEST_RUNS, bearable) if likelihood.has_particles else _FEWEST_RUNS
        runs = self._runs(likelihood, range(first), _QUANTILES)

        most = max(affordable, min(3 * _FEWEST_RUNS, bearable))
        count = max(min(_runs_needed(runs), most), first)
        each = _quantiles_each(count, runs[0].smoothed.mean.size)
        runs += self._runs(likelihood, range(first, count), each)
        return {kind: _mixture([getattr(r, kind) for r in runs], each) for kind in STATE_KINDS}

    def __getitem__(self, kind: str) -> Marginals:
        return self._found[kind]

    def __iter__(self) -> Iterator[str]:
        return iter(STATE_KINDS)

    def __len__(self) -> int:
        return len(STATE_KINDS)


def pooled_states(
    problem: Problem, posterior: Posterior, seed: int, workers: Workers
) -> Mapping[str, Marginals]:
    """NumPy methods are run now, while they are surely those that were fitted. A trace can wait."""
    bands = _Bands(problem, _draws(problem, posterior), seed, workers)
    return bands if problem.likelihood.is_frozen else dict(bands)


def jumps(
    problem: Problem, posterior: Posterior, index: pd.Index, rng: np.random.Generator
) -> list[str]:
    likelihood = problem.likelihood
    limit = jump_size(likelihood.model)
    if np.isinf(limit):
        return []
    centre = problem.theta(np.median(_draws(problem, posterior), axis=0))
    mean, sd = likelihood.with_at_most(2 * _PARTICLES).predicted(centre, rng)
    surprise = np.abs(likelihood.y) * np.exp(-(mean + 2 * sd) / 2)  # Against a high volatility.
    if not np.nanmax(surprise) > limit:
        return []
    worst = int(np.nanargmax(surprise))
    return [
        f"The return of {likelihood.y[worst]:.4g} at {label(index[worst])} is a jump that "
        "Gaussian shocks explain badly, and it inflates sigma_v. Check that value, or use the "
        "asv model or svt."
    ]
