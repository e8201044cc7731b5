"""Storing the replication's runs, and drawing from them."""

import io
import json
import tarfile

import numpy as np
import pytest

from gsa import storage
from gsa.core.errors import InputError
from gsa.replication import stored
from tests.support import ROOT
from tests.support.paper import PAPER, PLAN, overridden

REFERENCE = ROOT / "data" / "stored"


@pytest.fixture
def folder(tmp_path):
    files = [tmp_path / "run" / name for name in ("a/one.npz", "timings/a/one.json")]
    for i, file in enumerate(files):
        file.parent.mkdir(parents=True)
        file.write_bytes(bytes([i]) * 100)
    stored.store(tmp_path / "run", files, PAPER, "digest", tmp_path / "stored")
    return tmp_path / "stored"


def test_what_is_stored_comes_back_and_nothing_else(folder, tmp_path):
    stored.restore(folder, tmp_path / "again", [file := tmp_path / "again/timings/a/one.json"])
    assert file.read_bytes() == bytes([1]) * 100
    assert [path for path in (tmp_path / "again").rglob("*") if path.is_file()] == [file]
    with pytest.raises(InputError, match=r"lack a/two\.npz"):
        stored.restore(folder, tmp_path / "again", [tmp_path / "again/a/two.npz"])


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        (stored.ARCHIVE, b"cut short", "is damaged"),
        (stored.MANIFEST, b"{", "missing or damaged"),
        (stored.MANIFEST, b"[]", "missing or damaged"),
        (stored.MANIFEST, b'{"format_version": 2}', "Upgrade gsa"),
    ],
)
def test_a_damaged_or_newer_store_is_refused(folder, tmp_path, file, content, message):
    (folder / file).write_bytes(content)
    with pytest.raises(InputError, match=message):
        stored.restore(folder, tmp_path, [tmp_path / "a/one.npz"])


def test_stored_runs_never_stand_for_other_settings(folder):
    config = overridden({"stored": str(folder), "name": "mine"})
    assert not stored.faults(config)
    config["synthetic"]["pmh"]["burn_in"] = 1
    assert stored.faults(config)[0].startswith("synthetic.pmh.burn_in: it is 1, but")


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    results = tmp_path_factory.mktemp("reference")
    files = [results / name for name in stored.read_manifest(REFERENCE)["files"]]
    stored.restore(REFERENCE, results, files)
    return results


def test_the_reference_is_small_and_holds_todays_plan(reference):
    assert sum(file.stat().st_size for file in REFERENCE.iterdir()) < 10**7
    assert not stored.faults(PAPER | {"stored": str(REFERENCE)})
    for run in PLAN.runs:
        found = storage.load(reference / f"{run.key}.npz")["run"]
        assert found == json.loads(json.dumps(run.to_record()))


def test_the_reference_holds_no_copy_of_a_series(real):
    series = [column for table in real.values() for column in table.to_numpy().T]
    checked = 0
    with tarfile.open(REFERENCE / stored.ARCHIVE) as archive:
        for member in archive:
            if not member.name.endswith(".npz"):
                continue
            for array in np.load(io.BytesIO(archive.extractfile(member).read())).values():
                if isinstance(array, bytes) or array.dtype.kind != "f" or array.ndim != 1:
                    continue
                for y in (y for y in series if len(y) == len(array)):
                    checked += 1
                    assert abs(np.corrcoef(array, y)[0, 1]) < 0.9, member.name
    assert checked > 100
