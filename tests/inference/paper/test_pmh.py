"""Particle Metropolis-Hastings and its effective size, on known targets."""

import numpy as np
import pytest
from scipy import signal

from gsa.inference.paper.pmh import effective_size, pmh
from gsa.inference.posterior import gskl
from gsa.inference.target import Target
from tests.support.targets import BOX, LAW


def test_pmh_is_exact_under_noise(rng):
    target = Target(lambda theta, rng: LAW.logpdf(theta) + rng.standard_normal(), BOX, 0)
    result = pmh(target, np.full(2, 0.5), LAW.cov, 20_000, 1000, rng)
    assert gskl(result.mean, result.cov, LAW.mean, LAW.cov) < 0.01
    assert 0.05 < result.diagnostics["acceptance"] < 0.4


def test_effective_size_of_an_autoregression(rng):
    chain = signal.lfilter([1], [1, -0.9], rng.standard_normal(200_000))
    sizes = effective_size(np.column_stack([chain, np.ones(len(chain))]))
    assert sizes == pytest.approx([len(chain) * 0.1 / 1.9, 1], rel=0.1)


def test_a_flat_density_accepts_every_proposal_inside_the_box(rng):
    result = pmh(Target(lambda *_: -7.0, BOX, 0), np.full(2, 0.5), 1e-8 * np.eye(2), 300, 0, rng)
    assert result.diagnostics["acceptance"] == 1
