"""A shock law that gives only a sampler and a density gets every filter, VaR and plots."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import digamma

import gsa
from gsa.filters.grid.dense import DenseGridFilter
from gsa.filters.grid.volatility import VolatilityGridFilter
from gsa.models.theta import as_theta
from tests.support.toy_models import volatility_filter

VALUES = (0.2, 0.9, 0.3, 0.5)


def law(kappa):
    return {"c": kappa, "loc": digamma(1) - digamma(kappa)}


class Lopsided(gsa.Shock):
    priors = {"kappa": stats.lognorm(0.7)}
    median_size = 1.1

    def sample(self, theta, n, rng):
        return stats.genlogistic.rvs(**law(theta.kappa), size=n, random_state=rng)

    def logpdf(self, theta, e):
        return stats.genlogistic.logpdf(e, **law(theta.kappa))


class LopsidedSV(gsa.VolatilityModel):
    shock = Lopsided()


THETA = as_theta(LopsidedSV.bounds, VALUES)


def test_tails_come_from_the_density():
    e = np.array([-20, -3, -0.2, 1e-9, 0.5, 10])
    known = stats.genlogistic(**law(THETA.kappa))
    np.testing.assert_allclose(
        stats.norm.sf(np.abs(Lopsided().score(THETA, e))),
        np.minimum(known.cdf(e), known.sf(e)),
        2e-3,
    )


def test_the_compiled_grid_agrees_with_the_dense_grid_and_with_particles():
    y = gsa.simulate(LopsidedSV, VALUES, 80)["y"].to_numpy()
    grid = volatility_filter(LopsidedSV(), y)
    assert isinstance(grid, VolatilityGridFilter)
    expected = DenseGridFilter(LopsidedSV(), y).loglik(THETA)
    assert grid.loglik(THETA) == pytest.approx(expected, abs=1e-4)
    noisy = gsa.loglik(y, LopsidedSV, VALUES, filter="bootstrap", particles=20_000)
    assert noisy == pytest.approx(expected, abs=0.15)


def test_it_is_fitted_plotted_stored_and_forecast(tmp_path):
    y = gsa.simulate(LopsidedSV, VALUES, 3000)["y"]
    gsa.fit(y[:300], LopsidedSV).save(tmp_path / "fit.npz")
    fit = gsa.load(tmp_path / "fit.npz")
    assert abs(fit.mean["kappa"] - THETA.kappa) < 3 * fit.sd["kappa"] < 0.4
    assert fit.plot().axes[1].get_ylabel() == "Volatility"
    for weight in (1, -1):
        forecast = gsa.forecast_var(y, LopsidedSV, weights=[weight], train=1000, level=0.95)
        assert forecast.backtest.kupiec_p > 0.001


def test_a_law_with_bounded_support_is_refused_by_name(returns):
    class Flat(gsa.Shock):
        def sample(self, theta, n, rng):
            return rng.uniform(-1, 1, n)

        def logpdf(self, theta, e):
            return stats.uniform.logpdf(e, -1, 2)

    with pytest.raises(gsa.ModelError, match=r"Flat\.logpdf .* -inf at -1"):
        gsa.loglik(returns, type("M", (gsa.VolatilityModel,), {"shock": Flat()}), VALUES[:3])
