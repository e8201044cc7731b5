from _job import running

from gsa import storage
from gsa.replication.overhead import time_fit
from gsa.replication.runs import Run

with running(globals()) as job:
    returns = storage.load(job.input[0])["values"]
    run = Run.from_record(job.params.run)
    job.write_timing(job.output[0], time_fit(returns, run, job.generator()))
