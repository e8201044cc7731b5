"""Our replay of the authors' runs, against their saved numbers."""

import numpy as np
import pytest

from gsa.replication import replay
from gsa.replication.replay import agreeing_steps


@pytest.mark.parametrize(
    ("name", "data", "steps", "first"),
    [
        ("synthetic_pmh", "synthetic", 12, -799.027265632),
        ("coffee_pmh", "coffee", 8, -428.29270216),
    ],
)
def test_the_chains_replay_to_the_digit(real, saved, name, data, steps, first):
    ours = replay.REPLAYS[name](real[data].to_numpy()[:, 0], steps, None)
    assert ours["values"][0] == pytest.approx(first, abs=1e-9)
    assert agreeing_steps(ours, saved["replay"][name]) == steps


def test_the_coffee_chain_makes_their_first_move(real, saved):
    """Until then the chain stands still, and only this shows that the stream is still in step."""
    theirs = saved["replay"]["coffee_pmh"]
    steps = np.flatnonzero(np.diff(theirs["values"]))[0] + 2
    assert (
        agreeing_steps(replay.coffee_chain(real["coffee"].to_numpy()[:, 0], steps), theirs) == steps
    )


def test_spsa_replays_closely_and_its_stream_exactly(real, saved):
    theirs = saved["replay"]["spsa"]
    ours = replay.spsa_path(real["synthetic"].to_numpy()[:, 0], 12, theirs)
    assert agreeing_steps(ours, theirs, with_path=False) == 12
    assert ours["path"] == pytest.approx(theirs["path"][:12], abs=0.005)  # It moves by over 0.1.


def test_agreement_ends_at_the_first_step_that_differs():
    theirs = {"path": np.zeros((9, 3)), "values": np.zeros(9)}
    assert agreeing_steps(theirs | {"values": 1e-6 * (np.arange(9) == 4)}, theirs) == 4
    assert agreeing_steps(theirs | {"path": 1e-6 * np.eye(9)[:, 2:5]}, theirs) == 2
