from dataclasses import asdict

from _job import running

from gsa import storage
from gsa.core import seeds
from gsa.risk.forecast import forecast_var
from gsa.storage.tables import table_from_record

with running(globals()) as job:
    returns = table_from_record(storage.load(job.input[0]))
    seed = seeds.draw_seed(job.generator())
    forecast = forecast_var(returns, job.wildcards.model, seed=seed, **job.params.settings)
    record = {
        "var": forecast.var.to_numpy(),
        "es": forecast.es.to_numpy(),
        "backtest": asdict(forecast.backtest),
        "converged": forecast.assets["converged"].to_numpy(),
        "degrees": forecast.degrees_of_freedom,
        "warnings": forecast.warnings,
    }
    storage.save(job.output.result, "forecast", record | job.params.settings)
