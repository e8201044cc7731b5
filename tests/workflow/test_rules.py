"""The Snakemake workflow, in a copy of the checkout."""

import os
import re
import shutil
import signal
import time
from pathlib import Path

import pytest
import yaml
from quietly import shown

from gsa.replication.figures import FIGURES
from gsa.replication.plan import Plan
from tests.support import ROOT
from tests.support.paper import PAPER, SMOKE


def outputs(checkout):
    files = [*checkout.glob("results/*/*/*.npz"), *checkout.glob("figures/*/*")]
    return {path.relative_to(checkout): path.read_bytes() for path in files}


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_bytes_and_edits_rerun_what_they_must(
    snakemake, python, checkout
):
    target = ["figures/smoke/fig3_spsa.png", *SMOKE]
    snakemake(*target, "--cores", 2)
    straight = outputs(checkout)
    assert Path("results/smoke/synthetic/spsa-0.npz") in straight
    for folder in ("results", "figures", ".snakemake"):
        shutil.rmtree(checkout / folder)

    process = python("-m", "snakemake", *target, "--cores", 1, cwd=checkout)
    log = checkout / "results/smoke/logs/synthetic_pmh.log"
    while not log.exists() and process.poll() is None:
        time.sleep(0.02)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    assert not (checkout / "results/smoke/synthetic/pmh.npz").exists()
    snakemake("--unlock")
    snakemake(*target, "--cores", 1)
    assert outputs(checkout) == straight

    assert "Nothing to be done" in snakemake(*target, "--dry-run")
    for edited, reruns_inference in (
        ("gsa/replication/figures/paper.py", False),
        ("gsa/filters/particle/loops/buffers.py", True),
    ):
        with (checkout / edited).open("a") as file:
            file.write("# An edit.\n")
        plan = snakemake(*target, "--dry-run")
        assert "rule fig3_spsa:" in plan
        assert ("rule synthetic_race:" in plan) == reruns_inference


def test_a_users_portfolio_by_config_alone(snakemake, checkout, portfolio):
    portfolio.to_csv(checkout / "mine.csv")
    mine = {"files": ["mine.csv"], "weights": {"A": 2, "B": -1}, "train": 200}
    (checkout / "mine.yaml").write_text(yaml.safe_dump({"portfolios": {"mine": mine}}))
    snakemake("portfolios", "--configfile", "mine.yaml")
    assert len((checkout / "results/paper/portfolios/mine/var.csv").read_text().splitlines()) == 21


def test_every_rule_is_described_and_every_figure_has_one(snakemake):
    rules = dict(re.findall(r"^(\w+)(?: \((.*)\))?$", snakemake("--list"), re.MULTILINE))
    assert len(rules) > len(FIGURES)
    assert [name for name, docstring in rules.items() if not docstring] == []
    captions = yaml.safe_load((ROOT / "rules" / "captions" / "figures.yaml").read_bytes())
    assert captions.keys() == FIGURES.keys() <= rules.keys()
    for key in {key for caption in captions.values() for key in caption["settings"]}:
        section, *parts = key.split(".")
        assert section in PAPER
        assert not parts or parts[0] in PAPER[section]


def test_the_slurm_profile_names_only_rules_that_exist(snakemake):
    profile = yaml.safe_load((ROOT / "profiles" / "slurm" / "config.yaml").read_bytes())
    listed = {line.split()[0] for line in snakemake("--list").splitlines() if line.strip()}
    assert {*profile["groups"], *profile["set-resources"]} <= listed


def test_a_file_in_place_is_checked_where_it_is_read_and_never_removed(snakemake, checkout):
    (placed := checkout / "data" / "synthetic.csv").parent.mkdir()
    placed.write_text("0.1,0.2\n" * 500)
    output = snakemake("results/paper/synthetic/data.npz", "--forcerun", "download", fails=True)
    assert "data/synthetic.csv isn't the pinned file" in output
    assert placed.read_text() == "0.1,0.2\n" * 500
    assert "isn't the pinned file" in "".join(shown(output.splitlines(keepends=True)))
    for edited in (
        "gsa/replication/sources.py",
        "gsa/storage/archive.py",
        "gsa/filters/grid/base.py",
    ):
        with (checkout / edited).open("a") as file:
            file.write("# An edit.\n")
    assert "Nothing to be done" in snakemake("data/synthetic.csv", "--dry-run")


def test_every_run_is_made_by_one_rule_and_a_full_run_reads_nothing_stored(snakemake):
    plan = snakemake("--dry-run", "--cores", 2)
    outputs = " ".join(re.findall(r"^ +output: (.*)", plan, re.MULTILINE))
    made = re.findall(r"results/paper/timings/(\S+)\.json", outputs)
    assert len(made) == len(set(made))
    assert {run.key for run in Plan.of(PAPER).runs} <= set(made)
    assert "stored" not in plan
    graph = (ROOT / "docs" / "figures" / "rule_graph.svg").read_text(encoding="utf-8")
    planned = set(re.findall(r"^(?:local)?rule (\w+):", plan, re.MULTILINE))
    assert set(re.findall(r">(\w+)</text>", graph)) == planned
