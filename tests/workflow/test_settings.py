"""The config: its defaults, its overrides and its mistakes."""

import re
from dataclasses import asdict

import pytest
import yaml
from _settings import faults, parse_text_values

from gsa.core import paper_settings
from tests.support import ROOT
from tests.support.paper import PAPER, SMOKE, overridden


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
