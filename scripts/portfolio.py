from pathlib import Path

from _job import running

from gsa.core import seeds
from gsa.data.reader.read import ReadOptions
from gsa.risk.files import forecast_parsed, read_held, read_holdings
from gsa.risk.report.export import write_forecast

with running(globals()) as job:
    settings = dict(job.params.settings)
    options = {key: settings.pop(key) for key in vars(ReadOptions()) if key in settings}
    for key in ("weights", "positions"):
        if isinstance(settings.get(key), str):
            settings[key] = read_holdings(settings[key], options.get("date_order"))
    held = settings.get("weights"), settings.get("positions")
    reading = read_held(settings.pop("files"), ReadOptions(**options), *held)
    print(*reading.notes, sep="\n")
    seed = seeds.draw_seed(job.generator())
    forecast = forecast_parsed(reading, seed=seed, jobs=job.threads, **settings)
    print(forecast)
    write_forecast(forecast, Path(job.output[0]).parent, reading.notes)
