from _job import running

from gsa.io import storage
from gsa.replication.experiments import estimator_noise
from gsa.replication.runs import Run

with running(globals()) as job:
    y = storage.load(job.input[0])["values"][:, 0]
    record = estimator_noise(
        y, Run.from_record(job.params.run), job.params.settings, job.generator()
    )
    storage.save(job.output[0], "noise", record)
