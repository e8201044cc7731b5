"""Run Snakemake, and show only its progress and its errors. It keeps its own full log."""

import re
import subprocess
import sys
from collections.abc import Iterable, Iterator

_PROGRESS = re.compile(r"\d+ of \d+ steps \((\d+)%\) done")
_TROUBLE = re.compile(r"^\s*(\w*(Error|Exception)\b|Traceback)")
_ROUTINE = re.compile(r"^(\[\w{3} |Select jobs|Execute \d|Finished job|Complete log)")


def shown(lines: Iterable[str]) -> Iterator[str]:
    """Each tenth of the steps, and each error up to the next routine line."""
    tenth, in_trouble = 0, False
    for line in lines:
        if progress := _PROGRESS.match(line):
            if int(progress[1]) // 10 > tenth:
                tenth = int(progress[1]) // 10
                yield line
            continue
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
