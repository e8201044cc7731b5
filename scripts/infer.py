from pathlib import Path

from _job import running

from gsa.io import storage
from gsa.replication.experiments import carry_out
from gsa.replication.runs import Run

with running(globals()) as job:
    # The code's digest is in the name, so that an edit never resumes a stale chain.
    key = storage.fingerprint(dict(job.params.items()))[:12]
    returns = storage.load(job.input[0])["values"]
    for fields, result, timing in zip(
        job.params.runs, job.output.results, job.output.timings, strict=True
    ):
        run, checkpoint = Run.from_record(fields), Path(result).with_suffix(f".{key}.checkpoint")
        record, seconds = carry_out(returns, run, job.params.seed, checkpoint)
        print(run.key, *record["posterior"]["warnings"], sep="\n  ")
        storage.save(result, "run", record)
        job.write_timing(timing, seconds)
