"""Imports run one way."""

import ast

import pytest
from conftest import ROOT

import gsa

BASE = {
    "_version",
    "errors",
    "fastmath",
    "jit",
    "labels",
    "limits",
    "seeds",
    "series",
    "space",
    "storage",
    "progress",
}
MAY_IMPORT = {
    "models": set(),
    "inference": set(),
    "filters": {"models"},
    "data": {"models"},
    "problem": {"models", "filters", "inference"},
    "risk": {"models", "filters", "inference", "problem", "plots"},
    "replication": {"models", "filters", "inference", "problem"},
    "plots": {"models", "inference", "replication"},
}


@pytest.mark.parametrize("part", [*MAY_IMPORT, *sorted(BASE)])
def test_imports_run_one_way(part):
    files = [*(ROOT / "gsa" / part).rglob("*.py"), *(ROOT / "gsa").glob(f"{part}.py")]
    assert files
    for file in files:
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "gsa":
                used = set(node.module.split(".")[1:2]) or {alias.name for alias in node.names}
                assert used <= BASE | MAY_IMPORT.get(part, set()) | {part}, file


def test_every_public_name_loads():
    assert all(getattr(gsa, name) for name in gsa.__all__)
