from pathlib import Path

from _job import running

from gsa import storage
from gsa.replication.batch import carry_out_all
from gsa.replication.runs import Run

with running(globals()) as job:
    returns = storage.load(job.input[0])["values"]
    runs = list(map(Run.from_record, job.params.runs))
    paths = list(map(Path, job.output.results))
    finished = carry_out_all(returns, runs, paths, job.params.seed, job.params.code, job.threads)
    for (record, seconds), run, path, timing in zip(
        finished, runs, paths, job.output.timings, strict=True
    ):
        print(run.key, *record.get("posterior", {}).get("warnings", []), sep="\n  ")
        storage.save(path, "run", record)
        job.write_timing(timing, seconds)
