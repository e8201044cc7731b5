"""The ABC kernel's weights, Jacobian and perturbation, against SciPy and finite differences."""

import numpy as np
import pytest
from scipy import stats

from gsa.filters.abc import Abc

EACH_PSI = pytest.mark.parametrize("psi", ["identity", "arctan", "asinh"])


@EACH_PSI
def test_the_weights_are_a_gaussian_density_of_the_transformed_gap(psi, rng):
    abc, simulated = Abc(0.2, psi, 1.7, 0.4), 3 * rng.standard_normal(50)
    expected = stats.norm.logpdf(0.3, abc.transform(simulated), 0.2)
    np.testing.assert_allclose(abc.log_weights(np.array(0.3), simulated), expected)


@EACH_PSI
def test_the_jacobian_is_that_of_the_transform(psi, rng):
    abc, y = Abc(0.2, psi, 1.7, 0.4), 3 * rng.standard_normal(50)
    slopes = (abc.transform(y + 1e-6) - abc.transform(y - 1e-6)) / 2e-6
    assert abc.log_jacobian(y) == pytest.approx(np.log(slopes).sum(), abs=1e-5)


def test_noisy_abc_perturbs_by_the_kernels_own_noise(rng):
    y = rng.standard_normal(5000)
    noise = Abc(0.2, "arctan").perturb(y, rng) - np.arctan(y)
    assert stats.kstest(noise / 0.2, "norm").pvalue > 0.001
