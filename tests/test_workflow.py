"""The Snakemake workflow, in a copy of the checkout."""

import os
import shutil
import signal
import time

import pytest
import yaml
from _plan import inference_runs, output_name
from _settings import faults
from conftest import ROOT

from gsa.replication.report.numbers import disagreements

PAPER = yaml.safe_load((ROOT / "config" / "paper.yaml").read_bytes())
SMOKE = ["--configfile", "config/smoke.yaml"]


def outputs(checkout):
    files = [*checkout.glob("results/*/*/*.npz"), *checkout.glob("figures/*/*")]
    return {path.relative_to(checkout): path.read_bytes() for path in files}


def test_a_killed_run_resumes_to_the_same_bytes_and_edits_rerun_what_they_must(
    snakemake, python, checkout
):
    target = ["figures/smoke/fig3_spsa.png", *SMOKE]
    snakemake(*target, "--cores", 2)
    straight = outputs(checkout)
    assert len(straight) == 6
    for folder in ("results", "figures", ".snakemake"):
        shutil.rmtree(checkout / folder)

    process = python("-m", "snakemake", *target, "--cores", 1, cwd=checkout)
    log = checkout / "results/smoke/logs/synthetic/pmh.log"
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
        ("gsa/plots/paper.py", False),
        ("gsa/filters/kernels/cloud.py", True),
    ):
        with (checkout / edited).open("a") as file:
            file.write("# An edit.\n")
        plan = snakemake(*target, "--dry-run")
        assert "rule figure:" in plan
        assert ("rule infer:" in plan) == reruns_inference


def test_a_users_portfolio_by_config_alone(snakemake, checkout, portfolio):
    portfolio.to_csv(checkout / "mine.csv")
    mine = {"files": ["mine.csv"], "weights": {"A": 2, "B": -1}, "train": 200}
    (checkout / "mine.yaml").write_text(yaml.safe_dump({"portfolios": {"mine": mine}}))
    snakemake("portfolios", "--configfile", "mine.yaml")
    assert len((checkout / "results/paper/portfolios/mine/var.csv").read_text().splitlines()) == 21


def test_a_mistyped_key_stops_the_run(snakemake, checkout):
    assert "sead: unknown key; did you mean seed?" in snakemake(
        *SMOKE, "--config", "sead=2", fails=True
    )
    assert not (checkout / "results").exists()


@pytest.mark.parametrize(
    ("section", "change", "named"),
    [
        ("gpo", {"iteratons": 5}, "gpo.iteratons"),
        ("coffee", {"epsilon": 0}, "coffee.epsilon"),
        ("box", {"phi": [0, 2]}, "box.phi"),
        ("box", {"mu": [1, 0]}, "box.mu"),
        ("oil", {"train": 9000}, "oil.train"),
        (
            "synthetic",
            {"pmh": PAPER["synthetic"]["pmh"] | {"burn_in": 15_000}},
            "synthetic.pmh.burn_in",
        ),
        ("portfolios", {"../up": {"files": ["x"]}}, "portfolios"),
        ("portfolios", {"mine": {"files": ["absent.csv"]}}, "portfolios.mine.files"),
    ],
)
def test_impossible_settings_are_named(section, change, named):
    assert not faults(PAPER)
    assert faults(PAPER | {section: PAPER[section] | change})[0].startswith(named)


def test_stand_ins_get_their_own_folder_and_every_asset_a_job():
    assert output_name(PAPER | {"data": "simulated"}) == "paper-simulated"
    runs = inference_runs(PAPER)
    assert len(runs["oil"]) + len(runs["stocks"]) == 66


def test_comparison_with_the_reference_can_fail():
    reference = {name: {"value": 1.0, "tolerance": 0.1} for name in ("near", "far", "absent")}
    found = disagreements(reference, {"near": {"value": 1.05}, "far": {"value": 1.2}})
    assert [line.split(":")[0] for line in found] == ["far", "absent"]
