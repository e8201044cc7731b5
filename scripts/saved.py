from pathlib import Path

from _job import running

from gsa import storage
from gsa.replication.authors import PARTS, read_saved

with running(globals()) as job:
    unused = {"missing": dict.fromkeys(PARTS, "A run on stand-in data has no use for them.")}
    storage.save(job.output[0], "published", read_saved(Path("data")) if job.input else unused)
