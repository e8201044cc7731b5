"""The log-posterior in the corners of its support."""

import numpy as np
import pytest

import gsa
from gsa.fitting.problem import Problem


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("filter", ["exact", "bootstrap", "abc"])
@pytest.mark.parametrize("model", [gsa.GSV(), gsa.ASV()])
def test_no_corner_of_the_support_fails_or_outscores_the_bulk(model, filter, returns, rng):
    """An optimiser may probe anywhere, and a zero return invites a runaway likelihood."""
    y = returns.to_numpy()[:100].copy()
    y[50] = 0
    problem = Problem.of(model, y, filter=filter, particles=None if filter == "exact" else 200)
    bulk = problem.log_density(np.array([0.2, 0.95, 0.25, 1.9][: problem.space.dim]), rng)
    for z in rng.choice(
        [-800, -40, -6, 0, 2, 6, 40, 800], (20 if filter == "exact" else 200, problem.space.dim)
    ):
        assert not problem.log_density(problem.space.constrain(z), rng) > bulk + 25
