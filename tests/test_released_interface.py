"""Programs that use what a release documents keep working. Add to this file; never weaken it."""

import inspect
import json
import types

import numba
import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

import gsa
from gsa.fastmath import exp, log
from tests.support import ROOT
from tests.support.released_interface import interface

THETA = {"mu": 0.2, "phi": 0.95, "sigma_v": 0.25}
READING = ["--column", "A", "--kind", "returns", "--start", "2020-01-02", "--end", "2020-06"]
SIGNATURES = {  # Before the star, the order counts.
    "fit": "returns model * method filter priors budget particles epsilon seed jobs checkpoint "
    "progress",
    "fit_density": "log_density parameters * start scale budget seed jobs checkpoint progress",
    "forecast_var": "returns model * weights level train priors draws seed jobs progress",
    "loglik": "returns model theta * filter particles epsilon seed",
    "simulate": "model theta length * seed",
    "read_returns": "paths * column kind start end date_order decimal sheet encoding",
    "load": "path *",
    "ScalarKernel": "initial transition observe observation_logpdf *",
}


READING += ["--date-order", "ymd", "--decimal", ".", "--sheet", "Data", "--encoding", "utf-8"]


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures_only_grow(name):
    ordered, named = (part.split() for part in SIGNATURES[name].split("*"))
    parameters = inspect.signature(getattr(gsa, name)).parameters
    assert list(parameters)[: len(ordered)] == ordered
    for other in list(parameters)[len(ordered) :]:
        assert parameters[other].default is not inspect.Parameter.empty
    assert set(named) <= set(parameters)


@pytest.mark.parametrize(
    "release", sorted(ROOT.glob("tests/stored/interface-*")), ids=lambda p: p.stem
)
def test_every_released_name_member_and_argument_stays(release):
    released, today = json.loads(release.read_bytes()), interface()
    assert not released.keys() - today.keys()
    for name, arguments in released.items():
        if arguments is None or name == "Fit":  # Its constructor takes a private type.
            continue
        old, new = (
            {each.strip("*="): each for each in it.split()} for it in (arguments, today[name])
        )
        ordered = [key for key, each in old.items() if each[0] != "*"]
        assert [key for key, each in new.items() if each[0] != "*"][: len(ordered)] == ordered, name
        assert old.keys() <= new.keys(), name
        required = {key for key, each in new.items() if each[-1] != "="}
        assert required <= {key for key, each in old.items() if each[-1] != "="}, name


def test_the_volatility_models_members(returns):
    sizes, theta = np.array([0.1, 1, 4, 30]), types.SimpleNamespace(alpha=1.6)
    assert (gsa.GSV.median_shock, gsa.ASV.median_shock) == (0.6745, 0.96)
    (mixed := gsa.GSV()).shock = gsa.ASV.shock
    assert mixed.median_shock == 0.96
    assert gsa.GSV().shock_tail(theta, sizes) == pytest.approx(stats.norm.sf(sizes))
    expected = stats.levy_stable.sf(sizes, 1.6, 0)
    assert gsa.ASV().shock_tail(theta, sizes) == pytest.approx(expected, rel=1e-3)
    means = {name: prior.mean() for name, prior in gsa.ASV().paper_priors().items()}
    assert means == pytest.approx({"mu": 0, "phi": 0.9, "sigma_v": 0.1, "alpha": 20 / 11})

    class Mine(gsa.GSV):
        def paper_priors(self):
            return super().paper_priors() | {"mu": stats.norm(-1, 0.01)}

    assert gsa.fit(returns, Mine, priors="paper").mean["mu"] == pytest.approx(-1, abs=0.02)


def test_names_and_errors():
    names = {"ASV", "GSV", "Fit", "Model", "VarForecast", "__version__", *SIGNATURES}
    assert names | {"GsaWarning", "InputError", "ModelError"} <= set(gsa.__all__)
    assert issubclass(gsa.ModelError, gsa.InputError)
    assert issubclass(gsa.InputError, ValueError)
    assert issubclass(gsa.GsaWarning, UserWarning)
    assert numba.njit(lambda x: log(exp(x)))(2.0) == pytest.approx(2, rel=1e-5)


def test_fit_with_every_argument(returns, tmp_path):
    fit = gsa.fit(
        returns=returns[:60],
        model=gsa.ASV(),
        method="refined",
        filter="abc",
        priors={"sigma_v": stats.halfnorm(scale=0.5)},
        budget=100,
        particles=500,
        epsilon=0.2,
        seed=3,
        jobs=2,
        checkpoint=tmp_path / "run.npz",
        progress=False,
    )
    assert isinstance(fit, gsa.Fit)
    assert list(fit.summary(level=0.8)) == ["mean", "sd", "mode", "10%", "90%"]
    assert list(fit.interval(level=0.8)) == ["lower", "upper"]
    assert list(fit.volatility(kind="filtered", level=0.5)) == ["median", "lower", "upper"]
    states = fit.states(kind="predicted", level=0.95, component=0)
    assert list(states) == ["mean", "sd", "median", "lower", "upper"]
    assert fit.parameters == list(fit.draws) == ["mu", "phi", "sigma_v", "alpha"]
    assert fit.cov.shape == fit.laplace_cov.shape == (4, 4)
    chosen = {"seed": 3, "filter": "abc", "particles": 500, "epsilon": 0.2, "psi": "asinh"}
    assert chosen.items() <= fit.settings.items()
    assert fit.settings["version"] == gsa.__version__
    assert fit.settings["priors"]["sigma_v"]["distribution"] == "halfnorm"
    assert fit.evaluations <= 100
    assert {"expected_gskl", "noise_sd", "check_p_value"} <= fit.diagnostics.keys()
    assert "mu" in fit.to_arviz().posterior
    fit.save(path=tmp_path / "fit.npz")
    assert gsa.load(path=tmp_path / "fit.npz").mean.equals(fit.mean)


