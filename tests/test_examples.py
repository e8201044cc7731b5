"""The models in `examples/` recover what was simulated."""

import g_and_k
import leverage
import linear_gaussian
import numpy as np
import pandas as pd
import pytest

from gsa.inference.posterior import gskl


def test_example_g_and_k():
    result = g_and_k.main(120, particles=600, budget=100)
    assert result.settings["filter"] == "abc"
    assert abs(result.mean["g"] - g_and_k.TRUTH["g"]) < 3 * result.sd["g"] < 1


def test_example_leverage():
    result = leverage.main(500, particles=1000)
    assert result.converged
    assert (np.abs(result.mean - pd.Series(leverage.TRUTH)) < 3 * result.sd).all()


@pytest.mark.parametrize("route", ["auto", "bootstrap", "abc"])
def test_example_linear_gaussian_matches_the_kalman_filter(route):
    particle, kalman = linear_gaussian.main(80, filter=route)
    assert gskl(particle.mean, particle.cov, kalman.mean, kalman.cov) < 0.1
    assert particle.log_evidence == pytest.approx(kalman.log_evidence, abs=0.5)
    assert particle.states(component=1).shape == (80, 5)
