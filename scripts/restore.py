from pathlib import Path

from _job import running

from gsa import storage
from gsa.replication.stored import restore

with running(globals()) as job:
    manifest = Path(job.input.manifest)
    copy = Path(job.output.manifest)
    restore(manifest.parent, copy.parent, list(map(Path, job.output.files)))
    storage.write_text(copy, manifest.read_text(encoding="utf-8"))
