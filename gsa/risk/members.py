"""The two views of a portfolio's risk: asset by asset, and through its own return."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from gsa.core import limits, seeds
from gsa.core.errors import InputError
from gsa.core.series import label
from gsa.models.lookup import ModelLike, PriorsLike, find_model
from gsa.models.volatility import volatility_parts
from gsa.risk.baselines import RIVALS
from gsa.risk.dependence import DEGREES_RANGE, Copula, dependence
from gsa.risk.forecasters.garch import GarchForecaster
from gsa.risk.forecasters.lattice import LatticeForecaster
from gsa.risk.forecasters.particles import ParticleForecaster
from gsa.risk.holdings import Holdings
from gsa.risk.learning import Forecaster, Forecasts, learn
from gsa.risk.portfolio import Joiner
from gsa.risk.quantiles import tail_rule, var_and_es


@dataclass(frozen=True)
class Schedule:
    train: int
    horizon: int
    refit: int | None
    seed: int


class Figures(NamedTuple):
    """For the rows after training, and the next period."""

    var: np.ndarray
    es: np.ndarray
    one_step_var: np.ndarray

    def less(self, one_step: float, ahead: float) -> "Figures":
        return Figures(self.var - ahead, self.es - ahead, self.one_step_var - one_step)


class View(NamedTuple):
    """Quantiles of the portfolio's gain, on the rows that `Forecasts` has them for."""

    one_step: np.ndarray
    ahead: np.ndarray

    def figures(self, level: float) -> Figures:
        one_step = var_and_es(self.one_step[-len(self.ahead) :], level)[0]
        return Figures(*var_and_es(self.ahead, level), one_step)


def _with_next(values: np.ndarray) -> np.ndarray:
    return np.append(values, np.nan)


def _margin(
    name: str,
    returns: np.ndarray,
    ranges: np.ndarray | None,
    model: ModelLike,
    priors: PriorsLike,
    schedule: Schedule,
) -> Forecasts:
    found, y = find_model(model), _with_next(returns)
    forecaster: Forecaster
    if parts := volatility_parts(found):
        spans = None if ranges is None else _with_next(ranges)
        forecaster = LatticeForecaster(found, parts, priors, y, spans, schedule.seed)
    else:
        forecaster = ParticleForecaster(found, priors, y, schedule.seed)
    try:
        with threadpool_limits(1):
            return learn(forecaster, y, schedule.train, schedule.horizon, schedule.refit)
    except InputError as error:
        raise type(error)(f"{name}: {error}") from error


def margins(
    risky: pd.DataFrame,
    ranges: dict[str, np.ndarray],
    model: ModelLike,
    priors: PriorsLike,
    schedule: Schedule,
    jobs: int,
) -> Iterator[Forecasts]:
    return Parallel(min(jobs, risky.shape[1]), return_as="generator")(
        delayed(_margin)(name, y.to_numpy(), ranges.get(name), model, priors, schedule)
        for name, y in risky.items()
    )


def by_asset(
    fitted: list[Forecasts], held: Holdings, schedule: Schedule, level: float, draws: int
) -> tuple[View, np.ndarray, Copula]:
    """With the next period's expected shortfall by asset, and its copula."""
    if len(fitted) == 1:
        both = fitted[0].one_step, fitted[0].ahead
        alone = View(*(np.sort(held.gains(part[..., None])[..., 0], axis=1) for part in both))
        return alone, var_and_es(alone.ahead[-1:], level)[1], Copula(np.eye(1), DEGREES_RANGE[1])
    joiner = Joiner(len(fitted), draws, seeds.generator(schedule.seed, "copula"))
    scores, rows = np.column_stack([margin.scores for margin in fitted]), len(fitted[0].one_step)
    scored = rows - len(fitted[0].ahead)

    def gains(tables: list[np.ndarray]) -> np.ndarray:
        return np.ascontiguousarray(held.gains(np.transpose(tables).astype(float)).T)

    one_step, ahead = [], []
    models = dependence(scores, schedule.train - scored, schedule.train, schedule.refit)
    for t, (model, q) in enumerate(models):
        tables, copula = gains([margin.one_step[t] for margin in fitted]), model.copula(q, 1)
        one_step.append(quantiles := joiner.quantiles(tables, copula))
        if t >= scored and schedule.horizon > 1:
            tables = gains([margin.ahead[t - scored] for margin in fitted])
            copula = model.copula(q, schedule.horizon)
            quantiles = joiner.quantiles(tables, copula)
        ahead.append(quantiles)
    # A share of the tail is noisier than the tail itself, and is needed only once.
    more = max(draws, min(16 * draws, limits.DRAW_CELLS // 100 // len(fitted)))
    joiner = Joiner(len(fitted), more, seeds.generator(schedule.seed, "contributions"))
    view = View(np.array(one_step), np.array(ahead[scored:]))
    return view, joiner.shortfalls(tables, copula, level), copula


def by_own_return(
    own: np.ndarray, ranges: np.ndarray | None, held: Holdings, schedule: Schedule
) -> tuple[View, Forecasts]:
    y, spans = _with_next(own), None if ranges is None else _with_next(ranges)
    forecaster = GarchForecaster(y, spans, schedule.seed)
    fitted = learn(forecaster, y, schedule.train, schedule.horizon, schedule.refit)
    return View(held.own_gains(fitted.one_step), held.own_gains(fitted.ahead)), fitted


def moves(own: np.ndarray) -> bool:
    return bool(np.count_nonzero(own) >= limits.MIN_OBSERVATIONS and np.ptp(own[own != 0]))


def rivals(
    risky: pd.DataFrame, held: Holdings, schedule: Schedule, level: float
) -> dict[str, Figures]:
    if risky.empty or not moves((own := held.own_returns(risky.to_numpy()))[: schedule.train]):
        return {}
    (probabilities, weights), found = tail_rule(level), {}
    for name, method in RIVALS.items():
        losses = [
            -held.own_gains(method(own, schedule.train, probabilities, horizon))
            for horizon in sorted({1, schedule.horizon})
        ]
        found[name] = Figures(losses[-1][:, 0], losses[-1] @ weights, losses[0][:, 0])
    return found


def fit_doubts(name: str, fitted: Forecasts, index: pd.Index) -> list[str]:
    doubts = [f"{name}: {text}" for text in fitted.warnings]
    if fitted.failed:
        latest = "including" if fitted.failed[-1] == fitted.fits[-1] else "but not"
        doubts.append(
            f"{name}: {len(fitted.failed)} of {len(fitted.fits)} fits didn't converge, {latest} "
            f"the latest. The first was to the rows up to {label(index[fitted.failed[0] - 1])}. "
            "They are used as they are; check the series for wrong values, or try another model."
        )
    return doubts
