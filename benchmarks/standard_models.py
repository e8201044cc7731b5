"""The field's standard state-space models, written as a user would write them."""

import runpy
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import samplers_only
from epidemic import Epidemic
from predator_prey import PredatorPrey
from river import River
from scipy import stats

import gsa


class Level(gsa.Model):
    """A random walk seen with noise. The parameters are sds, or with `power` 0.5 variances."""

    def __init__(self, names, prior, first, power=1.0):
        self.priors, self.first, self.power = dict.fromkeys(names, prior), first, power

    def initial(self, theta, n, rng):
        return rng.normal(*self.first, n)

    def transition(self, theta, x, y_prev, rng):
        return rng.normal(x, theta[1] ** self.power)

    def observe(self, theta, x, rng):
        return rng.normal(x, theta[0] ** self.power)

    def observation_logpdf(self, theta, x, y):
        sd = theta[0] ** self.power
        return -0.5 * ((y - x) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))


class ThetaLogistic(gsa.Model):
    priors = dict.fromkeys(["tau0", "tau1", "tau2"], stats.truncnorm(0, 3))
    priors |= dict.fromkeys(["prec_x", "prec_y"], stats.gamma(2))

    def initial(self, theta, n, rng):
        return rng.standard_normal(n)

    def transition(self, theta, x, y_prev, rng):
        return rng.normal(x + theta.tau0 - theta.tau1 * np.exp(theta.tau2 * x), theta.prec_x**-0.5)

    def observe(self, theta, x, rng):
        return rng.normal(x, theta.prec_y**-0.5)

    def observation_logpdf(self, theta, x, y):
        return 0.5 * (np.log(theta.prec_y / (2 * np.pi)) - theta.prec_y * (y - x) ** 2)


class Ricker(gsa.Model):
    priors = {
        "log_r": stats.uniform(3, 2),
        "sigma": stats.uniform(0, 0.6),
        "phi": stats.uniform(5, 10),
    }

    def initial(self, theta, n, rng):
        return self.transition(theta, np.full(n, np.log(7)), None, rng)

    def transition(self, theta, x, y_prev, rng):
        return rng.normal(theta.log_r + x - np.exp(x), theta.sigma)

    def observe(self, theta, x, rng):
        return rng.poisson(theta.phi * np.exp(x))

    def observation_logpdf(self, theta, x, y):
        return stats.poisson.logpmf(y, theta.phi * np.exp(x))


class Growth(gsa.Model):
    priors = dict.fromkeys(["v_state", "v_obs"], stats.lognorm(1.5, scale=3))

    def initial(self, theta, n, rng):
        return rng.normal(0, np.sqrt(5), n)

    def transition(self, theta, x, y_prev, rng, step):
        centre = x / 2 + 25 * x / (1 + x**2) + 8 * np.cos(1.2 * step.time)
        return rng.normal(centre, np.sqrt(theta.v_state))

    def observe(self, theta, x, rng):
        return rng.normal(x**2 / 20, np.sqrt(theta.v_obs))

    def observation_logpdf(self, theta, x, y):
        return -0.5 * (np.log(2 * np.pi * theta.v_obs) + (y - x**2 / 20) ** 2 / theta.v_obs)


class Case(NamedTuple):
    model: object
    y: pd.Series | pd.DataFrame
    covariates: dict | None = None


def cases(folder: Path) -> dict[str, Case]:
    """A name's part before " by" is that of its reference posterior."""
    data = {path.stem: pd.read_csv(path, index_col=0).squeeze() for path in folder.glob("*.csv")}
    sds, variances, uneven = ["s_obs", "s_level"], ["v_obs", "v_level"], data["nile_irregular"]
    vague = stats.invgamma(0.01, scale=0.01)
    return {
        "nile": Case(Level(sds, stats.halfnorm(0, 300), (1000, 500)), data["nile"]),
        "nile_vague": Case(Level(variances, vague, (0, 1e7**0.5), 0.5), data["nile"]),
        "nile_irregular": Case(River, uneven, {"dam": uneven.index >= 1899}),
        "nutria_level": Case(Level(sds, stats.halfcauchy(), (0, 2)), data["nutria"]),
        "nutria_logistic": Case(ThetaLogistic, data["nutria"]),
        "ricker": Case(Ricker, data["ricker"]),
        "growth": Case(Growth, data["growth"]),
        "lynx_hare": Case(PredatorPrey, np.log(data["lynx_hare"][["hare", "lynx"]])),
        "flu": Case(Epidemic, data["flu"]),
        "ricker by simulation": Case(samplers_only(Ricker), data["ricker"]),
        "flu by simulation": Case(samplers_only(Epidemic), data["flu"]),
    }


def written_cases(folder: Path) -> dict[str, Case]:
    """Each model in the folder's `models.py` whose name, in lower case, starts with a CSV's.

    A column `year` or `time` is the index. Beside a column `y`, the others are covariates.
    """
    found, stems = {}, sorted((path.stem for path in folder.glob("*.csv")), key=len, reverse=True)
    for name, model in runpy.run_path(str(folder / "models.py")).items():
        stem = next((stem for stem in stems if name.lower().startswith(stem)), None)
        if stem and isinstance(model, type) and issubclass(model, gsa.Model):
            table = pd.read_csv(folder / f"{stem}.csv")
            table = (
                table.set_index(table.columns[0]) if table.columns[0] in ("year", "time") else table
            )
            case = Case(model, table.pop("y"), table) if "y" in table else Case(model, table)
            found[stem + name.lower().removeprefix(stem).replace("_", " by ", 1)] = case
    return found
