"""Downloads that go wrong."""

import hashlib
import http.server
import threading
import time
from contextlib import suppress
from dataclasses import replace
from email.utils import formatdate

import pytest

import gsa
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
