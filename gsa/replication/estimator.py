"""The experiment of Figure 1: the log-posterior's estimates along μ, and repeated at one θ."""

from dataclasses import replace

import numpy as np

from gsa.fitting.problem import Problem
from gsa.io.storage import Record
from gsa.replication.experiments import paper_problem, seeded_target
from gsa.replication.runs import Pmh, Run

_PERTURBATIONS, _LEVEL_REPEATS = 5, 10


def _start(run: Run) -> np.ndarray:
    assert isinstance(run.method, Pmh)
    return np.array(run.method.start)


def _estimates(problem: Problem, run: Run, settings: Record, rng: np.random.Generator) -> Record:
    target, centre = seeded_target(problem, rng), _start(run)
    grid = np.linspace(*(settings["mu_grid"][key] for key in ("first", "last", "points")))
    along = target.batch(np.column_stack([grid, np.tile(centre[1:], (len(grid), 1))]))
    repeats = target.batch(np.tile(centre, (settings["repeats"], 1)))
    return {"mu": grid, "along": along, "repeats": repeats}


def estimator_noise(y: np.ndarray, run: Run, settings: Record, rng: np.random.Generator) -> Record:
    """The one θ is the start of the PMH `run`."""
    return _estimates(paper_problem(y, run, rng), run, settings, rng)


def as_in_code(y: np.ndarray, run: Run, settings: Record, rng: np.random.Generator) -> Record:
    """The same with returns that ψ hasn't transformed, for several perturbations of them; and the
    log-likelihood's level when it has, with the perturbation and without."""
    fewer, seeds = settings | {"repeats": max(settings["repeats"] // _PERTURBATIONS, 10)}, []

    def level(problem: Problem) -> float:
        theta = problem.theta(_start(run))
        return float(np.mean([problem.likelihood(theta, rng) for _ in range(_LEVEL_REPEATS)]))

    for _ in range(_PERTURBATIONS):
        noisy = paper_problem(y, replace(run, perturbs=True), rng)
        raw = replace(noisy.likelihood, perturbed=y + rng.normal(0, run.epsilon or 0, len(y)))
        found = _estimates(replace(noisy, likelihood=raw), run, fewer, rng)
        seeds.append(found | {"perturbed_level": level(noisy)})
    plain = paper_problem(y, replace(run, perturbs=False), rng)
    return {"seeds": seeds, "unperturbed_level": level(plain)}
