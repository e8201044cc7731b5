"""An interrupted fit resumes from its checkpoint."""

import numpy as np
import pytest

import gsa
from gsa.core.space import Space
from gsa.fitting.checkpoint import resumable
from gsa.inference.paper.pmh import pmh
from gsa.inference.target import Target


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
