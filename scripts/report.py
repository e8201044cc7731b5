import json
from pathlib import Path

from _job import running

from gsa import storage
from gsa.replication.report.claims import judge
from gsa.replication.report.evidence import Evidence
from gsa.replication.report.numbers import key_numbers
from gsa.replication.report.page import render
from gsa.replication.stored import environment, read_manifest

with running(globals()) as job:
    timings = {
        "/".join(Path(path).with_suffix("").parts[-2:]): json.loads(Path(path).read_bytes())
        for path in job.input.timings
    }
    made_with = read_manifest(Path(job.input.manifest[0]).parent) if job.input.manifest else None
    evidence = Evidence(job.records(), timings, job.params.config, made_with or environment())
    claims = judge(evidence)
    figures = Path(job.input.figures[0]).parent
    folder = Path(job.output.html).parent
    for name, content in render(evidence, claims, figures, job.params.captions, folder).items():
        with storage.atomic(folder / name) as file:
            file.write(content)
    storage.write_text(
        job.output.numbers, json.dumps(key_numbers(evidence, claims), indent=1) + "\n"
    )
