"""The experiment of Figure 1: the log-posterior's estimates along μ, and repeated at one θ."""

from dataclasses import replace

import numpy as np

from gsa.core import seeds
from gsa.inference.target import LogDensity
from gsa.replication import published
from gsa.replication.experiments import paper_problem
from gsa.replication.runs import Pmh, Run
from gsa.storage import Record

_SEEDS = 5


def _estimates(
    log_density: LogDensity, centre: np.ndarray, settings: Record, rng: np.random.Generator
) -> Record:
    grid = np.linspace(*(settings["mu_grid"][key] for key in ("first", "last", "points")))
    along = [log_density(np.append(mu, centre[1:]), rng) for mu in grid]
    repeats = [log_density(centre, rng) for _ in range(settings["repeats"])]
    return {"mu": grid, "along": np.array(along), "repeats": np.array(repeats)}


def by_the_text(y: np.ndarray, run: Run, settings: Record, seed: int) -> Record:
    """The one θ is the start of the PMH `run`."""
    assert isinstance(run.method, Pmh)
    log_density = paper_problem(y, run, seed).log_density
    start = np.array(run.method.start)
    return _estimates(log_density, start, settings, seeds.generator(seed, "noise"))


def by_the_code(y: np.ndarray, run: Run, settings: Record, seed: int) -> Record:
    """As we infer that the figure was made: the simulations get the arctan, while the returns are
    neither transformed nor perturbed, and no prior is added. Several seeds share the repeats."""
    problem = paper_problem(y, run, seed)
    rng = seeds.generator(seed, "published-noise")
    likelihood = replace(problem.likelihood, perturbed=y)

    def log_density(theta: np.ndarray, rng: np.random.Generator) -> float:
        return likelihood(problem.theta(theta), rng)

    fewer = settings | {"repeats": max(settings["repeats"] // _SEEDS, 10)}
    centre = np.array(published.FIGURE_1_THETA)
    return {"seeds": [_estimates(log_density, centre, fewer, rng) for _ in range(_SEEDS)]}
