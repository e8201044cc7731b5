"""A symmetric copy of a mode is the distribution of the transformed draws."""

import numpy as np

from gsa.core.space import Space
from gsa.inference.gaussian import Gaussian
from gsa.inference.optimise.symmetries import Symmetry, likeliest_symmetries

SPACE = Space.from_bounds(
    {"mu0": (-np.inf, np.inf), "mu1": (-np.inf, np.inf), "weight": (0, 1), "sd": (0, np.inf)}
)


def test_a_copy_has_the_moments_of_the_swapped_and_flipped_draws(rng):
    z = rng.standard_normal((30, 4)) @ rng.uniform(0, 0.5, (4, 4)) + [1, -2, 0.3, 0]
    order, signs = np.array([1, 0, 2, 3]), np.array([1, 1, -1, 1])
    copy = Symmetry(order, signs).copy_of(SPACE, Gaussian.from_moments(z.mean(axis=0), np.cov(z.T)))
    moved = signs * z[:, order]
    np.testing.assert_allclose(copy.centre, moved.mean(axis=0))
    np.testing.assert_allclose(copy.cov, np.cov(moved.T))


def test_a_mixtures_relabelling_is_among_the_likeliest():
    found = [(*each.order, *each.signs) for each in likeliest_symmetries(SPACE)]
    assert (1, 0, 2, 3, 1, 1, -1, 1) in found
