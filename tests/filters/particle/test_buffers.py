"""The resamplers give each particle its share."""

import numpy as np
import pytest

from gsa.core.weights import resample
from gsa.filters.particle.loops import buffers


@pytest.mark.parametrize("n", [2, 17, 128, 1000, 70_001])
@pytest.mark.parametrize("spread", [0, 1, 300])
def test_resamplers_give_each_particle_its_share(n, spread, rng):
    held = buffers.new_buffers(n, rng)
    held.particles[:n] = np.arange(n)
    held.weights[:n] = logs = (spread * rng.standard_normal(n) - 1000).astype(np.float32)
    weights = np.exp(logs.astype(float) - logs.max())
    total, log_mean = buffers.exponentiate(held.weights, n)
    assert log_mean == pytest.approx(float(logs.max()) + np.log(weights.mean()), abs=1e-5)
    for offset in (0.0, 0.37, 1 - 1e-9):
        buffers.resample(held, total, offset)
        np.testing.assert_array_equal(held.parents[:n].round(), buffers.ancestors(held))
        for chosen in (buffers.ancestors(held), resample(weights, n, rng)):
            assert len(chosen) == n
            assert (
                np.abs(np.bincount(chosen, minlength=n) - n * weights / weights.sum()).max() < 1.01
            )
