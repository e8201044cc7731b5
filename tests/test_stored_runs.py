"""Storing the replication's runs, drawing from them, and checking them."""

import io
import json
import tarfile
from dataclasses import replace

import numpy as np
import pytest
from conftest import ROOT
from test_workflow import PAPER, overridden

from gsa import storage
from gsa.core.errors import InputError
from gsa.replication import batch, spot_check, stored
from gsa.replication.experiments import carry_out
from gsa.replication.plan import Plan
from gsa.replication.runs import Repeats

REFERENCE = ROOT / "data" / "stored"
PLAN = Plan.of(PAPER)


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
                if array.dtype.kind != "f" or array.ndim != 1:
                    continue
                for y in (y for y in series if len(y) == len(array)):
                    checked += 1
                    assert abs(np.corrcoef(array, y)[0, 1]) < 0.9, member.name
    assert checked > 100


@pytest.fixture(scope="module", params=["spsa", "repeats"])
def quick(request, returns, tmp_path_factory):
    run = replace(PLAN.run("synthetic", "spsa-0"), particles=200)
    methods = {"spsa": replace(run.method, iterations=30), "repeats": Repeats(50, [0.2, 0.9, 0.2])}
    run, y = replace(run, method=methods[request.param]), returns.to_numpy()[:, None]
    return y, run, carry_out(y, run, 1, tmp_path_factory.mktemp("quick") / "checkpoint")[0]


def test_a_spot_check_tells_the_same_run_from_another_seed_and_from_a_wrong_one(quick):
    y, _, record = quick
    assert spot_check.check(y, record, 1).outcome == spot_check.IDENTICAL
    assert spot_check.check(y, record, 2).outcome == spot_check.AGREES
    assert spot_check.check(4 * y, record, 1).outcome == spot_check.DIFFERS


def test_runs_are_chosen_by_name_or_at_random(rng):
    runs = list(PLAN.runs)
    assert [run.key for run in spot_check.choose(runs, ["oil/asv-1"], 3, rng)] == ["oil/asv-1"]
    assert len({run.key for run in spot_check.choose(runs, [], 3, rng)}) == 3
    with pytest.raises(InputError, match="Try oil/asv-1"):
        spot_check.choose(runs, ["oil/asv1"], 3, rng)


def test_a_job_that_is_stopped_keeps_its_finished_runs_unless_the_code_changes(
    quick, tmp_path, monkeypatch
):
    y, run, _ = quick
    runs, made = [replace(run, replicate=i) for i in range(3)], []

    def counted(returns, run, *rest):
        made.append(run.replicate)
        if made in ([0, 1, 2], [0, 1, 2, 0, 1]):
            raise KeyboardInterrupt
        return carry_out(returns, run, *rest)

    def job(code):
        outputs = [tmp_path / f"{each.name}.npz" for each in runs]
        return list(batch.carry_out_all(y, runs, outputs, 1, code, 1))

    monkeypatch.setattr(batch, "carry_out", counted)
    for code in ("first", "edited"):
        with pytest.raises(KeyboardInterrupt):
            job(code)
    assert [record["run"]["replicate"] for record, _ in job("first")] == [0, 1, 2]
    assert made == [0, 1, 2, 0, 1, 2]
    assert not list(tmp_path.iterdir())
