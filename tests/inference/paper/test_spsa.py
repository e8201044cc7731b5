"""SPSA on a known target."""

import numpy as np

from gsa.core.space import Space
from gsa.inference.paper.spsa import Gains, spsa
from gsa.inference.target import Target
from tests.support.targets import BOX, LAW, noisy


def test_spsa_converges_and_stays_in_the_support(rng):
    target = Target(noisy, BOX, 0)
    result = spsa(target, np.array([0.95, 0.95]), 400, Gains(a=0.02), rng)
    assert BOX.contains(np.array(target.points)).all()
    np.testing.assert_allclose(result.mode, LAW.mean, atol=0.03)


def test_the_probes_and_steps_follow_spalls_gains(rng):
    gains, k = Gains(a=0.001, c=0.05), np.arange(1, 21)
    target = Target(lambda theta, _: 3 * theta[0], Space.from_bounds({"a": (0, 1)}), 0)
    trace = spsa(target, np.array([0.5]), 20, gains, rng).diagnostics["trace"]
    spans = np.abs(np.diff(np.reshape(target.points, (20, 2))))[:, 0]
    np.testing.assert_allclose(spans, 2 * gains.c / k**gains.gamma)
    steps = 3 * gains.a / (k + gains.A) ** gains.alpha
    np.testing.assert_allclose(trace[:, 0], 0.5 + np.cumsum(steps))
