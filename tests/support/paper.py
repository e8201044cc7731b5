"""The paper's config and its plan of runs."""

import copy

import numpy as np
import yaml
from snakemake.utils import update_config

from gsa.replication.plan import Plan
from tests.support import ROOT

THETA = np.array([0.8, 0.9, 0.3, 1.6])
PAPER = yaml.safe_load((ROOT / "config" / "paper.yaml").read_bytes())
SMOKE = ["--configfile", "config/smoke.yaml"]
PLAN = Plan.of(PAPER)


def overridden(changes):
    update_config(config := copy.deepcopy(PAPER), changes)
    return config
