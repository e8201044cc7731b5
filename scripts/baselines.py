from dataclasses import asdict

import numpy as np
from _job import running

from gsa import storage
from gsa.risk.backtest.baselines import garch, historical
from gsa.risk.backtest.statistics import backtest

with running(globals()) as job:
    portfolio = storage.load(job.input[0])["values"].mean(axis=1)
    train = job.params.train
    level = job.params.level
    record = {}
    for name, method in (("garch", garch), ("historical", historical)):
        var = -method(portfolio, train, np.array([1 - level]))[:-1, 0]
        record[name] = {"var": var, "backtest": asdict(backtest(portfolio[train:], var, level))}
    storage.save(job.output[0], "baselines", record)
