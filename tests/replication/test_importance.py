"""The importance sampler that gives the exact posteriors."""

import numpy as np
from scipy import stats

from gsa.core.space import Space
from gsa.inference.density import BareDensity
from gsa.inference.driver import infer
from gsa.inference.gaussian import Gaussian
from gsa.inference.target import Target
from gsa.replication.importance import importance_sample


def test_importance_sampling_knows_its_error(rng):
    law, space = stats.gamma(3, scale=2), Space.from_bounds({"a": (0, np.inf)})

    def log_density(theta, _):
        return law.logpdf(theta[0]) + 7

    start = Gaussian(np.zeros(1), np.eye(1))
    pilot = Target(log_density, space, 0, budget=60)
    rough = infer(BareDensity(log_density, space, start), pilot, start, rng).posterior
    result = importance_sample(Target(log_density, space, 0), rough, 2048, rng)
    assert abs(result.mean[0] - law.mean()) < 5 * result.diagnostics["mean_error"][0] < 0.1
    assert abs(result.log_evidence - 7) < 5 * result.log_evidence_error < 0.05
