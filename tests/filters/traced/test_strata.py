"""Resampling by strata, against a closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import gsa
from tests.support.toy_models import bound, model_of


def test_strata_are_unbiased_and_far_less_noisy(rng):
    model = model_of(
        lambda n, rng: rng.normal(size=n),
        lambda x, rng: rng.normal(0.97 * x, 0.25),
        lambda x, rng: np.arcsinh(rng.normal(x, 1.5)),
    )
    y = gsa.simulate(model, [0.5], 400)["y"].to_numpy().copy()
    y[[100, 101, 300]] = np.arcsinh([8, 8, -9])
    moves = (
        np.tril(0.97 ** np.abs(np.subtract.outer(*[np.arange(400)] * 2))) * np.r_[1, [0.25] * 399]
    )
    normal = stats.multivariate_normal(cov=moves @ moves.T + 2.25 * np.eye(400))
    expected, (plain, theta) = normal.logpdf(np.sinh(y)) + np.log(np.cosh(y)).sum(), bound(y, model)
    strata = replace(plain, particles=1000, guided=False, stratified=True)
    rough, fine = ([each(theta, rng) for _ in range(60)] for each in (plain, strata))
    assert logsumexp(fine) - np.log(60) == pytest.approx(expected, abs=0.05)
    assert np.std(fine) < np.std(rough) / 3
