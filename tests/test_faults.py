"""Downloads that go wrong, damaged files, full disks, interruptions and odd installations."""

import hashlib
import http.server
import json
import resource
import shutil
import threading
import time
import zipfile
from contextlib import contextmanager, suppress
from dataclasses import replace
from email.utils import formatdate

import numpy as np
import pytest
from conftest import ROOT

import gsa
from gsa import storage
from gsa.core.space import Space
from gsa.fitting import export
from gsa.fitting.checkpoint import resumable
from gsa.inference.paper.pmh import pmh
from gsa.inference.target import Target
from gsa.replication.sources import Source, fetch, fetch_available

CONTENT = b"1,2\n" * 500


@pytest.fixture
def server(monkeypatch):
    """A loopback server that misbehaves as told, one request after another."""
    monkeypatch.delenv("GSA_DATA_DIR", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    script, done = [], threading.Event()

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            fault = script.pop(0)
            self.send_response(429 if " " in fault else 503 if fault == "refused" else 200)
            self.send_header("Retry-After", fault.partition(" ")[2])
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            with suppress(OSError):
                self.wfile.write({"good": CONTENT, "wrong": CONTENT[::-1]}.get(fault, CONTENT[:9]))
                for _ in range(100 * (fault in ("stalled", "trickle"))):
                    if done.wait(0.05):
                        break
                    self.wfile.write(b"1" * (fault == "trickle"))

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.01,)).start()
        url = f"http://127.0.0.1:{httpd.server_port}/oil.csv"
        yield Source("oil.csv", url, hashlib.sha256(CONTENT).hexdigest()), script
        done.set()
        httpd.shutdown()


@pytest.mark.parametrize("fault", ["truncated", "stalled", "trickle", "wrong", "refused"])
def test_a_bad_download_is_retried_and_never_used(fault, server, tmp_path):
    source, script = server
    script += [fault, fault, "good"]
    with pytest.raises(gsa.InputError) as raised:
        fetch(source, tmp_path / "oil.csv", timeout=0.5, attempts=1)
    for needed in (source.url, source.sha256, "GSA_DATA_DIR", "--config data=simulated"):
        assert needed in str(raised.value)
    assert not list(tmp_path.iterdir())
    fetch(source, tmp_path / "oil.csv", timeout=0.5, pause=0)
    assert (tmp_path / "oil.csv").read_bytes() == CONTENT


def test_the_local_folder_comes_first_and_is_checked(server, tmp_path, monkeypatch):
    monkeypatch.setenv("GSA_DATA_DIR", str(tmp_path))
    (tmp_path / "oil.csv").write_bytes(CONTENT)
    fetch(server[0], tmp_path / "copy")
    assert (tmp_path / "copy").read_bytes() == CONTENT
    (tmp_path / "oil.csv").write_bytes(b"revised")
    with pytest.raises(gsa.InputError, match="checksum is wrong"):
        fetch(server[0], tmp_path / "another")


def test_a_server_that_asks_us_to_wait_is_heeded(server, tmp_path, monkeypatch):
    (source, script), waits = server, []
    monkeypatch.setattr("gsa.replication.sources.time.sleep", waits.append)
    script += ["wait 7", f"wait {formatdate(time.time() + 50, usegmt=True)}", "good", "wait 9000"]
    fetch(source, tmp_path / "oil.csv")
    assert waits == [7, pytest.approx(45, abs=5)]
    with pytest.raises(gsa.InputError, match="come back in 9000 s"):
        fetch(source, tmp_path / "again.csv")


def test_files_that_may_be_missing_are_given_up_soon(server, tmp_path):
    source, script = server
    script += ["good"] + ["refused"] * 7
    sources = [replace(source, file=f"{i}.csv") for i in range(40)]
    assert len(fetch_available(sources, tmp_path, pause=0)) == 3
    assert ([path.name for path in tmp_path.iterdir()], script) == (["0.csv"], ["refused"])


def test_damage_to_a_result_is_found_or_harmless(tmp_path, rng):
    path, values = tmp_path / "result.npz", rng.random(20)
    storage.save(path, "test", {"values": values, "nan": np.nan})
    whole = path.read_bytes()
    for at in range(0, len(whole), 3):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 0xFF]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            try:
                np.testing.assert_array_equal(storage.load(path, "test")["values"], values)
            except gsa.InputError as error:
                assert "damaged" in str(error)


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    with zipfile.ZipFile(tmp_path / "fit.npz", "w") as archive:
        archive.writestr("record.json", json.dumps({"format_version": storage.FORMAT_VERSION + 1}))
    with pytest.raises(gsa.InputError, match="Upgrade gsa"):
        gsa.load(tmp_path / "fit.npz")


@contextmanager
def full_disk(after_bytes):
    """The kernel refuses writes past a size, much as it does on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (after_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("room", [1000, 200_000], ids=["first file", "later file"])
def test_a_full_disk_leaves_earlier_results_whole(room, returns, tmp_path):
    first, second = (gsa.fit(returns[:60], seed=seed) for seed in (0, 1))
    export.write_fit(first, tmp_path, [], "")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(OSError, match="too large"), full_disk(room):
        export.write_fit(second, tmp_path, [], "")
    with pytest.raises(OSError, match="too large"), full_disk(1000):
        second.save(tmp_path / "fit.npz")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("method", ["pmh", "refined"])
def test_an_interrupted_run_resumes_to_the_same_answer(method, tmp_path):
    calls = []

    def run(checkpoint=None, stop_at=None, shift=0):
        calls.clear()

        def log_density(theta, rng):
            calls.append(theta)
            if len(calls) == stop_at:
                raise KeyboardInterrupt
            return shift - theta @ theta / 2 + 0.3 * rng.standard_normal()

        if method == "refined":
            return gsa.fit_density(log_density, ["a", "b"], checkpoint=checkpoint)
        target = Target(log_density, Space.from_bounds({"a": (-99, 99)}), 0)
        with resumable(target, checkpoint, {}):
            return pmh(target, np.zeros(1), np.eye(1), 500, 50, np.random.default_rng(0))

    straight, path = run(), tmp_path / "checkpoint.npz"
    with pytest.raises(KeyboardInterrupt):
        run(path, stop_at=41)
    with pytest.raises(gsa.InputError, match="other data, settings or code"):
        run(path, shift=1)
    np.testing.assert_array_equal(run(path).draws, straight.draws)
    assert len(calls) == straight.evaluations - 40 + 1  # One repeat checks the checkpoint.
    assert not path.exists()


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


@pytest.mark.slow
def test_kernels_on_a_cpu_without_avx(python):
    tests = ["tests/test_kernels.py", "tests/test_particle_filters.py", "tests/test_exact.py"]
    chosen = "test_kernels or unbiased or dense_twin"
    process = python(
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        *tests,
        "-k",
        chosen,
        cwd=ROOT,
        NUMBA_CPU_NAME="generic",
        NUMBA_CPU_FEATURES="",
    )
    output = process.communicate()[0]
    assert process.returncode == 0, output
