"""BHHH against the conjugate posterior of a normal mean."""

import numpy as np
import pytest

from gsa.inference.optimise.bhhh import find_mode


def test_the_mode_and_width_of_a_normal_mean(rng):
    y = rng.standard_normal(50)
    y = (y - y.mean()) / y.std() + 2  # Then the outer product of the scores is the information.
    found = find_mode(lambda z: -((y - z) ** 2) / 2, lambda z: -10 * z[:, 0] ** 2, np.array([-1.0]))
    assert found.found
    assert found.gaussian.centre[0] == pytest.approx(50 * 2 / 70, abs=0.025)
    assert found.gaussian.cov[0, 0] == pytest.approx(1 / 70, rel=0.01)
