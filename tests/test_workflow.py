"""The Snakemake workflow, in a copy of the checkout."""

import ast
import copy
import json
import os
import re
import shutil
import signal
import time
from dataclasses import asdict
from pathlib import Path

import pytest
import yaml
from _digest import sources
from _settings import faults, parse_text_values
from conftest import ROOT
from quietly import shown
from snakemake.utils import update_config

from gsa.core import paper_settings
from gsa.replication.figures import FIGURES
from gsa.replication.plan import Plan, output_name
from gsa.replication.report.numbers import disagreements
from gsa.replication.runs import Run

PAPER = yaml.safe_load((ROOT / "config" / "paper.yaml").read_bytes())
SMOKE = ["--configfile", "config/smoke.yaml"]


def overridden(changes):
    update_config(config := copy.deepcopy(PAPER), changes)
    return config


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


def test_stand_ins_get_their_own_folder_and_every_asset_a_run():
    assert output_name(PAPER | {"data": "simulated"}) == "paper-simulated"
    assert output_name(PAPER | {"stored": "data/stored"}) == "paper-stored"
    assert sum(run.family in ("gsv", "asv") for run in Plan.of(PAPER).runs) == 66


def test_the_defaults_are_the_released_settings():
    released = yaml.safe_load((ROOT / "tests" / "stored" / "config-0.1.0.yaml").read_bytes())
    assert overridden(released | {"portfolios": {}}) == PAPER


def test_the_config_shows_the_settings_of_the_librarys_paper_method():
    assert paper_settings.GpoSettings(**PAPER["gpo"]) == paper_settings.GpoSettings()
    assert PAPER["synthetic"]["spsa"]["gains"] == asdict(paper_settings.Gains())
    assert {name: tuple(ends) for name, ends in PAPER["box"].items()} == paper_settings.BOX
    assert PAPER["start"] == paper_settings.START
    assert PAPER["coffee"]["particles"] == paper_settings.PARTICLES
    assert PAPER["coffee"]["epsilon"] == paper_settings.HEAVY_TAILED_ABC.epsilon


def test_text_from_the_command_line_becomes_what_its_key_holds():
    given = {"seeds": "6", "epsilons": ["0.1", "2e-1"], "pmh": {"burn_in": "1000"}}
    config = overridden({"synthetic": given, "name": "7", "verdicts": "False"})
    parse_text_values(config)
    assert not faults(config)
    assert config["synthetic"]["epsilons"] == [0.1, 0.2]
    assert (config["synthetic"]["seeds"], config["name"], config["verdicts"]) == (6, "7", False)


@pytest.mark.parametrize("text", ["six", "nan", "2.5"])
def test_text_that_is_no_such_value_is_named(text):
    parse_text_values(config := overridden({"synthetic": {"seeds": text}}))
    assert faults(config)[0].startswith("synthetic.seeds")


def test_a_nested_override_changes_its_key_alone(snakemake):
    plan = snakemake("synthetic_gs", "--dry-run", "--config", "synthetic={seeds: 6}")
    assert set(re.findall(r"synthetic/gs-(\d+)\.npz", plan)) == set("012345")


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


def test_runs_have_their_own_names_and_survive_storage():
    runs = Plan.of(PAPER).runs
    assert len({run.key for run in runs}) == len(runs)
    assert all(Run.from_record(json.loads(json.dumps(run.to_record()))) == run for run in runs)


@pytest.mark.parametrize(
    "script",
    sorted(path for path in ROOT.glob("scripts/[a-z]*.py") if "_job" in path.read_text()),
    ids=lambda path: path.name,
)
def test_a_digest_covers_all_that_its_script_loads(script, python):
    imports = [
        ast.unparse(node)
        for node in ast.parse(script.read_bytes()).body
        if isinstance(node, ast.Import | ast.ImportFrom)
    ]
    report = (
        "import sys; print(*(getattr(m, '__file__', '') for m in sys.modules.values()), sep='|')"
    )
    output = python("-c", "\n".join([*imports, report]), cwd=script.parent).communicate()[0]
    loaded = {Path(name) for name in output.strip().split("|")}
    ours = {path for path in loaded if {ROOT / "gsa", ROOT / "scripts"} & set(path.parents)}
    assert ours
    assert ours <= sources(script.name)


def test_a_digest_covers_late_imports_and_templates_but_not_the_rest():
    def names(script):
        return {path.name for path in sources(script)}

    assert {"_job.py", "gpo.py"} <= names("infer.py")
    assert not {"style.py", "claims.py", "copula.py", "commands.py"} & names("infer.py")
    assert "gsa.mplstyle" in names("figure.py")
    assert {path.name for path in ROOT.glob("gsa/replication/report/*.*")} <= names("report.py")


def test_comparison_with_the_reference_can_fail():
    reference = {name: {"value": 1.0, "tolerance": 0.1} for name in ("near", "far", "absent")}
    found = disagreements(reference, {"near": {"value": 1.05}, "far": {"value": 1.2}})
    assert [line.split(":")[0] for line in found] == ["far", "absent"]


def test_verdicts_are_compared_too():
    reference = {name: {"verdicts": ["holds"]} for name in "abcd"}
    run = {"a": ["holds"], "b": ["holds in part", "does not hold"], "c": ["holds", "holds in part"]}
    found = disagreements(reference, {name: {"verdicts": text} for name, text in run.items()})
    assert [line.split(":")[0] for line in found] == ["b", "d"]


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


def test_the_conda_file_stands_alone_with_the_same_pins():
    environment = yaml.safe_load((ROOT / "envs" / "environment.yaml").read_bytes())
    pins = (ROOT / "envs" / "requirements.txt").read_text().splitlines()
    assert environment["dependencies"][-1]["pip"] == pins


def test_progress_follows_the_work_and_not_the_steps():
    plan = ["job  count", "----  --", "long   1", "short  50", "total  51"]
    lines = [*plan, 'Expected seconds: {"long": 100, "done_before": 900, "short": 2}']
    for i, rule in enumerate(["long", *["short"] * 50]):
        lines += ["[Mon Jan  1]", f"localrule {rule}:", f"Finished jobid: {i} (Rule: {rule})"]
    assert [int(line.split("%")[0]) for line in shown(lines)] == [50, 60, 70, 80, 90, 100]


def test_snakemakes_own_output_gives_the_progress(snakemake):
    output = snakemake("results/smoke/synthetic/data.npz", "results/smoke/oil/data.npz", *SMOKE)
    assert [line.split("%")[0] for line in shown(output.splitlines())] == ["50", "100"]


def test_the_runs_by_the_code_have_the_codes_settings():
    runs = [run for run in Plan.of(PAPER).runs if run.published]

    def settings(example, family):
        own = [run for run in runs if (run.example, run.family) == (example, f"published-{family}")]
        return len(own), *{(run.particles, run.starts_at_zero, run.perturbation) for run in own}

    assert all(run.starts_at_zero for run in runs if run.example == "synthetic")
    assert settings("synthetic", "spsa") == (19, (1000, True, None))
    assert settings("coffee", "gsa") == (10, (2000, True, None))
    assert settings("coffee", "pmh") == (1, (5000, False, "authors"))
    assert settings("stocks", "gsv") == (30, (2000, False, None))
    assert settings("stocks", "asv") == (30, (5000, False, None))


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
