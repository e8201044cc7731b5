"""Our filters at the authors' saved estimates, under the settings of their code.

A published curve is the work of a noisy search and then of a filter. These runs test the filter's
part alone, and so far more sharply than a new search can.
"""

from dataclasses import replace

import numpy as np

from gsa.core import seeds
from gsa.replication.experiments import paper_problem, states
from gsa.replication.runs import Run
from gsa.storage import Record


def _repeated(y: np.ndarray, run: Run, theta: np.ndarray, seed: int, count: int) -> list[Record]:
    found = []
    for i in range(count):
        each = replace(run, family=f"{run.family}-at-estimate{i}")
        problem = paper_problem(y, each, seed)
        rng = seeds.generator(seed, each.key)
        found.append(states(problem.likelihood, each, problem.theta(theta), y, rng))
    return found


def coffee(returns: np.ndarray, runs: list[Run], saved: Record, seed: int, count: int) -> Record:
    """Their curve is their first run's, which has their chain's perturbation. GSV at the same θ
    is a control, with μ raised by log 2 to give the returns the same scale."""
    asv = replace(runs[0], perturbation="authors", states="smoothed")
    gsv = replace(asv, model="gsv", epsilon=None)
    theta = saved["gsa"][0]["mode"]
    gsv_theta = theta[:3] + np.array([np.log(2), 0, 0])
    return {
        "asv": [_repeated(returns[:, 0], asv, theta, seed, count)],
        "gsv": [_repeated(returns[:, 0], gsv, gsv_theta, seed, count)],
    }


def portfolio(returns: np.ndarray, runs: list[Run], saved: Record, seed: int, count: int) -> Record:
    """By model, then by asset, then by seed."""
    record: Record = {model: [] for model in saved}
    for run in runs:
        theta = saved[run.model]["modes"][run.column]
        found = _repeated(returns[:, run.column], run, theta, seed, count)
        if run.example == "stocks":  # The paper has no figure of their log-volatilities.
            found = [{"var": each["var"]} for each in found]
        record[run.model].append(found)
    return record
