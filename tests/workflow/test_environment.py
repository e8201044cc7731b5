"""The conda environment of the jobs."""

import yaml

from tests.support import ROOT


def test_the_conda_file_stands_alone_with_the_same_pins():
    environment = yaml.safe_load((ROOT / "envs" / "environment.yaml").read_bytes())
    pins = (ROOT / "envs" / "requirements.txt").read_text().splitlines()
    assert environment["dependencies"][-1]["pip"] == pins
