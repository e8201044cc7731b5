"""The paper's copula, against a known one."""

import numpy as np
import pytest
from scipy import stats

from gsa.replication.copula import fit_copula
from tests.support.books import SHAPE


def test_copula_is_recovered_from_ranks(rng):
    copula = fit_copula(np.exp(stats.multivariate_t(shape=SHAPE, df=5).rvs(5000, rng) / 9))
    np.testing.assert_allclose(copula.correlation, SHAPE, atol=0.04)
    assert copula.degrees == pytest.approx(5, abs=1)
    assert copula.repair == 0


def test_an_indefinite_matrix_is_repaired(rng):
    copula = fit_copula(rng.standard_normal((32, 30)))
    assert copula.repair > 0.01
    assert np.linalg.eigvalsh(copula.correlation).min() > 0
    np.testing.assert_allclose(np.diag(copula.correlation), 1)
