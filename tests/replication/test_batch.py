"""A job of many runs keeps those that it has finished."""

from dataclasses import replace

import pytest

from gsa.replication import batch
from gsa.replication.experiments import carry_out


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
