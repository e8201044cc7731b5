"""Priors from a file."""

import numpy as np
import pytest
from scipy import stats

import gsa
from gsa.models.priors import Prior, read_priors


def test_priors_from_a_file_are_cut_to_the_bounds(tmp_path):
    (tmp_path / "priors.yaml").write_text("phi: {distribution: norm, loc: 0.9, scale: 5e-2}")
    prior = Prior(read_priors(tmp_path / "priors.yaml"), gsa.GSV.bounds)
    assert prior.logpdf(np.array([0.97])) == pytest.approx(
        stats.truncnorm.logpdf(0.97, -38, 2, 0.9, 0.05)
    )
    assert prior.logpdf(np.array([1.01])) == -np.inf
