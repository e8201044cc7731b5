"""The upper bound on a volatility model's likelihood."""

import numpy as np
import pytest

import gsa
from gsa.filters.grid import quasi_likelihood
from gsa.fitting.problem import Problem
from gsa.models.family import TYPICAL
from gsa.models.lookup import find_model
from gsa.models.volatility import volatility_parts


@pytest.mark.parametrize("name", ["gsv", "asv", "svstl"])
def test_the_upper_bound_is_above_the_likelihood_and_rules_out_the_absurd(name, rng):
    model = find_model(name)
    y = gsa.simulate(model, [TYPICAL[key] for key in model.bounds], 600)["y"].to_numpy().copy()
    y[::50], y[7], y[300] = 0, np.nan, 40
    problem, parts = Problem.of(model, y), volatility_parts(model)
    gaussian = problem.starts.around(problem.starts.points()[0])
    for values in problem.space.constrain(
        gaussian.unwhiten(2 * rng.standard_normal((20, gaussian.dim)))
    ):
        assert quasi_likelihood.upper_bound(parts, theta := problem.theta(values), y) > gsa.loglik(
            y, name, theta
        )
    (absurd := problem.starts.points()[0])[2] = 200
    assert quasi_likelihood.upper_bound(parts, problem.theta(absurd), y) < problem._floor
