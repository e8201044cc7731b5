"""Rejection control saves evaluations and biases nothing."""

import numpy as np
import pytest

from gsa.core.weights import effective_size, normalise
from gsa.inference.gaussian import Gaussian
from gsa.inference.importance import rejection_control as module
from gsa.inference.importance.mixture import Mixture
from tests.support.targets import bent


@pytest.mark.parametrize("shift", [0, 1])
def test_it_saves_draws_and_a_wrong_regression_biases_nothing(shift, rng, monkeypatch):
    mixture = Mixture(np.ones(1), [Gaussian(np.eye(12)[-1], np.diag([1.0] * 11 + [1.8]))], 8)
    z, logs = mixture.sample(2000, rng)
    values = bent(z - shift * np.eye(12)[1], 0.8) + rng.standard_normal(len(z))
    monkeypatch.setattr(module, "fitted_proposal", lambda *_: mixture)  # No gain from a refit.
    new, own = module.rejection_control(z, values, mixture, rng).sample(2000, rng)
    ratios = np.exp(bent(new, 0.8) - own)
    assert ratios.mean() == pytest.approx(1, abs=0.12)
    assert ratios @ new[:, 1] / ratios.sum() == pytest.approx(0, abs=0.15)
    gain = effective_size(ratios / ratios.sum()) / effective_size(normalise(bent(z, 0.8) - logs))
    assert shift or gain > 1.5
