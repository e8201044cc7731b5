"""Imports run one way, the replication sits on top, and only `models` knows a model's class."""

import ast
import re
import shutil

import pytest

import gsa
from gsa.filters.dispatch import FILTERS
from gsa.models.family import BUILT_IN
from tests.support import ROOT

PACKAGE = ROOT / "gsa"
FILES = sorted(PACKAGE.rglob("*.py"))
LAYERS = [
    "core",
    "compiled",
    "storage",
    "data",
    "models",
    "tracing",
    "filters",
    "inference",
    "plots",
    "fitting",
    "risk",
    "cli",
    "replication",
]
TOP = {
    "__init__": "risk",
    "_load": "risk",
    "__main__": "cli",
    "_version": "core",
    "fastmath": "compiled",
}


def layer(file):
    first = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
    return TOP.get(first, first)


def imported(file):
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{file} has a relative import"
            package = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (package + alias.name for alias in node.names)


def test_every_file_is_in_a_layer():
    assert {layer(file) for file in FILES} == set(LAYERS)


@pytest.mark.parametrize("part", LAYERS)
def test_imports_run_downwards(part):
    allowed = set(LAYERS[: LAYERS.index(part) + 1])
    if part == "inference":
        allowed = {"core", "compiled", part}
    for file in (file for file in FILES if layer(file) == part):
        for top, *rest in (name.split(".") for name in imported(file)):
            assert top != "snakemake", file
            if top == "gsa":
                assert rest, f"{file} imports the whole of gsa"
                assert TOP.get(rest[0], rest[0]) in allowed, file


def test_the_library_asks_for_traits_and_never_for_a_class():
    classes = {
        "VolatilityModel",
        "GaussianShock",
        "Stable",
        *(m.__name__ for m in BUILT_IN.values()),
    }
    names = "|".join([*BUILT_IN, *classes])
    for file in FILES:
        if layer(file) not in ("models", "replication") and file != PACKAGE / "__init__.py":
            assert not classes & {name.split(".")[-1] for name in imported(file)}, file
            tests = re.findall(rf'.*(?:==|!=| in) \(?"(?:{names})".*', file.read_text("utf-8"))
            # Old stored fits say which model they hold by its name alone.
            assert not [line for line in tests if "is_volatility" not in line], file


def test_nothing_outside_the_filters_asks_which_filter_it_has():
    classes = {kind.__name__ for each in FILTERS for kind in each.__mro__} - {
        "Likelihood",
        "ABC",
        "object",
    }
    names = "|".join({each.name for each in FILTERS})
    for file in FILES:
        if layer(file) not in ("filters", "replication"):
            assert not classes & {name.split(".")[-1] for name in imported(file)}, file
            text = file.read_text("utf-8")
            assert not re.findall(rf'(?:==|!=| in) \(?"(?:{names})"|\.is_compiled', text), file


@pytest.mark.slow
def test_the_library_works_without_the_replication(python, tmp_path, returns):
    ignored = shutil.ignore_patterns("__pycache__", "replication")
    shutil.copytree(PACKAGE, tmp_path / "gsa", ignore=ignored)
    returns[:80].to_csv(tmp_path / "returns.csv")
    for command in (["fit", "--method", "paper", "--budget", 20], ["var"]):
        process = python("-m", "gsa", *command, "returns.csv", "--out", "out", cwd=tmp_path)
        output = process.communicate()[0]
        assert process.returncode == 0, output


def test_every_public_name_loads():
    assert all(getattr(gsa, name) for name in gsa.__all__)


def test_no_test_imports_a_benchmark_or_another_test(pytestconfig):
    benchmarks = {"benchmarks", *(file.stem for file in ROOT.glob("benchmarks/**/*.py"))}
    assert ROOT / "benchmarks" not in pytestconfig.getini("pythonpath")
    for file in ROOT.glob("tests/**/*.py"):
        for name in imported(file):
            parts = name.split(".")
            assert parts[0] not in benchmarks, (file, name)
            assert not any(re.fullmatch(r"test_\w+|conftest", part) for part in parts), (file, name)


def test_the_benchmarks_take_only_known_answers_from_the_tests():
    for file in [*ROOT.glob("benchmarks/**/*.py"), *ROOT.glob("tests/reference/*.py")]:
        for name in imported(file):
            if name.split(".")[0] in ("tests", "pytest"):
                assert name.startswith("tests.reference."), (file, name)
