"""Our filters at the authors' saved estimates, under the settings of their code.

A published curve is the work of a noisy search and then of a filter. These runs test the filter's
part alone, and so far more sharply than a new search can.
"""

from dataclasses import replace

import numpy as np

from gsa.core import seeds
from gsa.io.storage import Record
from gsa.replication.experiments import paper_problem, states
from gsa.replication.runs import Run

_SEEDS = 6


def _seeds(y: np.ndarray, run: Run, theta: np.ndarray, seed: int) -> list[Record]:
    found = []
    for i in range(_SEEDS):
        each = replace(run, family=f"{run.family}-at-estimate{i}")
        problem, rng = paper_problem(y, each, seed), seeds.generator(seed, each.key)
        found.append(states(problem.likelihood, each, problem.theta(theta), y, rng))
    return found


def coffee(returns: np.ndarray, runs: list[Run], saved: Record, seed: int) -> Record:
    """Their curve is their first run's, which has their chain's perturbation. GSV at the same θ
    is a control, with μ raised by log 2 to give the returns the same scale."""
    asv, theta = (
        replace(runs[0], perturbation="authors", states="smoothed"),
        saved["gsa"][0]["mode"],
    )
    gsv = replace(asv, model="gsv", epsilon=None)
    return {
        "asv": [_seeds(returns[:, 0], asv, theta, seed)],
        "gsv": [_seeds(returns[:, 0], gsv, theta[:3] + np.array([np.log(2), 0, 0]), seed)],
    }


def portfolio(returns: np.ndarray, runs: list[Run], saved: Record, seed: int) -> Record:
    """By model, then by asset, then by seed."""
    return {
        model: [
            _seeds(returns[:, run.column], run, fits["modes"][run.column], seed)
            for run in runs
            if run.model == model
        ]
        for model, fits in saved.items()
    }
