"""The first mode, with many parameters."""

import numpy as np
import pytest
from scipy import stats

import gsa
from gsa.core.space import Space
from gsa.inference.first_mode import confirmed
from gsa.inference.gaussian import Gaussian
from gsa.inference.mode import Mode
from gsa.inference.target import Target
from tests.support.targets import bent


def test_an_optimiser_that_stopped_far_down_a_noisy_ridge_is_not_believed(rng):
    def log_density(z, rng):
        return bent(z, 1.0) + 2 * rng.standard_normal()

    target = Target(
        log_density, Space.from_bounds({f"x{i}": (-np.inf, np.inf) for i in range(11)}), 0
    )
    stuck = Gaussian(np.r_[14, np.zeros(9), 14**2], np.diag(np.r_[1 / 28, np.ones(10)]))
    start = Gaussian(np.r_[8, np.ones(9), 40], 5 * np.eye(11))
    mode = confirmed(
        target.with_budget(30_000), start, Mode(stuck, bent(stuck.centre, 1.0), 2), rng
    )
    assert bent(mode.gaussian.centre, 1.0) > bent(np.zeros(11), 1.0) - 3
    assert mode.noise == pytest.approx(2, abs=1)
    assert (
        np.median(np.linalg.norm(mode.gaussian.root, axis=1)) > 0.4
    )  # It hasn't shrunk to a point.


def test_a_bare_density_in_thirty_dimensions():
    law = stats.multivariate_t(np.arange(30), 0.5 * np.eye(30) + 0.5, df=30)
    fit = gsa.fit_density(law.logpdf, [f"x{i}" for i in range(30)])
    gaps = [stats.kstest(fit.draws[f"x{i}"] - i, "t", (30,)).statistic for i in range(30)]
    assert fit.converged and max(gaps) < 0.1 and abs(fit.log_evidence) < 0.15
