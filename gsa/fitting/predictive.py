"""What a fitted model says about data: forecasts, replicates, and its own one-step errors.

Each runs the filter at some posterior draws, so the parameters' uncertainty is included.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy

from gsa.filters.likelihood import Likelihood
from gsa.models.checked import CheckedModel
from gsa.models.theta import Theta
from gsa.models.timeline import Timeline

# For each θ; and over all of them, so that a band's ends are steady.
_PARTICLES, _PATHS = 1000, 16_000
_FEWEST_DRAWS, _MOST_DRAWS = 32, 400  # Of θ.
_SECONDS = 1.0  # For draws beyond the fewest, by the filter's estimated cost.
_MISFIT_P = 0.01  # For each test. At 5%, several tests would often fail a true model.


def forecast_draws(likelihood: Likelihood, steps: int) -> int:
    """Where the state has little noise, a forecast's spread is mostly that of θ."""
    return int(np.clip(_SECONDS / (likelihood.seconds + 2e-4 * steps), _FEWEST_DRAWS, _MOST_DRAWS))


def forecast_paths(
    likelihood: Likelihood, thetas: list[Theta], whole: Timeline, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draws of the states and of the observations, (rows, draws, ...), for the rest of `whole`."""
    y = likelihood.y
    predictor = likelihood.predictor(_PARTICLES)
    runs = []
    for theta in thetas:
        x, drawn = predictor.final_draws(theta, _PATHS // len(thetas), rng)
        model = CheckedModel(likelihood.model, theta, whole, y.shape[1:])
        path = []
        missing = np.isnan(y[-1])
        observed = np.where(missing, np.nan_to_num(drawn), y[-1]) if missing.any() else y[-1]
        for row in range(len(y), len(whole.times)):
            x = model.transition(x, observed, rng, row)
            observed = model.observe(x, rng, row, observed)
            path.append((x.copy(), observed.copy()))
        runs.append([np.array(part) for part in zip(*path, strict=True)])
    states, observations = (np.concatenate(part, axis=1) for part in zip(*runs, strict=True))
    return states, observations


def bands(
    draws: np.ndarray, names: list[str], index: pd.Index, level: float
) -> dict[str, pd.DataFrame]:
    tails = [0.5, (1 - level) / 2, (1 + level) / 2]
    found = {}
    for name, values in zip(names, np.moveaxis(np.atleast_3d(draws), 2, 0), strict=True):
        median, lower, upper = np.quantile(values, tails, axis=1, method="inverted_cdf")
        columns = {"mean": values.mean(axis=1), "sd": values.std(axis=1), "median": median}
        found[name] = pd.DataFrame(columns | {"lower": lower, "upper": upper}, index)
    return found


def transforms(likelihood: Likelihood, thetas: list[Theta], rng: np.random.Generator) -> np.ndarray:
    """P(Y_t < y_t | the rows before), plus a uniform share of P(Y_t = y_t), which counts need."""
    y = likelihood.y
    predictor = likelihood.predictor(_PARTICLES)
    below, equal = np.zeros((2, *y.shape))
    total = 0
    for theta in thetas:
        for row, simulated in enumerate(predictor.predictions(theta, _PARTICLES, rng)):
            below[row] += (simulated < y[row]).sum(axis=0)
            equal[row] += (simulated == y[row]).sum(axis=0)
        total += len(simulated)
    return np.where(np.isnan(y), np.nan, (below + (equal + 1) * rng.random(y.shape)) / (total + 1))


@dataclass(frozen=True, repr=False)
class Check:
    """One-step-ahead probability transforms. Under a right model they are uniform and independent.

    The parameters were fitted to the same data, which makes the tests a little lenient.
    """

    transforms: pd.DataFrame

    def tests(self) -> pd.DataFrame:
        """For each series, the p-values of a uniform distribution, and of no correlation between
        one row and the next in the normal scores or in their sizes."""
        found = {}
        for name, column in self.transforms.items():
            scores = scipy.stats.norm.ppf(column.dropna())
            pairs = [(v[:-1], v[1:]) for v in (scores, np.abs(scores))]
            lagged = [
                scipy.stats.spearmanr(*pair).pvalue if len(scores) > 3 else np.nan for pair in pairs
            ]
            found[name] = [scipy.stats.kstest(scores, "norm").pvalue, *lagged]
        return pd.DataFrame(found, ["uniform_p", "level_p", "size_p"]).T

    @property
    def passed(self) -> bool:
        return not (self.tests() < _MISFIT_P / self.transforms.shape[1]).any(axis=None)

    def plot(self) -> Any:
        from gsa.plots.fits import check_figure

        return check_figure(self.transforms)

    def __repr__(self) -> str:
        verdict = "No test finds a misfit." if self.passed else "The model doesn't fit these data."
        return f"{self.tests().to_string(float_format='{:.2g}'.format)}\n{verdict}"
