from pathlib import Path

from _job import running

from gsa.core import seeds
from gsa.io.reader import ReadOptions, read_files
from gsa.risk.export import write_forecast
from gsa.risk.forecast import forecast_var

with running(globals()) as job:
    settings = dict(job.params.settings)
    options = {key: settings.pop(key) for key in vars(ReadOptions()) if key in settings}
    reading = read_files(settings.pop("files"), ReadOptions(**options), all_columns=True)
    print(*reading.notes, sep="\n")
    seed = seeds.draw_seed(job.generator())
    forecast = forecast_var(reading.returns, seed=seed, jobs=job.threads, **settings)
    print(forecast)
    write_forecast(forecast, Path(job.output[0]).parent, reading.notes, reading.banner)
