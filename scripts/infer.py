from pathlib import Path

from _job import running

from gsa.io import storage
from gsa.replication.experiments import carry_out
from gsa.replication.runs import Run

with running(globals()) as job:
    # The code's digest is in the name, so that an edit never resumes a stale chain.
    key = storage.fingerprint(dict(job.params.items()))[:12]
    checkpoint = Path(job.output.result).with_suffix(f".{key}.checkpoint")
    returns = storage.load(job.input[0])["values"]
    run = Run.from_record(job.params.run)
    record, job.timing = carry_out(returns, run, job.generator(), checkpoint)
    print(*record["posterior"]["warnings"], sep="\n")
    storage.save(job.output.result, "run", record)
