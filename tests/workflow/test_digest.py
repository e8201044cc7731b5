"""A job's digest covers all that its script loads."""

import ast
from pathlib import Path

import pytest
from _digest import sources

from tests.support import ROOT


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
