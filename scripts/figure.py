from _job import running

from gsa.plots.style import save_figure
from gsa.replication.figures import FIGURES

with running(globals()) as job:
    records = job.records()
    figure = FIGURES[job.name](records)
    simulated = any(record.get("simulated") for record in records.values())
    save_figure(figure, job.output, "Simulated stand-in data, not the paper's" if simulated else "")
