"""Times, covariates, several series, counts and fixed parameters, against closed forms."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import gsa
from gsa.filters.particle.guided import GuidedFilter
from gsa.filters.tuning import sharp_enough
from gsa.fitting.at_theta import bind
from gsa.inference.posterior import gskl
from gsa.models.theta import as_theta

TIMES = np.cumsum(np.random.default_rng(0).uniform(0.3, 3, 25))
ROWS = {"times": TIMES, "covariates": {"rain": np.sin(TIMES)}}
THETA = {"s_obs": 0.7, "s_level": 0.5, "effect": 2.0}


class Walk(gsa.Model):
    takes_levels = True
    priors = {"s_obs": stats.gamma(4, scale=0.2), "s_level": 0.5, "effect": stats.norm(0, 3)}

    def initial(self, theta, n, rng):
        return rng.normal(0, 2, n)

    def transition(self, theta, x, y_prev, rng, step):
        return rng.normal(x, theta.s_level * np.sqrt(step.dt))

    def observe(self, theta, x, rng, step):
        return rng.normal(x + theta.effect * step.covariates.rain, theta.s_obs)

    def initial_logpdf(self, theta, x):
        return stats.norm.logpdf(x, 0, 2)

    def transition_logpdf(self, theta, x_next, x, y_prev, step):
        variance = theta.s_level**2 * step.dt
        return -0.5 * ((x_next - x) ** 2 / variance + np.log(2 * np.pi * variance))

    def observation_logpdf(self, theta, x, y, step):
        errors = (y - x - theta.effect * step.covariates.rain) / theta.s_obs
        return -0.5 * errors**2 - np.log(theta.s_obs * np.sqrt(2 * np.pi))


class Sampled(Walk):
    def transition(self, theta, x, y_prev, rng, step):
        return super().transition(theta, x, y_prev, rng, step)


class Pair(Walk):
    def observe(self, theta, x, rng):
        return rng.normal(x[:, None] * [1, -1], theta.s_obs)

    def observation_logpdf(self, theta, x, y):
        return np.nansum(stats.norm.logpdf(y, x[:, None] * [1, -1], theta.s_obs), axis=1)


class Thinned(gsa.Model):
    """Poisson numbers, of which a share is seen: so the counts are independent and Poisson."""

    priors = {"rate": stats.gamma(3, scale=3)}

    def initial(self, theta, n, rng):
        return rng.poisson(theta.rate, n)

    def transition(self, theta, x, y_prev, rng):
        assert x.dtype.kind == "i"
        return rng.poisson(theta.rate, len(x))

    def observe(self, theta, x, rng):
        return rng.binomial(x, 0.5)


class Autoregression(gsa.Model):
    priors = {"phi": stats.uniform(0, 0.95), "s_obs": stats.gamma(4, scale=0.2)}

    def initial(self, theta, n, rng):
        return rng.normal(0, (1 - theta.phi**2) ** -0.5, n)

    def transition(self, theta, x, y_prev, rng):
        return rng.normal(theta.phi * x, 1)

    def observe(self, theta, x, rng):
        return rng.normal(x, theta.s_obs)


def level_cov(times):
    return 4 + 0.25 * (np.minimum.outer(times, times) - times[0])


def gaussian_loglik(y, cov):
    seen = np.isfinite(y)
    return stats.multivariate_normal.logpdf(y[seen], cov=cov[np.ix_(seen, seen)])


def walk_loglik(y, s_obs=0.7, effect=2.0):
    return gaussian_loglik(y - effect * np.sin(TIMES), level_cov(TIMES) + s_obs**2 * np.eye(25))


@pytest.fixture(scope="module")
def y():
    values = gsa.simulate(Walk, THETA, **ROWS)["y"].to_numpy().copy()
    values[[0, 7]] = np.nan
    return values


@pytest.fixture(scope="module")
def fit(y):
    return gsa.fit(y, Walk, **ROWS)


@pytest.mark.parametrize(("route", "error"), [("exact", 1e-3), ("bootstrap", 0.2), ("abc", 1.0)])
def test_gaps_and_covariates_in_every_filter(route, error, y):
    particles = None if route == "exact" else 20_000
    found = gsa.loglik(y, Walk, THETA, filter=route, particles=particles, **ROWS)
    assert found == pytest.approx(walk_loglik(y), abs=error)


@pytest.mark.parametrize(("route", "error"), [("exact", 1e-3), ("bootstrap", 0.3), ("abc", 2.0)])
def test_several_series_with_parts_missing(route, error):
    y = gsa.simulate(Pair, THETA, times=TIMES)[["y0", "y1"]].to_numpy().copy()
    y[3, 0] = y[8, 1] = y[12] = np.nan
    cov = np.kron(level_cov(TIMES), [[1, -1], [-1, 1]]) + 0.49 * np.eye(50)
    particles = None if route == "exact" else 50_000
    found = gsa.loglik(y, Pair, THETA, times=TIMES, filter=route, particles=particles)
    assert found == pytest.approx(gaussian_loglik(y.ravel(), cov), abs=error)


def test_counts_are_matched_exactly():
    y = np.array([3, 5, 2, 9, 4, 0, 6, 4])
    expected = stats.poisson.logpmf(y, 4).sum()
    assert gsa.loglik(y, Thinned, [8], particles=50_000) == pytest.approx(expected, abs=0.15)
    fit = gsa.fit(y, Thinned)
    exact = stats.gamma(3 + y.sum(), scale=1 / (1 / 3 + len(y) / 2))
    assert fit.converged and stats.kstest(fit.draws["rate"], exact.cdf).statistic < 0.1
    assert (fit.forecast(2)["y"]["median"] % 1 == 0).all()


@pytest.mark.parametrize(("phi", "s_obs"), [(0.9, 1.0), (0.3, 0.4), (0.8, 3.0)])
def test_tables_from_the_samplers_give_the_likelihood(phi, s_obs):
    y = gsa.simulate(Autoregression, (phi, s_obs), 80)["y"].to_numpy()
    lags = np.abs(np.subtract.outer(*[np.arange(80)] * 2))
    expected = gaussian_loglik(y, phi**lags / (1 - phi**2) + s_obs**2 * np.eye(80))
    found = [gsa.loglik(y, Autoregression, (phi, s_obs), filter="table", seed=s) for s in range(5)]
    assert np.mean(found) == pytest.approx(expected, abs=0.3)


def test_a_table_that_blurs_an_edge_says_so_and_a_fit_gets_a_finer_one(rng):
    class Edged(Autoregression):
        def transition(self, theta, x, y_prev, rng):
            return rng.normal(theta.phi * x, 0.2)

        def observe(self, theta, x, rng):
            return x + theta.s_obs * rng.uniform(-2, 2, len(x))

    # With the edges just beyond the data, all the mass that a blur spills over them is lost.
    y, wider = gsa.simulate(Edged, (0.7, 1), 2000)["y"], (0.7, 1.05)
    expected = gsa.loglik(y, Edged, wider, particles=20_000)
    with pytest.warns(gsa.GsaWarning, match="blurs this model"):
        assert gsa.loglik(y, Edged, wider, filter="table") < expected - 1
    pilot, theta = bind(y, Edged, wider, "table", None, None)
    assert sharp_enough(pilot, [theta])(theta, rng) == pytest.approx(expected, abs=1)

    y = np.sin(np.arange(80))
    with warnings.catch_warnings(action="error"):
        gsa.loglik(y, Autoregression, (0.7, 1), filter="table")
    pilot, theta = bind(y, Autoregression, (0.7, 1), "table", None, None)
    assert sharp_enough(pilot, [theta]) is pilot


def test_the_guided_filter_is_unbiased_where_the_bootstrap_collapses(rng):
    class Sharp(Autoregression):
        def observation_logpdf(self, theta, x, y):
            return -0.5 * ((y - x) / theta.s_obs) ** 2 - np.log(theta.s_obs * np.sqrt(2 * np.pi))

    y, theta = np.array([0.3, -0.5, 6.5, 3.0, 1.1]), as_theta(Sharp.priors, (0.5, 0.05))
    lags = np.abs(np.subtract.outer(*[np.arange(5)] * 2))
    expected = gaussian_loglik(y, 0.5**lags / 0.75 + 0.05**2 * np.eye(5))
    values = [GuidedFilter(Sharp(), y, 500).loglik(theta, rng) for _ in range(60)]
    assert logsumexp(values) - np.log(60) == pytest.approx(expected, abs=0.2)
    assert gsa.loglik(y, Sharp, theta, filter="bootstrap", particles=500) < expected - 100
    starved = gsa.fit(np.tile(y, 2), Sharp, priors={"s_obs": 0.05}, particles=500, budget=150)
    assert not starved.converged
    assert any("collapses at row 2" in w or "collapses at row 7" in w for w in starved.warnings)


def test_the_posterior_and_the_evidence_against_quadrature(fit, y):
    axes = np.linspace(0.1, 2, 40), np.linspace(0, 4, 40)
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    logs = np.array([walk_loglik(y, *point) for point in points])
    logs += Walk.priors["s_obs"].logpdf(points[:, 0]) + Walk.priors["effect"].logpdf(points[:, 1])
    weights = np.exp(logs - logsumexp(logs))
    assert fit.converged and list(fit.mean.index) == ["s_obs", "effect"]
    assert gskl(fit.mean, fit.cov, weights @ points, np.cov(points.T, aweights=weights)) < 0.02
    evidence = logsumexp(logs) + np.log(1.9 / 39 * 4 / 39)
    assert abs(fit.log_evidence - evidence) < 4 * fit.log_evidence_error < 0.3


def test_a_forecast_is_the_gaussian_conditional(fit, y):
    later = TIMES[-1] + np.array([1.0, 9.0])
    found = fit.forecast(times=later, covariates={"rain": np.sin(later)})["y"]
    times, (s_obs, effect) = np.append(TIMES, later), fit.mean
    cov, seen = level_cov(times) + s_obs**2 * np.eye(27), np.flatnonzero(np.isfinite(y))
    gain = np.linalg.solve(cov[np.ix_(seen, seen)], cov[seen, 25:]).T
    mean = effect * np.sin(later) + gain @ (y - effect * np.sin(TIMES))[seen]
    np.testing.assert_allclose(found["mean"], mean, atol=0.1)
    sd = np.sqrt(np.diag(cov[25:, 25:] - gain @ cov[seen, 25:]))
    np.testing.assert_allclose(found["sd"], sd, rtol=0.15)
    with pytest.raises(gsa.InputError, match="rain"):
        fit.forecast(2)
    assert len(fit.forecast(covariates={"rain": [0.1, 0.2, 0.3]})) == 3


def test_the_check_passes_a_right_model_and_fails_a_wrong_one(fit):
    assert fit.check().passed
    zigzag = np.resize([1.5, -1.5], 60) + np.random.default_rng(0).normal(0, 0.2, 60)
    assert not gsa.fit(zigzag, Walk, covariates={"rain": np.sin(np.arange(60))}).check().passed


def test_a_stored_fit_goes_on_with_its_model(fit, tmp_path):
    fit.save(tmp_path / "fit.npz")
    stored = gsa.load(tmp_path / "fit.npz")
    with pytest.raises(gsa.InputError, match="model="):
        stored.simulate()
    pd.testing.assert_frame_equal(stored.simulate(3, model=Walk), fit.simulate(3))
    for figure in (stored.plot(), stored.plot(pairs=True), fit.check().plot()):
        figure.savefig(tmp_path / "figure.png")
        assert len(figure.axes) >= 2


def test_mistakes_are_named(y):
    with pytest.raises(gsa.InputError, match="out of order: row 5"):
        gsa.fit(y, Walk, **ROWS | {"times": np.where(np.arange(25) == 5, 0, TIMES)})
    with pytest.raises(gsa.InputError, match=r"'rain'.*--covariate rain"):
        gsa.fit(y, Walk, times=TIMES)
    with pytest.raises(gsa.InputError, match=r"'rain' is missing .* row 0"):
        gsa.fit(y, Walk, covariates={"rain": y})
    with pytest.raises(gsa.ModelError, match="observe"):
        gsa.fit(np.column_stack([y, y]), Sampled, **ROWS)


def test_uneven_gaps_that_a_model_ignores():
    y = np.array([3, 5, 2, 9, 4, 0, 6, 4])
    weekdays = pd.bdate_range("2024-01-03", periods=9).delete(4)
    for index, warns in ((weekdays, False), (pd.Index([1, 2, 3, 9, 10, 11, 30, 31]), True)):
        fit = gsa.fit(pd.Series(y, index), Thinned, budget=40)
        assert any("unevenly" in text for text in fit.warnings) == warns


def test_levels_from_the_command_line(run, y):
    pd.DataFrame({"t": TIMES, "flow": y, "rain": np.sin(TIMES)}).to_csv("flow.csv", index=False)
    flags = ["--model", f"{__file__}:Walk", "--time", "t", "--covariate", "rain", "--json"]
    found = run("loglik", "flow.csv", "--theta=0.7,0.5,2", *flags)
    assert found["values"] == pytest.approx([walk_loglik(y)], abs=1e-3)
    assert run("fit", "flow.csv", "--out", "fit", *flags)["parameters"] == ["s_obs", "effect"]
    assert gsa.load("fit/fit.npz").data.isna().sum() == 2


def test_a_column_that_is_not_plainly_a_price_is_differenced_with_a_warning(run, rng):
    level = 50 * np.exp(np.cumsum(rng.normal(0, 0.02, 60)))
    for name, warns in (("flow", True), ("Close", False)):
        pd.DataFrame({name: level}).to_csv("level.csv", index=False)
        model = ["--model", f"{__file__}:Autoregression", "--theta=0.5,1", "--json"]
        assert (
            any("--kind levels" in w for w in run("loglik", "level.csv", *model)["warnings"])
            == warns
        )
