"""The correction of weights for noise in the log, against its closed form."""

import numpy as np
import pytest

from gsa.core.space import Space
from gsa.inference.importance.log_noise import without_log_noise
from gsa.inference.importance.sample import WeightedSample
from gsa.inference.target import Target


@pytest.mark.parametrize(("sd", "failures"), [(1.2, 0.0), (0.1, 0.3)])
def test_it_takes_out_half_the_variance_and_makes_up_for_failures(sd, failures, rng):
    def noise(_, rng):
        return rng.normal(0, sd) if rng.random() > failures else np.nan

    target = Target(noise, Space.from_bounds({"a": (-np.inf, np.inf)}), 0)
    sample = WeightedSample(rng.standard_normal((500, 1)), np.zeros(500), 250)
    found = [without_log_noise(sample, target, rng)[0].log_weights.mean() for _ in range(12)]
    assert np.mean(found) == pytest.approx(-(sd**2) / 2 - np.log(1 - failures), abs=0.12)
