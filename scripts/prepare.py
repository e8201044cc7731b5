from pathlib import Path

from _job import running

from gsa import storage
from gsa.replication.datasets import read_dataset, stand_in
from gsa.storage.tables import table_to_record

with running(globals()) as job:
    name = job.wildcards.example
    simulated = not job.input
    table = stand_in(name, job.generator()) if simulated else read_dataset(name, Path(job.input[0]))
    record = table_to_record(table.iloc[:, : job.params.assets]) | {"simulated": simulated}
    storage.save(job.output[0], "returns", record)
