"""The correction of σ²/2, for noise that has mean zero in the density and not in its log."""

import numpy as np
import pytest
from scipy import stats

from gsa.core.space import Space
from gsa.inference.density import BareDensity
from gsa.inference.driver import infer
from gsa.inference.gaussian import Gaussian
from gsa.inference.target import Target

LOG_EVIDENCE, BUDGET = 5, 400


def estimate(theta, rng):
    """A standard normal times e^5, times a lognormal of mean 1 whose spread grows with θ."""
    sd = 0.8 * np.exp(0.3 * np.clip(theta[0], -3, 2.5))
    return stats.norm.logpdf(theta[0]) + LOG_EVIDENCE + rng.normal(-(sd**2) / 2, sd)


class Unbiased(BareDensity):
    has_unbiased_noise = True


def fitted(seed):
    rng = np.random.default_rng(seed)
    target = Target(estimate, Space.from_bounds({"a": (-np.inf, np.inf)}), seed)
    start = Gaussian(np.zeros(1), np.eye(1))
    return infer(
        Unbiased(estimate, target.space, start), target.with_budget(BUDGET), start, rng
    ).posterior


@pytest.fixture(scope="module")
def fits():
    found = [fitted(seed) for seed in range(8)]
    # Importance sampling needs no correction, and would hide a wrong one.
    assert not any("surrogate_doubts" in each.diagnostics for each in found)
    return found


def test_noise_that_grows_with_theta_does_not_tilt_the_posterior(fits):
    """Uncorrected, the mean would be near -0.2; with the wrong sign, near -0.35."""
    assert np.mean([each.mean[0] for each in fits]) == pytest.approx(0, abs=0.13)


def test_noise_does_not_lower_the_evidence(fits):
    """Uncorrected, it would be low by about 0.35; with the wrong sign, by twice that."""
    assert np.mean([each.log_evidence for each in fits]) == pytest.approx(LOG_EVIDENCE, abs=0.25)
