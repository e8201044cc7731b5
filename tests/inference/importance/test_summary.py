"""The Laplace approximation that is read off a sample, against a closed form."""

import numpy as np
import pytest
from scipy import stats

from gsa.core.space import Space
from gsa.inference.gaussian import Gaussian
from gsa.inference.importance.summary import with_modes
from gsa.inference.mode import Mode
from gsa.inference.posterior import Posterior, unknown_cov


def test_a_probit_normal_has_its_mode_and_curvature():
    """With z ~ N(m, s²) and θ = Φ(z), log p(θ) is z²/2 - (z - m)²/2s², up to a constant."""
    m, s = 0.4, 0.5
    draws = stats.norm.cdf(stats.norm.ppf((np.arange(4000) + 0.5) / 4000, m, s))[:, None]
    unknown = unknown_cov(1)
    sampled = Posterior(["a"], draws[0], draws[0], unknown, draws, unknown, 0, converged=True)
    mode = Mode(Gaussian(np.array([m]), s * np.eye(1)), 0, noise=0)
    found = with_modes(sampled, [mode], Space.from_bounds({"a": (0, 1)}))
    z = m / (1 - s**2)
    assert found.mode[0] == pytest.approx(stats.norm.cdf(z), abs=1e-3)
    assert found.laplace_cov[0, 0] == pytest.approx(stats.norm.pdf(z) ** 2 / (s**-2 - 1), rel=0.01)
