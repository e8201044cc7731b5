"""A forecast and its rivals against what the portfolio really gained."""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from gsa.risk.backtest import Backtest, backtest, diebold_mariano
from gsa.risk.holdings import Holdings
from gsa.risk.members import Figures

_DOUBTFUL_P = 0.01


@dataclass(frozen=True)
class Outcomes:
    """The gains from each row after training, over one period and over the horizon."""

    one_step: np.ndarray
    ahead: np.ndarray
    horizon: int
    level: float

    @classmethod
    def of(cls, returns: np.ndarray, held: Holdings, horizon: int, level: float) -> "Outcomes":
        sums = returns[:0]
        if len(returns) >= horizon:
            sums = sliding_window_view(returns, horizon, axis=0).sum(axis=-1)
        return cls(held.gains(returns).sum(axis=1), held.gains(sums).sum(axis=1), horizon, level)

    def test(self, figures: Figures) -> Backtest:
        var, es = (part[: len(self.ahead)] for part in figures[:2])
        hits = self.one_step < -figures.one_step_var[:-1]
        return backtest(self.ahead, var, self.level, es, self.horizon, hits)

    def compare(self, ours: Figures, rivals: dict[str, Figures]) -> pd.DataFrame:
        rows = []
        for theirs in rivals.values():
            one, other = (each.var[: len(self.ahead)] for each in (ours, theirs))
            p_value = diebold_mariano(self.ahead, one, other, self.level, self.horizon)
            extra = {"dm_p": p_value, "next_var": theirs.var[-1], "next_es": theirs.es[-1]}
            rows.append(asdict(self.test(theirs)) | extra)
        return pd.DataFrame(rows, list(rivals))


def backtest_doubts(test: Backtest) -> list[str]:
    doubts = []
    counts = f"{test.violations} violations where {test.expected:.1f} were expected"
    if test.kupiec_p < _DOUBTFUL_P:
        side = "low" if test.violations > test.expected else "high"
        doubts.append(f"The VaR has been too {side}: {counts} (Kupiec p = {test.kupiec_p:.2g}).")
    elif test.es_p < _DOUBTFUL_P:
        doubts.append(
            f"The expected shortfall has been too low: {counts}, with losses {test.es_ratio:.2f} "
            f"times it (p = {test.es_p:.2g})."
        )
    if test.basel_zone == "red":
        doubts.append(f"The latest {test.basel_violations} violations put it in Basel's red zone.")
    return doubts
