"""One run of the replication for each line of input, by the gsa in the working folder.

The line `plan` is answered with the keys of the runs, by family.
"""

import json
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import yaml
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path.cwd()))
import gsa.inference.paper.gpo  # noqa: F401  Importing GPy is no part of a run.
from gsa.replication import plan
from gsa.replication.datasets import read_dataset
from gsa.replication.experiments import carry_out
from gsa.replication.sources import SOURCES

config = yaml.safe_load(Path("config", "paper.yaml").read_bytes())
if hasattr(plan, "completed"):  # Release 0.3.0 keeps some settings in its code.
    config = plan.completed(config)
runs = {run.key: run for run in plan.Plan.of(config).runs}
threadpool_limits(1)

for line in sys.stdin:
    if (key := line.strip()) == "plan":
        families = defaultdict(list)
        for run in runs.values():
            families[f"{run.example}/{run.family}"].append(run.key)
        print(json.dumps([0, families]), flush=True)
        continue
    run = runs[key]
    returns = read_dataset(run.example, Path(sys.argv[1], SOURCES[run.example].file)).to_numpy()
    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        carry_out(returns, run, config["seed"], Path(folder, "checkpoint"))
        print(json.dumps([time.process_time() - started, type(run.method).__name__]), flush=True)