@pytest.mark.parametrize(("method", "budget"), [("paper", 20), ("pmh", 200), ("spsa", 2)])
@pytest.mark.parametrize("model", ["gsv", gsa.GSV])
def test_methods(method, budget, model, returns):
    fit = gsa.fit(returns.to_numpy()[:40], model, method=method, budget=budget, priors="paper")
    assert fit.settings["method"] == method
    assert np.isfinite(fit.mode).all()


def test_fit_density_with_every_argument(tmp_path):
    fit = gsa.fit_density(
        log_density=lambda theta, rng: -0.5 * (theta[0] - 3) ** 2 + 0.01 * rng.standard_normal(),
        parameters={"a": (-np.inf, np.inf)},
        start={"a": 2},
        scale={"a": 2},
        budget=200,
        seed=1,
        jobs=2,
        checkpoint=tmp_path / "run.npz",
        progress=False,
    )
    assert (fit.mean["a"], fit.sd["a"]) == pytest.approx((3, 1), abs=0.05)
    assert fit.log_evidence == pytest.approx(np.log(2 * np.pi) / 2, abs=0.05)


class OwnGsv(gsa.Model):
    """GSV, through every documented part of a model."""

    bounds = {"mu": (-np.inf, np.inf), "phi": (-1, 1), "sigma_v": (0, np.inf)}

    def default_priors(self, y):
        return {"mu": stats.norm(0, 1), "phi": stats.norm(0.9, 0.1), "sigma_v": stats.expon(0, 0.3)}

    def guess(self, y):
        return {"mu": float(np.log(y.var()))}

    def initial(self, theta, n, rng):
        return rng.normal(theta.mu, theta.sigma_v / np.sqrt(1 - theta.phi**2), n)

    def transition(self, theta, x, y_prev, rng):
        return rng.normal(theta.mu + theta.phi * (x - theta.mu), theta.sigma_v)

    def observe(self, theta, x, rng):
        return rng.normal(0, np.exp(x / 2))

    def initial_logpdf(self, theta, x):
        return stats.norm.logpdf(x, theta.mu, theta.sigma_v / np.sqrt(1 - theta.phi**2))

    def transition_logpdf(self, theta, x_next, x, y_prev):
        return stats.norm.logpdf(x_next, theta.mu + theta.phi * (x - theta.mu), theta.sigma_v)

    def observation_logpdf(self, theta, x, y):
        return stats.norm.logpdf(y, 0, np.exp(x / 2))


class CompiledGsv(OwnGsv):
    kernel = gsa.ScalarKernel(
        initial=lambda theta, z: theta.mu + theta.sigma_v / np.sqrt(1 - theta.phi**2) * z,
        transition=lambda theta, x, y, z: theta.mu + theta.phi * (x - theta.mu) + theta.sigma_v * z,
        observe=lambda theta, x, z, u: exp(x / 2) * z,
        observation_logpdf=lambda theta, x, y: -0.5 * (log(2 * np.pi) + x + y * y * exp(-x)),
    )


class Narrowed(gsa.GSV):
    def default_priors(self, y):
        return {**super().default_priors(y), "phi": stats.uniform(0.5, 0.49)}


@pytest.mark.parametrize("route", ["auto", "exact", "bootstrap", "abc"])
@pytest.mark.parametrize("model", [OwnGsv, CompiledGsv(), Narrowed])
def test_a_users_model_through_every_filter(model, route, returns):
    settings = {"bootstrap": {"particles": 5000}, "abc": {"particles": 20_000, "epsilon": 0.1}}
    found = gsa.loglik(
        returns=returns[:30],
        model=model,
        theta=THETA,
        filter=route,
        seed=1,
        **settings.get(route, {}),
    )
    assert found == pytest.approx(gsa.loglik(returns[:30], "gsv", THETA), abs=0.6)
    assert list(gsa.simulate(model=model, theta=THETA, length=5, seed=1)) == ["y", "x"]


