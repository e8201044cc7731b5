"""Text in a legacy code page."""

import numpy as np
import pytest

import gsa
from tests.support.marks import warnings_are_errors
from tests.support.price_files import PRICE_CHANGES, lines
from tests.support.tables import ASH, BOTH, DATES


@warnings_are_errors
def test_a_guessed_calendar_or_code_page_warns(read, tmp_path):
    parsed = read(BOTH.to_csv().replace("2021-", "110/").replace("-", "/"))
    assert parsed.span[1] == f"{DATES[-1]:%F}" and "Minguo" in parsed.warnings[0]
    (tmp_path / "fund.csv").write_text(ASH.rename("基準価額").to_csv(), "cp932")
    with pytest.warns(gsa.GsaWarning, match="cp932.*--encoding"):
        assert list(gsa.read_returns(tmp_path / "fund.csv")) == ["基準価額"]


def test_a_cyrillic_code_page(read_text):
    found = read_text("Дата;Цена;Откр.\n" + lines("{d:%d.%m.%Y};{p};1"), "cp1251")
    np.testing.assert_allclose(found["Цена"], PRICE_CHANGES)
