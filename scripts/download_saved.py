from pathlib import Path

from _job import running

from gsa import storage
from gsa.replication.sources import SAVED, fetch_available

with running(globals()) as job:
    failures = fetch_available(SAVED.values(), Path("data"))
    print(*failures, sep="\n")
    storage.write_text(job.output[0], "\n".join(failures) or "Every file is here.\n")
