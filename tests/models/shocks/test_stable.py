"""The stable law's density and draws, against SciPy."""

import numpy as np
import pytest
from scipy import stats

from gsa.models.shocks import stable
from tests.support.streams import SIZE, fill


@pytest.mark.parametrize("alpha", [0.5, 1.0, 1.3, 1.8, 1.999, 2.0])
def test_stable_density_is_scipys(alpha):
    x = np.array([0, 0.02, -0.5, 2, 5, -8, 12 if alpha == 2 else 300])
    np.testing.assert_allclose(
        stable.logpdf(x, alpha), stats.levy_stable.logpdf(x, alpha, 0), atol=2e-5
    )
    assert stable.upper_quantile(0.025, alpha) == pytest.approx(
        stats.levy_stable.ppf(0.975, alpha, 0), 1e-3
    )
    np.testing.assert_allclose(
        stats.norm.sf(stable.density_table(alpha).score(x[3:5])),
        stats.levy_stable.sf(x[3:5], alpha, 0),
        2e-3,
    )


@pytest.mark.parametrize("alpha", [0.6, 1.0, 1.2, 1.7, 1.99, 2.0])
@pytest.mark.parametrize("compiled", [False, True])
def test_stable_draws_follow_scipys_law(alpha, compiled, rng):
    if compiled:
        factor = np.empty(SIZE, np.float32)
        draws = np.exp(fill(lambda *buffers: stable.draw(*buffers, (alpha,)), rng, factor)) * factor
    else:
        draws = stable.sample(alpha, SIZE, rng)
    edges = np.array([-60, -8, -4, -2, -1, -0.3, 0, 0.3, 1, 2, 4, 8, 60])
    edges = edges[2:-2] if alpha > 1.9 else edges
    expected = np.diff(np.r_[0, stats.levy_stable.cdf(edges, alpha, 0), 1]) * SIZE
    assert stats.chisquare(np.bincount(np.searchsorted(edges, draws)), expected).pvalue > 1e-4
