import json
from pathlib import Path

from _job import running

from gsa.io import storage
from gsa.replication.report.evidence import Evidence
from gsa.replication.report.page import render

with running(globals()) as job:
    timings = {
        "/".join(Path(path).with_suffix("").parts[-2:]): json.loads(Path(path).read_bytes())
        for path in job.input.timings
    }
    figures = {Path(path).stem: Path(path) for path in job.input.figures}
    evidence = Evidence(job.records(), timings, job.params.config)
    report = render(evidence, figures, job.params.captions, Path(job.output.markdown).parent)
    storage.write_text(job.output.html, report.html)
    storage.write_text(job.output.markdown, report.markdown)
    storage.write_text(job.output.numbers, json.dumps(report.numbers, indent=1) + "\n")
