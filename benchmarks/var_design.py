"""The choices behind the forecast VaR, compared without touching the validation periods.

The real series are cut to their estimation part, of which the first 60% trains.
"""

from itertools import product

import numpy as np
import pandas as pd
from common import CORES, TRAIN, dataset, header, row, single_threaded
from joblib import Parallel, delayed

from gsa.replication.datasets import simulate_portfolio
from gsa.risk.backtest import backtest
from gsa.risk.baselines import garch_var
from gsa.risk.forecast import join_margins
from gsa.risk.margins import fit_margin

LEVELS = (0.99, 0.95)


def scores(table: pd.DataFrame, train: int, model: str, with_drift: bool) -> list[str]:
    margins = Parallel(CORES)(
        delayed(fit_margin)(y.to_numpy(), train, model, "auto", 0, with_drift)
        for _, y in table.items()
    )
    weights, cells = pd.Series(1 / table.shape[1], table.columns), []
    for level in LEVELS:
        settings = {"train": train, "level": level, "draws": 65_536, "seed": 0}
        test = join_margins(table, margins, weights, settings, []).backtest
        cells += [f"{test.violations} ({test.expected:.1f})", f"{test.pinball:.4f}"]
    return cells


def main() -> None:
    single_threaded()
    tables = {name: dataset(name).iloc[:rows] for name, rows in TRAIN.items()}
    tables["simulated"] = pd.DataFrame(simulate_portfolio(6000, 3, np.random.default_rng(0)))
    header("data", "design", "99% violations (expected)", "pinball", "95% violations", "pinball")
    for name, table in tables.items():
        train = min(int(0.6 * len(table)), 1000)
        for model, with_drift in product(("gsv", "asv"), (True, False)):
            design = f"{model}, {'with' if with_drift else 'no'} drift"
            row(name, design, *scores(table, train, model, with_drift))
        portfolio, cells = table.mean(axis=1).to_numpy(), []
        for level in LEVELS:
            test = backtest(portfolio[train:], garch_var(portfolio, train, level), level)
            cells += [f"{test.violations} ({test.expected:.1f})", f"{test.pinball:.4f}"]
        row(name, "GARCH(1,1)-t", *cells)


if __name__ == "__main__":
    main()
