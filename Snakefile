"""The replication as a graph: data -> inference runs -> VaR -> figures -> report."""

import json
import os
import re
import sys
from pathlib import Path

import yaml
from snakemake.exceptions import WorkflowError
from snakemake.utils import min_version

min_version("9")
ROOT = Path(workflow.basedir)
sys.path[:0] = [str(ROOT / "scripts"), str(ROOT)]
from _digest import code_digest
from _settings import faults
from gsa.replication.plan import (
    EXAMPLES,
    MODELS,
    Plan,
    abc_family,
    completed,
    expected_seconds,
    output_name,
)
from gsa.replication.sources import SAVED, SOURCES


configfile: ROOT / "config" / "paper.yaml"


report: "rules/captions/workflow.rst"


config.update(completed(config))
if problems := faults(config):
    raise WorkflowError("\n  ".join(["The config can't be used:", *problems]))

# One BLAS thread per job: more would fight over the cores and change the rounding.
for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"
# Jobs run the code that `code_digest` has read, whatever else is installed.
os.environ.update(PYTHONPATH=os.pathsep.join(filter(None, [str(ROOT), os.getenv("PYTHONPATH")])))

RESULTS = f"results/{output_name(config)}"
FIGURES = f"figures/{output_name(config)}"
ENVIRONMENT = str(ROOT / "envs" / "environment.yaml")
PLAN = Plan.of(config)

# What a job of each rule should take on a recent core. `make` tells its progress in these.
START_SECONDS = 2
SECONDS = {
    "estimator_noise": START_SECONDS + config["noise"]["repeats"] / 120,
    "replay": START_SECONDS + sum(config["replay"].values()) / 60,
    "at_estimates": START_SECONDS + config["stocks"]["assets"] / 8,
    "forecast": START_SECONDS + config["stocks"]["assets"] / 8,
    "report": 3 * START_SECONDS,
}


onstart:
    logger.info("Expected seconds: " + json.dumps(SECONDS | {"other": START_SECONDS}))


wildcard_constraints:
    example="|".join(EXAMPLES),
    model="|".join([*MODELS, "auto"]),


include: "rules/common.smk"
include: "rules/data.smk"
include: "rules/inference.smk"
include: "rules/risk.smk"
include: "rules/figures.smk"


rule all:
    default_target: True
    input:
        figure_files(*FIGURE_INPUTS),
        rules.report.output,
        expand(rules.portfolio.output, portfolio=config["portfolios"]),


rule paper_figures:
    input:
        figure_files("fig"),


rule companions:
    input:
        figure_files("published"),


rule noise:
    input:
        figure_files("fig1"),


rule synthetic:
    input:
        figure_files("fig2", "fig3"),


rule coffee:
    input:
        figure_files("fig4"),


rule oil:
    input:
        figure_files("fig5", "fig6"),


rule stocks:
    input:
        figure_files("fig7"),


rule replays:
    input:
        REPLAYS,


rule forecasts:
    input:
        figure_files("extra_forecasts"),


rule portfolios:
    input:
        expand(rules.portfolio.output, portfolio=config["portfolios"]),
