"""Compressed files keep to the limits, and their damage is named."""

import bz2
import gzip

import pytest

import gsa
from gsa.core import limits
from tests.support.marks import warnings_are_errors
from tests.support.price_files import zipped

pytestmark = warnings_are_errors


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, zipped])
def test_the_size_limit_holds_after_unpacking(pack, read_content, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    packed = pack(b"1.5\n" * 20_000)
    assert len(packed) < 10_000
    with pytest.raises(gsa.InputError, match="past the limits"):
        read_content(packed)
    with pytest.raises(gsa.InputError, match="damaged"):
        read_content(pack(b"1.5\n2.5\n" * 100)[:-12])
