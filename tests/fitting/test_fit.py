"""`gsa.fit` against known posteriors, on awkward series and on bad input."""

import g_and_k
import leverage
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import gsa
from gsa.inference.posterior import gskl
from tests.reference.exact_reference import MOMENTS
from tests.support.toy_models import Constant
from tests.support.walk import Walk, walk_loglik


def test_the_posterior_and_the_evidence_against_quadrature(walk_fit, walk_y):
    axes = np.linspace(0.1, 2, 40), np.linspace(0, 4, 40)
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    logs = np.array([walk_loglik(walk_y, *point) for point in points])
    logs += Walk.priors["s_obs"].logpdf(points[:, 0]) + Walk.priors["effect"].logpdf(points[:, 1])
    weights = np.exp(logs - logsumexp(logs))
    assert walk_fit.converged and list(walk_fit.mean.index) == ["s_obs", "effect"]
    assert (
        gskl(walk_fit.mean, walk_fit.cov, weights @ points, np.cov(points.T, aweights=weights))
        < 0.02
    )
    evidence = logsumexp(logs) + np.log(1.9 / 39 * 4 / 39)
    assert abs(walk_fit.log_evidence - evidence) < 4 * walk_fit.log_evidence_error < 0.3


@pytest.mark.parametrize(
    ("model", "filter"), [("gsv", "exact"), ("asv", "exact"), ("gsv", "bootstrap")]
)
def test_units_change_only_mu(model, filter, returns):
    percent, decimal = (gsa.fit(returns * scale, model, filter=filter) for scale in (1, 0.01))
    shift = np.r_[2 * np.log(0.01), np.zeros(len(percent.mean) - 1)]
    assert (np.abs(decimal.mean - percent.mean - shift) < 0.1 * percent.sd).all()


def test_prior_conflict_is_reported(returns):
    with pytest.warns(gsa.GsaWarning, match="conflict on mu"):
        gsa.fit(returns / 100, priors="paper")


def test_missing_values_stale_zeros_and_a_jump(fitted, returns, rng):
    gappy, stale, jump = returns.copy(), returns.copy(), returns.copy()
    gappy.iloc[[0, 1, 2, 100, 101]] = np.nan
    stale[rng.random(len(stale)) < 0.3] = 0
    jump.iloc[120] = 50 * returns.std()
    results = gsa.fit(gappy), gsa.fit(stale), gsa.fit(jump, "asv")
    for result in results:
        assert result.converged
        assert (np.abs(result.mean[1:3] - fitted.mean[1:]) < 1.5 * fitted.sd[1:]).all()
    assert results[0].n_obs == 245
    assert "stale" in results[1].warnings[0]
    assert "use the asv model" in gsa.fit(jump).warnings[-1]
    assert not gsa.fit(jump, filter="bootstrap", particles=200, budget=100).converged


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda y: y * 0 + 1, {}, "constant"),
        (lambda y: y[:5], {}, "5 observations"),
        (lambda y: y.mask(y > 2, np.inf), {}, "inf at 2020"),
        (lambda y: 100 + y.cumsum(), {}, "prices"),
        (lambda y: pd.concat([y, y]), {}, "repeated"),
        (lambda y: np.ones((40, 2)), {}, "one column"),
        (lambda y: y, {"model": "svg"}, "Unknown model"),
        (lambda y: y, {"priors": {"sigma": stats.expon()}}, "Did you mean 'sigma_v'"),
        (lambda y: y, {"priors": {"mu": stats.norm}}, "arguments filled in"),
        (lambda y: y, {"filter": "bootstrap", "particles": 10**9}, "2,000,000"),
        (lambda y: y, {"budget": 3}, "budget"),
        (lambda y: y, {"seed": -1}, "seed"),
        (lambda y: y, {"model": g_and_k.GAndK, "filter": "bootstrap"}, "observation_logpdf"),
        (lambda y: y, {"model": leverage.Leverage, "filter": "exact"}, "transition_logpdf"),
    ],
)
def test_bad_input_is_named(change, settings, message, returns):
    with pytest.raises(gsa.InputError, match=message):
        gsa.fit(change(returns), **settings)


@pytest.mark.parametrize(("name", "model"), MOMENTS)
def test_reference_posteriors(name, model, real):
    result = gsa.fit(real[name].iloc[:, 0], model, priors="paper")
    assert result.converged
    assert gskl(result.mean, result.cov, *MOMENTS[name, model]) < 0.02


def test_an_impossible_observation_is_named():
    class Counted(Constant):
        priors = {"p": stats.uniform()}

        def observe(self, theta, x, rng):
            return rng.binomial(10, theta.p, len(x))

    with pytest.raises(gsa.InputError, match="row 3, which is 11"):
        gsa.fit(np.array([2, 5, 4, 11, 3]), Counted)
