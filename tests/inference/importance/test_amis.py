"""Adaptive multiple importance sampling, and its checks."""

import numpy as np
import pytest
from scipy import stats

from gsa.core.space import Space
from gsa.inference.gaussian import Gaussian
from gsa.inference.importance.amis import Start, WarmUp, amis
from gsa.inference.importance.mixture import Mixture
from gsa.inference.importance.sample import WeightedSample
from gsa.inference.posterior import cdf_distance, equally
from gsa.inference.target import Target
from tests.support.targets import bent


def sampled(log_density, budget, unbiased, rng):
    target = Target(log_density, Space.from_bounds(dict.fromkeys("ab", (-np.inf, np.inf))), 0)
    start = Start(rng.standard_normal((2000, 2)))
    return amis(target.with_budget(budget), start, rng, has_unbiased_noise=unbiased)


def test_noise_that_grows_along_a_parameter_does_not_tilt_the_sample(rng):
    """Uncorrected, it would weigh the right half e^0.98 times as much, for a share of 0.73."""
    found = sampled(
        lambda x, rng: rng.normal(-x @ x / 2, 1.4 if x[0] > 0 else 0.02), 20_000, False, rng
    )
    assert (found.draws[:, 0] > 0).mean() == pytest.approx(0.5, abs=0.1)


def test_a_hopeless_sample_gives_up_early(rng):
    found = sampled(lambda x, rng: rng.normal(-x @ x / 2, 30), 12_000, True, rng)
    assert not found.converged and found.evaluations < 6000


def test_a_high_effective_size_does_not_excuse_heavy_weights(rng):
    z = rng.standard_normal((20_000, 1))
    tail = np.log1p(0.03 * stats.pareto.ppf(rng.permutation(np.arange(len(z)) + 0.5) / len(z), 1.1))
    assert "Pareto k" in WeightedSample(z, tail, 10_000).failure()
    one = np.r_[np.log(900), rng.normal(0, 0.3, len(z) - 1)]
    assert "still find mass" in WeightedSample(z, one, 10_000).failure()


@pytest.mark.parametrize("shift", [0, 1.5])
def test_a_warm_up_saves_costly_evaluations_and_a_wrong_one_biases_nothing(shift, rng):
    space = Space.from_bounds({f"x{i}": (-np.inf, np.inf) for i in range(12)})
    start = Mixture(np.ones(1), [Gaussian(np.full(12, 0.5), np.diag(np.geomspace(0.5, 2, 12)))])
    truth = rng.standard_normal((20_000, 12))
    truth[:, -1] += 0.5 * truth[:, 0] ** 2

    def estimate(z, rng, noise):
        return bent(z, 0.5) + rng.normal(-(noise**2) / 2, noise)

    def run(warms):
        calls = []
        costly = Target(lambda z, rng: calls.append(1) or estimate(z, rng, 0.9), space, 0)
        cheap = costly.of(lambda z, rng: estimate(z - shift * np.eye(12)[1], rng, 1.8))
        warm_up = WarmUp(cheap, 1.2) if warms else None
        first = Start(start.sample(4000, rng)[0], start, warm_up=warm_up)
        return amis(costly.with_budget(40_000), first, rng, has_unbiased_noise=True), len(calls)

    found, calls = run(warms=True)
    assert found.converged and cdf_distance(equally(truth), equally(found.draws)) < 0.1
    assert found.log_evidence == pytest.approx(0, abs=0.15)
    assert shift or calls < run(warms=False)[1]


def test_many_parameters_do_not_lean_towards_the_first_proposal(rng):
    space = Space.from_bounds({f"x{i}": (-np.inf, np.inf) for i in range(30)})
    target = Target(lambda z, rng: -z @ z / 2, space, 0)
    start = Mixture(np.full(2, 0.5), [Gaussian(-0.9 * np.eye(30)[0], 0.9 * np.eye(30))] * 2)
    first = Start(start.sample(4000, rng)[0], start)
    found = amis(target.with_budget(30_000), first, rng, has_unbiased_noise=True)
    assert found.converged and abs(found.mean[0]) < 0.08
