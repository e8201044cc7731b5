"""The search for modes finds and weighs them all, or says that it can't."""

import numpy as np
import pytest
from scipy import stats

import gsa
from gsa.inference.posterior import cdf_distance, equally
from tests.reference.random_posteriors import generated
from tests.support.toy_models import Constant


class Squared(Constant):
    priors = {"a": stats.norm(0.2, 1)}

    def observe(self, theta, x, rng):
        return rng.normal(x + theta.a**2, 0.1)


@pytest.mark.parametrize("seed", range(4))
def test_the_least_budget_does_not_hide_a_mirror_mode(seed):
    fit = gsa.fit(np.full(10, 4.0), Squared, budget=40, seed=seed)
    assert not fit.converged or (fit.draws["a"] < 0).mean() > 0.2


def test_a_budget_too_small_to_sample_still_finds_the_second_mode():
    model, y, rows, draws, *_ = generated("absorption", 1001)
    assert 0.15 < (draws[:, 0] > draws[:, 1]).mean() < 0.85
    fit = gsa.fit(y, model, budget=1000, **rows)
    assert not fit.converged and fit.evaluations <= 1000
    assert any("There is a second mode" in text for text in fit.warnings)


def test_modes_are_reported_with_their_weights(tmp_path):
    fit = gsa.fit(np.full(10, 4.0), Squared)
    weights = stats.norm.pdf([2, -2], 0.2)
    np.testing.assert_allclose(fit.modes.index, weights / weights.sum(), atol=0.04)
    np.testing.assert_allclose(fit.modes["a"], [2, -2], atol=0.01)
    assert fit.converged and "2 modes" in fit.warnings[0] and " starts" in fit.describe()
    fit.save(tmp_path / "fit.npz")
    assert gsa.load(tmp_path / "fit.npz").modes.equals(fit.modes)


def _with_means(priors, means):
    """Ten more parameters, each the mean of a series of its own."""

    class Means(Constant):
        def observe(self, theta, x, rng):
            own = [getattr(theta, f"m_{key}") for key in "abcdefghij"]
            return rng.normal(x[:, None] + np.array([*means(theta), *own]), 0.2)

    Means.priors = priors | {f"m_{key}": stats.norm() for key in "abcdefghij"}
    return Means


def test_both_branches_of_a_product_are_weighed_among_many_parameters():
    priors = {"a": stats.norm(0.3, 1), "b": stats.norm(0.1, 1)}
    fit = gsa.fit(np.tile(2 * np.eye(11)[0], (5, 1)), _with_means(priors, lambda p: [p.a * p.b]))
    grid = np.linspace(-6, 6, 1200)
    masses = stats.norm.pdf(np.outer(grid, grid), 2, 0.2 / np.sqrt(5)) @ priors["b"].pdf(grid)
    masses *= priors["a"].pdf(grid)
    truth = grid[:, None], masses / masses.sum()
    assert fit.converged and cdf_distance(equally(fit.draws[["a"]].to_numpy()), truth) < 0.06


@pytest.mark.parametrize("count", [3, 5])
def test_symmetric_modes_are_all_weighed_or_refused(count):
    priors = {f"r{k}": stats.norm() for k in range(count)}
    model = _with_means(priors, lambda p: [getattr(p, key) ** 2 for key in priors])
    fit = gsa.fit(np.tile(np.r_[[2] * count, np.zeros(10)], (5, 1)), model)
    if 2**count > 24:
        assert not fit.converged and any("more than 24 modes" in text for text in fit.warnings)
    else:
        np.testing.assert_allclose(fit.modes.index, np.full(2**count, 0.5**count), atol=0.04)


def test_a_thin_search_says_so(returns):
    fit = gsa.fit(returns)
    assert "one start" in fit.describe() and list(fit.modes.index) == [1]
