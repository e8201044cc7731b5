from _job import running

from gsa import storage
from gsa.replication.at_estimates import coffee, portfolio
from gsa.replication.runs import Run

with running(globals()) as job:
    example, returns = job.wildcards.example, storage.load(job.input.data[0])["values"]
    runs, record = list(map(Run.from_record, job.params.runs)), {}
    if saved := storage.load(job.input.saved[0]).get(example):
        filtered = coffee if example == "coffee" else portfolio
        record = filtered(returns, runs, saved, job.params.seed, job.params.seeds)
    storage.save(job.output[0], "states", record)
