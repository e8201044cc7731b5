"""A workbook means what Excel shows, in both formats."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import gsa
from tests.support.price_files import PRICE_CHANGES, PRICE_DATES, PRICES

DATES = pd.bdate_range("2022-03-01", periods=60)
VALUES = np.random.default_rng(0).normal(0, 1.2, 60).round(3)


def test_a_workbook_with_a_cover_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Series", 1])
    for title in ("Data", "More"):
        sheet = book.create_sheet(title)
        for row in [["A title"], [], ["Date", "Spot"], *zip(PRICE_DATES, PRICES, strict=True)]:
            sheet.append(row)
        book.save(tmp_path / f"{title}.xlsx")
    np.testing.assert_allclose(gsa.read_returns(tmp_path / "Data.xlsx")["Spot"], PRICE_CHANGES)
    with pytest.raises(gsa.InputError, match="--sheet"):
        gsa.read_returns(tmp_path / "More.xlsx")
    assert len(gsa.read_returns(tmp_path / "More.xlsx", sheet="More")) == 39


def xlsx(path, values, style, date_style, is_1904):
    book = openpyxl.Workbook()
    if is_1904:
        book.epoch = CALENDAR_MAC_1904
    book.active.append(["Date", "Return"])
    for row, (day, value) in enumerate(zip(serials(is_1904), values, strict=True), 2):
        book.active.cell(row, 1, day).number_format = date_style
        book.active.cell(row, 2, value).number_format = style
    book.save(path)


def xls(path, values, style, date_style, is_1904):
    book = xlwt.Workbook()
    book.dates_1904 = is_1904
    sheet = book.add_sheet("Sheet")
    styles = [xlwt.easyxf(num_format_str=each) for each in (date_style, style)]
    sheet.write(0, 0, "Date")
    sheet.write(0, 1, "Return")
    for row, (day, value) in enumerate(zip(serials(is_1904), values, strict=True), 1):
        sheet.write(row, 0, day, styles[0])
        sheet.write(row, 1, xlwt.Formula(value[1:]) if isinstance(value, str) else value, styles[1])
    book.save(path)


def serials(is_1904):
    return (DATES - pd.Timestamp("1904-01-01" if is_1904 else "1899-12-30")).days.tolist()


@pytest.fixture(params=[xlsx, xls])
def read_workbook(request, tmp_path):
    def write_and_read(values, style="General", date_style="yyyy-mm-dd", is_1904=False):
        path = tmp_path / f"book.{request.param.__name__}"
        request.param(path, list(values), style, date_style, is_1904)
        return gsa.read_returns(path)["Return"]

    return write_and_read


@pytest.mark.parametrize(
    ("style", "factor"),
    [
        ("0.00%", 100),
        ("0.0%;[Red]-0.0%", 100),
        (r"0.00\%", 1),
        ('0.00"%"', 1),
        ('0.00" % p.a."', 1),
        ("0.00_%", 1),
    ],
)
def test_only_a_bare_percent_sign_scales(style, factor, read_workbook):
    np.testing.assert_allclose(read_workbook((VALUES / factor).tolist(), style), VALUES)


@pytest.mark.parametrize("date_style", ["yyyy-mm-dd", "General"])
@pytest.mark.parametrize("is_1904", [False, True])
def test_both_epochs(date_style, is_1904, read_workbook):
    assert list(
        read_workbook(VALUES.tolist(), date_style=date_style, is_1904=is_1904).index
    ) == list(DATES)


def test_formulas_with_no_stored_value(read_workbook):
    with pytest.raises(gsa.InputError, match="formulas"):
        read_workbook([f"={value}*1" for value in VALUES])
