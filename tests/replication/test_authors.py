"""The authors' saved numbers."""

import pytest

from gsa.replication import authors


def test_saved_numbers_that_are_absent_or_changed_are_named(tmp_path):
    (tmp_path / "authors").mkdir()
    (tmp_path / "authors" / "example3-gpoabc-volatility.csv").write_text(",0\n0,1\n")
    found = authors.read_saved(tmp_path)
    assert found.keys() == {"missing"}
    assert found["missing"].keys() == authors.PARTS.keys()
    assert "isn't the pinned file" in found["missing"]["oil_states"]


def test_the_saved_numbers_give_the_papers_own(real, saved):
    assert saved["coffee"]["pmh"]["mean"] == pytest.approx([0.236, 0.924, 0.271, 1.690], abs=1e-3)
    returns = real["stocks"].mean(axis=1).to_numpy()
    counts = [
        (returns < -saved["stocks"][m]["var"].mean(axis=1))[805:].sum() for m in ("gsv", "asv")
    ]
    assert counts == [1, 0]


def test_their_files_hold_minus_the_variances(saved):
    fits = [saved[example][model] for example in ("oil", "stocks") for model in ("gsv", "asv")]
    assert [(each["variances"] <= 0).any(axis=1).sum() for each in fits] == [2, 3, 14, 12]
