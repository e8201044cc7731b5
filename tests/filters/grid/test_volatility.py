"""The volatility models' grid, against quadrature and the dense grid."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import gsa
from gsa.filters.grid import base
from gsa.filters.grid.dense import DenseGridFilter
from gsa.filters.grid.volatility import VolatilityHmm
from gsa.models.theta import as_theta
from tests.reference.exact_reference import LOGLIKS
from tests.support.toy_models import volatility_filter


def brute_force(model, theta, y, half_width, nodes=700):
    """One dense grid, all in logs."""
    x = theta.mu + np.linspace(-half_width, half_width, nodes)
    step = np.log(x[1] - x[0])
    transition, logs = (
        model.transition_logpdf(theta, x[:, None], x, 0) + step,
        model.initial_logpdf(theta, x) + step,
    )
    for t, value in enumerate(y):
        logs = logsumexp(transition + logs, axis=1) if t else logs
        logs = logs + (0 if np.isnan(value) else model.observation_logpdf(theta, x, value))
    return logsumexp(logs)


@pytest.mark.parametrize(
    ("values", "scale", "half_width"),
    [
        ((0, 0.9997, 0.05), 1, 12),
        ((0, -0.9, 0.3), 1, 12),
        ((0, 0.9, 1e-4), 1, 0.01),
        ((0, 0, 2), 1, 20),
        ((0.2, 0.95, 0.15), 0.01, 12),
        ((0.2, 0.8, 0.08), 100, 16),
        ((0, 0.95, 0.2, 1.9999), 1, 12),
        ((0, 0.95, 0.2, 2), 1, 12),
        ((3, 0.5, 1, 0.8), 1, 14),
    ],
)
def test_sv_grid_adapts_to_hard_cases(values, scale, half_width, returns):
    y = scale * returns.to_numpy()[:40]
    y[[0, 7]], y[12], y[25] = np.nan, 0, 50 * scale
    model = gsa.GSV() if len(values) == 3 else gsa.ASV()
    expected = brute_force(model, as_theta(model.bounds, values), y, half_width)
    assert gsa.loglik(y, model, values) == pytest.approx(expected, abs=2e-3, rel=1e-6)


def test_a_state_that_barely_moves_is_a_constant(returns):
    x = np.linspace(-6, 6, 4001)
    sd = 1e-5 / np.sqrt(1 - (1 - 1e-10) ** 2)
    logs = stats.norm.logpdf(x, 0, sd) + stats.norm.logpdf(
        returns.to_numpy()[:, None], 0, np.exp(x / 2)
    ).sum(axis=0)
    assert gsa.loglik(returns, "gsv", (0, 1 - 1e-10, 1e-5)) == pytest.approx(
        logsumexp(logs) + np.log(x[1] - x[0]), abs=1e-3
    )


@pytest.mark.parametrize("scale", [1, 0.01])
def test_sv_grid_and_the_dense_one_agree(scale, returns, monkeypatch):
    """At scale 0.01 the smoother lies far beyond the filter, which a grid must allow for."""
    monkeypatch.setattr(base, "_BLOCK_CELLS", 5000)
    model, y = gsa.ASV(), scale * returns.to_numpy()
    theta = as_theta(model.bounds, (0.2, 0.95, 0.15, 1.8))
    banded, dense = (
        volatility_filter(model, y).states(theta),
        DenseGridFilter(model, y).states(theta),
    )
    assert banded.loglik == pytest.approx(dense.loglik, abs=1e-3)
    for kind in ("predicted", "filtered", "smoothed"):
        np.testing.assert_allclose(getattr(banded, kind).mean, getattr(dense, kind).mean, atol=1e-3)


@pytest.mark.parametrize("values", [(0, 1 - 1e-12, 0.1), (0, 0.9, 300), (50, -0.999999, 1e-3)])
def test_absurd_parameters_take_bounded_memory(values, returns):
    y = np.r_[np.nan, returns]
    gsa.loglik(y, "gsv", (0, 0.9, 0.2))
    tracemalloc.start()
    value = gsa.loglik(y, "gsv", values)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.isfinite(value)
    assert peak < 100e6


@pytest.mark.parametrize(("name", "model", "theta", "expected"), LOGLIKS)
def test_reference_log_likelihoods(name, model, theta, expected, real):
    assert gsa.loglik(real[name].iloc[:, 0], model, theta) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("sigma", [stats.uniform(0, 100), stats.invgamma(0.001, scale=0.001)])
def test_vague_priors_cost_no_more_than_the_usual(sigma, monkeypatch):
    y, cells, run = gsa.simulate("gsv", (-9, 0.97, 0.25), 2000)["y"], [], VolatilityHmm.run

    def counted(hmm, *arguments):
        cells[-1] += len(hmm.nodes) * hmm._grid.widths[1] * (1 + 9 * hmm.layout.in_logs)
        return run(hmm, *arguments)

    monkeypatch.setattr(VolatilityHmm, "run", counted)
    for priors in ({}, {"mu": stats.norm(0, 1e3), "phi": stats.uniform(-1, 2), "sigma_v": sigma}):
        cells.append(0)
        fit = gsa.fit(y, priors=priors)
        assert fit.converged
        assert not fit.warnings
    assert cells[1] < 3 * cells[0]
