"""Log-densities whose answers are known, for the methods of inference."""

import numpy as np
from scipy import stats

from gsa.core.space import Space
from gsa.inference.paper.gp import Hyperparameters

BOX = Space.from_bounds({"a": (0, 1), "b": (0, 1)})
LAW = stats.multivariate_normal([0.4, 0.6], [[0.01, 0.004], [0.004, 0.008]])
HYPER = Hyperparameters(np.array([0.3, 0.8]), 2.0, 0.5, 0.05)


def noisy(theta, rng):
    return LAW.logpdf(theta) + 0.3 * rng.standard_normal()


def bent(z, bend):
    """A standard normal whose last axis follows a parabola in the first. Its mass is 1."""
    w = np.concatenate([z[..., :-1], z[..., -1:] - bend * z[..., :1] ** 2], axis=-1)
    return -0.5 * (w**2 + np.log(2 * np.pi)).sum(axis=-1)