def test_forecast_var_with_every_argument(portfolio):
    forecast = gsa.forecast_var(
        returns=portfolio,
        model="asv",
        weights={"A": 1.5, "B": -0.5},
        level=0.95,
        train=200,
        priors="auto",
        draws=4096,
        seed=1,
        jobs=1,
        progress=False,
    )
    assert isinstance(forecast, gsa.VarForecast)
    np.testing.assert_allclose(forecast.returns, portfolio[200:] @ [1.5, -0.5])
    assert forecast.var.index.equals(portfolio.index[200:])
    assert (forecast.es > forecast.var).all()
    assert 0 < forecast.next_var < forecast.next_es
    assert {"return", "var", "es", "violation"} <= set(forecast.table())
    assert {"mu", "phi", "sigma_v", "alpha", "converged"} <= set(forecast.assets)
    assert forecast.weights.to_dict() == {"A": 1.5, "B": -0.5}
    assert forecast.correlation.loc["A", "B"] > 0.3
    assert forecast.degrees_of_freedom > 2
    assert (forecast.converged, forecast.warnings) == (True, [])
    assert {"level": 0.95, "train": 200, "draws": 4096}.items() <= forecast.settings.items()
    assert forecast.plot().axes
    test = forecast.backtest
    assert (test.periods, test.expected) == pytest.approx((20, 1))
    assert test.violations == forecast.table()["violation"].sum()
    assert all(0 <= p <= 1 for p in (test.kupiec_p, test.christoffersen_p))
    assert 0 <= test.conditional_coverage_p <= 1
    assert test.traffic_light in ("green", "yellow", "red")
    assert test.pinball > 0


@pytest.fixture
def workbook(portfolio, tmp_path):
    portfolio.to_excel(tmp_path / "book.xlsx", sheet_name="Data")
    return tmp_path / "book.xlsx"


def test_read_returns_with_every_argument(workbook, portfolio):
    found = gsa.read_returns(
        workbook,
        column=["A"],
        kind="returns",
        start="2020-01-02",
        end="2020-06",
        date_order="ymd",
        decimal=".",
        sheet="Data",
        encoding="utf-8",
    )
    assert isinstance(found, pd.DataFrame)
    np.testing.assert_allclose(found["A"], portfolio["A"]["2020-01-02":"2020-06"])
    assert found.attrs["notes"]


@pytest.mark.parametrize(
    ("command", "flags", "keys", "files"),
    [
        ("data", "", "n_obs first last kind columns dropped sd notes", ""),
        (
            "loglik",
            "--theta=0,0.9,0.2,1.8 --model asv --filter abc --particles 100 --epsilon 0.2 "
            "--repeats 2 --seed 1",
            "values seconds filter particles epsilon psi",
            "",
        ),
        (
            "fit",
            "--model gsv --method refined --filter abc --priors priors.yaml --budget 80 "
            "--particles 300 --epsilon 0.3 --jobs 2 --seed 1 --out out --force",
            "parameters mode mean sd cov evaluations converged warnings n_obs seconds "
            "log_evidence log_evidence_error settings",
            "fit.npz fit.json summary.csv draws.csv states.csv volatility.csv fit.png fit.pdf",
        ),
        (
            "var",
            "--model gsv --train 100 --level 0.95 --weights A=1 --priors paper --draws 4096 "
            "--jobs 1 --seed 1 --out out --force",
            "var es dates next_var next_es violations expected kupiec_p christoffersen_p "
            "conditional_coverage_p traffic_light pinball assets weights correlation "
            "degrees_of_freedom converged warnings settings periods dropped",
            "var.json var.csv assets.csv var.png var.pdf",
        ),
    ],
)
def test_every_flag_key_and_file(command, flags, keys, files, run, workbook, tmp_path):
    (tmp_path / "priors.yaml").write_text("phi: {distribution: uniform, loc: -1, scale: 2}")
    assert set(keys.split()) <= run(command, workbook, *READING, *flags.split(), "--json").keys()
    assert set(files.split()) <= {path.name for path in tmp_path.glob("out/*")}


def test_simulate_and_version(run, tmp_path):
    flags = "--model asv --theta mu=0,phi=0.9,sigma_v=0.2,alpha=2 --length 7 --seed 1"
    run("simulate", *flags.split(), "--out", "returns.csv", "--force")
    assert pd.read_csv(tmp_path / "returns.csv").shape == (7, 2)
    assert len(run("simulate", "--model", "asv").splitlines()) == 1001
    assert run("--version").strip() == gsa.__version__


def test_every_config_key_and_target(snakemake, checkout, workbook):
    config = yaml.safe_load((ROOT / "tests" / "stored" / "config-0.1.0.yaml").read_bytes())
    config["portfolios"]["mine"]["files"] = [str(workbook)]
    (checkout / "mine.yaml").write_text(yaml.safe_dump(config))
    targets = "all paper_figures noise synthetic coffee oil stocks forecasts portfolios"
    assert "synthetic_gs" in snakemake(*targets.split(), "--configfile", "mine.yaml", "--dry-run")
    snakemake("portfolios", "--configfile", "mine.yaml")
    written = json.loads((checkout / "results/paper/portfolios/mine/var.json").read_bytes())
    assert (written["settings"]["level"], len(written["var"])) == (0.95, 29)
