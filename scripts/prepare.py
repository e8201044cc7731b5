from pathlib import Path

from _job import running

from gsa.io import storage
from gsa.io.labels import table_to_record
from gsa.replication.datasets import read_dataset, stand_in

with running(globals()) as job:
    name, simulated = job.wildcards.example, not job.input
    table = stand_in(name, job.generator()) if simulated else read_dataset(name, Path(job.input[0]))
    record = table_to_record(table.iloc[:, : job.params.assets]) | {"simulated": simulated}
    storage.save(job.output[0], "returns", record)
