from _job import running

from gsa.io import storage
from gsa.replication.estimator import as_in_code, estimator_noise
from gsa.replication.runs import Run

with running(globals()) as job:
    y, rng = storage.load(job.input[0])["values"][:, 0], job.generator()
    text, code = map(Run.from_record, job.params.runs)
    storage.save(job.output[0], "noise", estimator_noise(y, text, job.params.settings, rng))
    storage.save(job.output[1], "noise", as_in_code(y, code, job.params.settings, rng))
