"""The replication as a graph: data -> inference runs -> VaR -> figures -> report.

config/README.md explains the settings, and docs/workflow.md the targets.
"""

import json
import math
import os
import sys
from pathlib import Path

import yaml
from snakemake.exceptions import WorkflowError
from snakemake.utils import min_version

min_version("9.20")
ROOT = Path(workflow.basedir)
sys.path[:0] = [str(ROOT / "scripts"), str(ROOT)]
from _digest import code_digest
from _settings import faults, parse_text_values
from gsa.replication import stored
from gsa.replication.plan import EXAMPLES, MODELS, Plan, expected_seconds, output_name
from gsa.replication.sources import SAVED, SOURCES


configfile: ROOT / "config" / "paper.yaml"


report: "rules/captions/workflow.rst"


parse_text_values(config)
if problems := faults(config) or stored.faults(config):
    raise WorkflowError("\n  ".join(["The config can't be used:", *problems]))

# One BLAS thread per job: more would fight over the cores and change the rounding.
for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"
# Jobs run the code that `code_digest` has read, whatever else is installed.
os.environ.update(PYTHONPATH=os.pathsep.join(filter(None, [str(ROOT), os.getenv("PYTHONPATH")])))

RESULTS = f"results/{output_name(config)}"
FIGURES = f"figures/{output_name(config)}"
ENVIRONMENT = str(ROOT / "envs" / "environment.yaml")
CAPTIONS = yaml.safe_load((ROOT / "rules" / "captions" / "figures.yaml").read_bytes())
PLAN = Plan.of(config)


onstart:
    # `make` tells its progress in these.
    logger.info(f"Expected seconds: {json.dumps(seconds_by_rule())}")


wildcard_constraints:
    example="|".join(EXAMPLES),
    model="|".join([*MODELS, "auto"]),


include: "rules/common.smk"
include: "rules/data.smk"


if config["stored"]:

    include: "rules/stored.smk"

else:

    include: "rules/inference.smk"
    include: "rules/checks.smk"


include: "rules/risk.smk"
include: "rules/figures.smk"
include: "rules/report.smk"


rule all:
    """Every figure, the report, and your own portfolios."""
    default_target: True
    input:
        figure_files(*CAPTIONS),
        rules.report.output,
        expand(rules.portfolio.output, portfolio=config["portfolios"]),


rule paper_figures:
    """Figures 1 to 7, by the paper's text."""
    input:
        figure_files("fig"),


rule companions:
    """The published Figures 1 to 7, beside our runs by the authors' code."""
    input:
        figure_files("published"),


rule noise:
    """Figure 1: the noise of the log-posterior's estimator."""
    input:
        figure_files("fig1"),


rule synthetic:
    """Figures 2 and 3: GSV on the synthetic data."""
    input:
        figure_files("fig2", "fig3"),


rule coffee:
    """Figure 4: αSV on coffee futures."""
    input:
        figure_files("fig4"),


rule oil:
    """Figures 5 and 6: the oil portfolio."""
    input:
        figure_files("fig5", "fig6"),


rule stocks:
    """Figure 7: the stock portfolio."""
    input:
        figure_files("fig7"),


rule replays:
    """The authors' chains and SPSA, on their own random numbers."""
    input:
        REPLAYS,


rule forecasts:
    """Beyond the paper: a VaR that uses only the past, against its usual rivals."""
    input:
        figure_files("extra_forecasts"),


rule portfolios:
    """The VaR of each of your own portfolios in the config."""
    input:
        expand(rules.portfolio.output, portfolio=config["portfolios"]),


rule unpacked:
    """The data and every inference result, with no figure. `make spot-check` starts from these."""
    input:
        expand(rules.prepare.output, example=EXAMPLES),
        STORED_FILES,
