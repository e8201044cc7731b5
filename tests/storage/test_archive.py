"""A stored result that is damaged, or of a newer format."""

import json
import zipfile

import numpy as np
import pytest

import gsa
from gsa import storage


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
