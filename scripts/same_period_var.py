from dataclasses import asdict

import numpy as np
from _job import running

from gsa import storage
from gsa.replication.same_period import same_period_var
from gsa.risk.backtest.statistics import backtest

with running(globals()) as job:
    returns = storage.load(job.input.data)["values"]
    train = job.params.train
    level = job.params.level
    states = np.column_stack([storage.load(path)["log_variance"] for path in job.input.margins])
    result = same_period_var(returns, states, train, level, job.params.draws, job.generator())
    validation = returns[train:].mean(axis=1)
    tests = {
        "backtest": asdict(backtest(validation, result.var[train:], level)),
        "lagged_backtest": asdict(backtest(validation, result.var[train - 1 : -1], level)),
    }
    storage.save(
        job.output.result,
        "same-period VaR",
        asdict(result) | tests | {"train": train, "level": level},
    )
