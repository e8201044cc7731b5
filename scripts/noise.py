from _job import running

from gsa import storage
from gsa.replication.experiments import estimator_noise

with running(globals()) as job:
    y = storage.load(job.input[0])["values"][:, 0]
    storage.save(job.output[0], "noise", estimator_noise(y, job.params.spec, job.generator()))
