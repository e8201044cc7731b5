"""SPSA on a known target."""

import numpy as np

from gsa.inference.paper.spsa import Gains, spsa
from gsa.inference.target import Target
from tests.support.targets import BOX, LAW, noisy


def test_spsa_converges_and_stays_in_the_support(rng):
    target = Target(noisy, BOX, 0)
    result = spsa(target, np.array([0.95, 0.95]), 400, Gains(a=0.02), rng)
    assert BOX.contains(np.array(target.points)).all()
    np.testing.assert_allclose(result.mode, LAW.mean, atol=0.03)
