"""Compare a full run with the reference in docs/, or make it the new reference."""

import argparse
import json
import shutil
import sys
from pathlib import Path

from gsa import storage
from gsa.replication.report.numbers import disagreements

REFERENCE = Path("docs/reference.json")
STORED = Path("data/stored")


def compare(name: str) -> int:
    reference = json.loads(REFERENCE.read_bytes())
    found = disagreements(reference, json.loads(Path("results", name, "numbers.json").read_bytes()))
    print(
        *found,
        f"{len(reference) - len(found)} of {len(reference)} numbers and verdicts agree.",
        sep="\n",
    )
    return 1 if found else 0


def update(name: str) -> int:
    Path("docs/figures").mkdir(parents=True, exist_ok=True)
    shutil.copyfile(Path("results", name, "numbers.json"), REFERENCE)
    shutil.copytree(Path("results", name, "stored"), STORED, dirs_exist_ok=True)
    for figure in Path("figures", name).glob("*.png"):
        shutil.copyfile(figure, Path("docs/figures", figure.name))
    for page, title in (("report", "replication"), ("beyond", "beyond")):
        text = Path("results", name, f"{page}.md").read_text(encoding="utf-8")
        text = text.replace(f"../../figures/{name}/", "figures/")
        storage.write_text(f"docs/{title}.md", text.replace("(report.md)", "(replication.md)"))
    return 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["compare", "update"])
    parser.add_argument("name", nargs="?", default="paper", help="the run's folder in results/")
    arguments = parser.parse_args()
    if not Path("results", arguments.name, "numbers.json").exists():
        parser.error(f"results/{arguments.name}/ holds no finished run. Run `make paper` first.")
    sys.exit({"compare": compare, "update": update}[arguments.action](arguments.name))
