"""A forecast and the benchmark models, against what the book really gained."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from gsa.core import limits
from gsa.risk.backtest.baselines import garch, historical
from gsa.risk.backtest.statistics import CAUTION_RATE, Backtest, backtest, diebold_mariano
from gsa.risk.data.book import Book
from gsa.risk.data.calendar import is_daily
from gsa.risk.data.holdings import sums_ahead
from gsa.risk.quantiles import quantiles_at, tail_rule, var_and_es
from gsa.risk.scenarios.ensemble import Ensemble, own_returns
from gsa.risk.scenarios.gains import is_short, rarest_loss

_BENCHMARKS = "GARCH-t", "Historical simulation"
_FAILING_P = 0.01  # At 5%, one of three tests would fail too many forecasts that are right.
_TOO_CAUTIOUS = 0.5  # Of the mild losses that were expected. More leave the VaR of use.


class RiskMeasures(NamedTuple):
    """For the rows after training, and the next period."""

    var: np.ndarray
    es: np.ndarray
    mild_var: np.ndarray
    one_step_var: np.ndarray

    @classmethod
    def of(cls, one_step: np.ndarray, ahead: np.ndarray, level: float) -> "RiskMeasures":
        """From tables of quantiles."""
        mild = -quantiles_at(ahead, np.array([CAUTION_RATE]))[:, 0]
        return cls(*var_and_es(ahead, level), mild, var_and_es(one_step, level).var)

    def less(self, one_step: np.ndarray, ahead: np.ndarray) -> "RiskMeasures":
        """With a sure gain over one period, and over the horizon."""
        var, es, mild = (losses - ahead for losses in (self.var, self.es, self.mild_var))
        return RiskMeasures(var, es, mild, self.one_step_var - one_step)


def _benchmarks(ensemble: Ensemble, horizon: int, level: float) -> np.ndarray:
    """Each model's `RiskMeasures` in one holding period, from the return of its first book."""
    holding_period = ensemble.holding_period
    first = ensemble.first_book
    own = own_returns(ensemble.assets.history.returns[: holding_period.stop - 1], first)
    listed = int(np.argmax(np.append(np.isfinite(own), True)))
    past = own[listed : holding_period.start]
    own = own[listed:]
    found = np.zeros((len(_BENCHMARKS), len(RiskMeasures._fields), len(holding_period.sizes)))
    if not holding_period.sizes.any():
        return found
    if np.count_nonzero(past) < limits.MIN_OBSERVATIONS or not np.ptp(past[past != 0]):
        return np.nan * found
    probabilities, weights = tail_rule(level)
    least = rarest_loss(level) if is_short(first) else 0.0
    wanted = np.append(probabilities.clip(least), CAUTION_RATE)
    known = ensemble.cache.fits("rival", own)
    methods: list[Callable[..., np.ndarray]] = [partial(garch, known=known), historical]
    for i, method in enumerate(methods):
        losses = {h: -first.own_gains(method(own, len(past), wanted, h)) for h in {1, horizon}}
        tail = losses[horizon][:, :-1]
        mild = losses[horizon][:, -1]
        found[i] = RiskMeasures(tail[:, 0], tail @ weights, mild, losses[1][:, 0])
    return holding_period.sizes * found


def benchmarks(ensembles: list[Ensemble], horizon: int, level: float) -> dict[str, RiskMeasures]:
    """The benchmark models that have a figure for every row."""
    if not ensembles:
        return {}
    found = np.concatenate([_benchmarks(each, horizon, level) for each in ensembles], axis=-1)
    named = zip(_BENCHMARKS, found, strict=True)
    return {name: RiskMeasures(*rows) for name, rows in named if np.isfinite(rows).all()}


@dataclass(frozen=True)
class Outcomes:
    """The gains of each row's book after training, over one period and over the horizon."""

    one_step: np.ndarray
    ahead: np.ndarray
    at_risk: np.ndarray
    """Whether anything risky was held. A row in which nothing was doesn't test the forecast."""
    horizon: int
    level: float
    is_daily: bool

    @classmethod
    def of(cls, book: Book) -> "Outcomes":
        request = book.request
        held = book.held_in(book.table.columns)
        gains = []
        for horizon in (1, request.horizon):
            sums = sums_ahead(book.table.to_numpy()[book.train :], horizon)
            gains.append(held.at(book.train + np.arange(len(sums))).gains(sums).sum(axis=1))
        listed = book.risky.notna().cummax().to_numpy()
        at_risk = (book.held_in(book.risky.columns).amounts[:-1] * listed)[book.train :].any(axis=1)
        settings = request.horizon, request.level, is_daily(book.table.index)
        return cls(gains[0], gains[1], at_risk, *settings)

    def _tested(self, values: np.ndarray) -> np.ndarray:
        return values[: len(self.ahead)][self.at_risk[: len(self.ahead)]]

    def test(self, figures: RiskMeasures) -> Backtest:
        series = self.ahead, figures.var, figures.es, figures.mild_var
        ahead, var, es, mild = map(self._tested, series)
        hits = (self.one_step < -figures.one_step_var[:-1])[self.at_risk]
        return backtest(ahead, var, self.level, es, self.horizon, hits, mild, self.is_daily)

    def compare(self, ours: RiskMeasures, others: dict[str, RiskMeasures]) -> pd.DataFrame:
        rows = []
        for theirs in others.values():
            ahead, one, other = map(self._tested, (self.ahead, ours.var, theirs.var))
            p_value = diebold_mariano(ahead, one, other, self.level, self.horizon)
            extra = {"dm_p": p_value, "next_var": theirs.var[-1], "next_es": theirs.es[-1]}
            rows.append(asdict(self.test(theirs)) | extra)
        return pd.DataFrame(rows, list(others))


def backtest_failures(test: Backtest) -> list[str]:
    found = []
    counts = f"{test.violations} violations where {test.expected:.1f} were expected"
    # Kupiec's χ² is far off for a count near 0: it rejects 3% of right forecasts on 333 rows.
    is_rare = stats.poisson.cdf(test.violations, test.expected) < _FAILING_P
    if test.kupiec_p < _FAILING_P and (test.violations > test.expected or is_rare):
        side = "low" if test.violations > test.expected else "high"
        found.append(f"The VaR has been too {side}: {counts} (Kupiec p = {test.kupiec_p:.2g}).")
    elif test.es_p < _FAILING_P:
        found.append(
            f"The losses beyond the VaR have been too many or too large for the expected "
            f"shortfall: {counts}, at {test.es_ratio:.2f} times it (p = {test.es_p:.2g})."
        )
    elif test.caution_p < _FAILING_P and test.caution_ratio <= _TOO_CAUTIOUS:
        found.append(
            f"The VaR has been too high, and far too cautious: a loss forecast for "
            f"{CAUTION_RATE:.0%} of the periods came in {CAUTION_RATE * test.caution_ratio:.1%} "
            f"(p = {test.caution_p:.2g})."
        )
    if test.basel_zone == "red":
        found.append(
            f"The latest {test.basel_violations} violations of the one-day VaR put it in Basel's "
            "red zone."
        )
    return found
