"""The NumPy particle filter's use of memory."""

import tracemalloc

import numpy as np
from leverage import Leverage

from gsa.filters.particle.bootstrap import ParticleFilter
from gsa.models.theta import as_theta


def test_likelihood_memory_does_not_grow_with_the_particles_paths(returns, rng):
    bound = ParticleFilter(Leverage(), np.tile(returns, 4), 2000)
    tracemalloc.start()
    bound.loglik(as_theta(Leverage.priors, (0, 0.9, 0.2, 0)), rng)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 * 2000 * 8
