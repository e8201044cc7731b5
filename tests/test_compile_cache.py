"""An edit recompiles the loops that can read it, and no others."""

import shutil

from conftest import ROOT

from gsa.compiled.cache import PACKAGE, readable_sources

LOOP = """
from gsa.compiled.jit import entry_point
from gsa.core import (
    between,
)


@entry_point
def scaled(x):
    return between.FACTOR * x
"""
RUN = """
from gsa.loop import scaled
print(scaled(1.0), sum(scaled.stats.cache_hits.values()))
"""


def test_an_edited_constant_recompiles_and_an_edited_help_text_does_not(python, tmp_path):
    package = tmp_path / "gsa"
    shutil.copytree(ROOT / "gsa", package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "loop.py").write_text(LOOP)
    (package / "core" / "between.py").write_text("from gsa.core.far import FACTOR\n")
    constant = package / "core" / "far.py"

    def value_and_hits():
        process = python("-B", "-c", RUN, cwd=tmp_path, NUMBA_CACHE_DIR=tmp_path / "cache")
        return process.communicate()[0].split()

    constant.write_text("FACTOR = 2.0\n")
    assert value_and_hits() == ["2.0", "0"]
    for edited in ("cli/flags.py", "fitting/fit.py"):
        with (package / edited).open("a") as file:
            file.write("# An edit.\n")
    assert value_and_hits() == ["2.0", "1"]
    constant.write_text("FACTOR = 3.0\n")
    assert value_and_hits() == ["3.0", "0"]


def test_the_key_covers_every_module_that_python_loads_for_a_loop(python):
    loop = "gsa.filters.particle.loops.volatility_filter"
    files = "(m.__file__ for name, m in sys.modules.items() if name.startswith('gsa.'))"
    output = python("-c", f"import sys, {loop}; print(*{files}, sep='|')", cwd=ROOT).communicate()[
        0
    ]
    loaded = {name for name in output.strip().split("|") if not name.endswith("__init__.py")}
    roots = [ROOT / f"{loop.replace('.', '/')}.py"]
    roots += [PACKAGE / "_version.py", PACKAGE / "core/errors.py"]  # `import gsa` loads these.
    assert len(loaded) > 5 and loaded <= set(map(str, readable_sources(roots)))
