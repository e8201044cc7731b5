"""Run Snakemake, and show only its progress and its errors. It keeps its own full log.

Progress is the share of the work that is done. Snakemake lists how many jobs each rule has to run,
and the Snakefile says how long one should take.
"""

import json
import re
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator

_PLANNED = re.compile(r"(\w+) +(\d+)\s*$")
_EXPECTED = re.compile(r"Expected seconds: (.*)")
_FINISHED = re.compile(r"Finished jobid: \d+ \(Rule: (\w+)\)")
_TROUBLE = re.compile(r"^\s*(\w*(Error|Exception)\b|Traceback)")
_ROUTINE = re.compile(r"^(\[\w{3} |Select jobs|Execute \d|Finished job|Complete log)")


def shown(lines: Iterable[str]) -> Iterator[str]:
    """Each tenth of the work, and each error up to the next routine line."""
    jobs: dict[str, int] = {}
    seconds: dict[str, float] = {}
    done = 0.0
    tenth = 0
    in_trouble = False
    started = time.monotonic()
    for line in lines:
        if not seconds and (planned := _PLANNED.match(line)) and planned[1] != "total":
            jobs[planned[1]] = int(planned[2])
        elif expected := _EXPECTED.match(line):
            listed = json.loads(expected[1])
            seconds = {rule: listed[rule] for rule in jobs if rule in listed}
        elif (finished := _FINISHED.match(line)) and finished[1] in seconds:
            done += seconds[finished[1]]
            percent = round(100 * done / sum(seconds[rule] * jobs[rule] for rule in seconds))
            if percent // 10 > tenth:
                tenth = percent // 10
                minutes = (time.monotonic() - started) / 60
                yield f"{percent}% of the work is done, after {minutes:.1f} min.\n"
        in_trouble = bool(_TROUBLE.match(line) or (in_trouble and not _ROUTINE.match(line)))
        if in_trouble or line.startswith("Nothing to be done"):
            yield line


if __name__ == "__main__":
    print("Running the workflow.", flush=True)
    with subprocess.Popen(
        sys.argv[1:], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        for line in shown(process.stdout or ()):
            print(line, end="", flush=True)
    if process.returncode:
        print("The workflow failed. Its full log is the newest in .snakemake/log/.")
    sys.exit(process.returncode)
