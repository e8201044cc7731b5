"""Points for a Gaussian process to fit."""

import numpy as np
import pytest


@pytest.fixture
def sample(rng):
    points = rng.random((60, 2))
    return points, np.sin(5 * points).sum(axis=1) + 0.2 * rng.standard_normal(60)
