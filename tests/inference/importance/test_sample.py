"""The weights of several rounds, and the check that the rounds agree."""

import numpy as np
from scipy import stats

from gsa.core.space import Space
from gsa.inference.gaussian import Gaussian
from gsa.inference.importance.mixture import Mixture
from gsa.inference.importance.sample import Rounds, WeightedSample
from gsa.inference.target import Target


def test_every_draw_is_weighed_against_all_the_proposals(rng):
    space = Space.from_bounds({"a": (-np.inf, np.inf)})
    target = Target(lambda z, _: -(z[0] ** 2) / 2, space, 0)
    shapes = [(-1.0, 1.0), (2.0, 0.5), (0.0, 3.0)]
    rounds = Rounds(1)
    for mean, sd in shapes:
        rounds.add(target, Mixture(np.ones(1), [Gaussian(np.array([mean]), sd * np.eye(1))]), rng)
    z = rounds.z[:, 0]
    mixed = np.mean([stats.norm.pdf(z, *shape) for shape in shapes], axis=0)
    np.testing.assert_allclose(rounds.weighted().log_weights, -(z**2) / 2 - np.log(mixed))


def test_halves_that_disagree_fail_though_their_weights_are_even(rng):
    z = rng.standard_normal((4000, 1))
    assert WeightedSample(z, np.zeros(4000), 2000).failure() is None
    z[2000:] += 0.6
    assert "still find mass" in WeightedSample(z, np.zeros(4000), 2000).failure()
