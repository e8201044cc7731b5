"""A write that fails leaves the earlier files whole."""

import resource
from contextlib import contextmanager

import pytest

import gsa
from gsa.fitting import export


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
