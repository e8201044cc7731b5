"""The cache of machine code: what recompiles it, and runs that share it or have none."""

import shutil

import pytest

import gsa
from gsa.compiled.cache import PACKAGE, readable_sources
from tests.support import ROOT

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


LOGLIK = """
import gsa
print(gsa.__file__, gsa.loglik([0.5, -1.0], "gsv", (0, 0.9, 0.2), filter="bootstrap"))
"""


def outcome(process):
    output = process.communicate()[0]
    assert process.returncode == 0, output
    location, value = output.split()
    assert float(value) == pytest.approx(gsa.loglik([0.5, -1.0], "gsv", (0, 0.9, 0.2)), abs=0.05)
    return location


EVERY_KERNEL = """
import warnings, gsa
from gsa.storage import fingerprint
warnings.simplefilter("ignore")
y = gsa.simulate("gsv", (0, 0.9, 0.3), 80)["y"]
settings = [("gsv", "bootstrap"), ("asv", "abc"), ("gsv", "exact"), ("asv", "exact")]
fits = [gsa.fit(y, model, method="paper", filter=route, budget=30) for model, route in settings]
results = [fit.diagnostics | {"states": fit.states().to_numpy()} for fit in fits]
print(fingerprint({"fits": results, "es": gsa.forecast_var(y).es.to_numpy()}))
"""


@pytest.mark.slow
def test_two_runs_share_a_cold_cache_and_agree_with_a_warm_one(python, tmp_path):
    def results(count):
        runs = [python("-c", EVERY_KERNEL, NUMBA_CACHE_DIR=tmp_path) for _ in range(count)]
        outputs = {run.communicate()[0] for run in runs}
        assert not any(run.returncode for run in runs), outputs
        return outputs

    cold = results(2)
    written = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nbc")}
    assert len(written) >= 10
    assert results(1) == cold
    assert {path: path.stat().st_mtime_ns for path in written} == written

    next(tmp_path.rglob("volatility_filter.advance_gaussian_weigh*.nbc")).write_bytes(b"cut short")
    outcome(python("-c", LOGLIK, NUMBA_CACHE_DIR=tmp_path))


def test_a_read_only_install_with_nowhere_to_cache(python, tmp_path):
    shutil.copytree(ROOT / "gsa", tmp_path / "gsa", ignore=shutil.ignore_patterns("__pycache__"))
    # Permissions don't bind root, but a file where a folder should be stops anyone.
    for package in tmp_path.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    (blocked := tmp_path / "blocked").touch()
    before = set(tmp_path.rglob("*"))
    process = python(
        "-c", LOGLIK, cwd=tmp_path, HOME=blocked, XDG_CACHE_HOME=blocked, NUMBA_CACHE_DIR=""
    )
    assert outcome(process).startswith(str(tmp_path))
    assert set(tmp_path.rglob("*")) == before
