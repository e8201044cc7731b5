from dataclasses import asdict

from _job import running

from gsa.io import storage
from gsa.risk.backtest import backtest
from gsa.risk.baselines import garch_var, historical_var

with running(globals()) as job:
    portfolio = storage.load(job.input[0])["values"].mean(axis=1)
    train, level, record = job.params.train, job.params.level, {}
    for name, method in (("garch", garch_var), ("historical", historical_var)):
        var = method(portfolio, train, level)
        record[name] = {"var": var, "backtest": asdict(backtest(portfolio[train:], var, level))}
    storage.save(job.output[0], "baselines", record)
