from pathlib import Path

from _job import running

from gsa.replication.stored import store

with running(globals()) as job:
    folder = Path(job.output[0]).parent
    store(folder.parent, list(map(Path, job.input)), job.params.config, job.params.runs, folder)
