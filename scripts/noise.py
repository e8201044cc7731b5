from _job import running

from gsa import storage
from gsa.replication.estimator import by_the_code, by_the_text
from gsa.replication.runs import Run

with running(globals()) as job:
    y = storage.load(job.input[0])["values"][:, 0]
    seed = job.params.seed
    text, code = map(Run.from_record, job.params.runs)
    storage.save(job.output[0], "noise", by_the_text(y, text, job.params.settings, seed))
    storage.save(job.output[1], "noise", by_the_code(y, code, job.params.settings, seed))
