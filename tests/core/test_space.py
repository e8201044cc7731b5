"""The map to unconstrained coordinates, against finite differences."""

import numpy as np

from gsa.core.space import Space

SPACE = Space.from_bounds(
    {"both": (-1, 3), "lower": (2, np.inf), "upper": (-np.inf, 5), "none": (-np.inf, np.inf)}
)


def test_the_slopes_are_the_derivatives(rng):
    z = 1.5 * rng.standard_normal((20, 4))
    differences = (SPACE.constrain(z + 1e-6) - SPACE.constrain(z - 1e-6)) / 2e-6
    np.testing.assert_allclose(SPACE.slopes(z), differences, rtol=1e-5)
    np.testing.assert_allclose(SPACE.log_jacobian(z), np.log(abs(differences)).sum(1), atol=1e-5)
    np.testing.assert_allclose(SPACE.unconstrain(SPACE.constrain(z)), z, atol=1e-9)
