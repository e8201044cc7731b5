from pathlib import Path

from _job import running

from gsa.replication.sources import SOURCES, fetch

with running(globals()) as job:
    destination = Path(job.output[0])
    fetch(SOURCES[destination.stem], destination)
