from _job import running

from gsa import storage
from gsa.replication.at_estimates import coffee, portfolio
from gsa.replication.runs import Run

with running(globals()) as job:
    example = job.wildcards.example
    returns = storage.load(job.input.data[0])["values"]
    runs = list(map(Run.from_record, job.params.runs))
    record = {}
    if saved := storage.load(job.input.saved[0]).get(example):
        filtered = coffee if example == "coffee" else portfolio
        record = filtered(returns, runs, saved, job.params.seed, job.params.seeds)
    storage.save(job.output[0], "states", record)
