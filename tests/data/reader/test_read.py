"""A file reads as its clean form does, or the error names the cause and the flag."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

import gsa
from gsa.core import limits
from tests.support.marks import warnings_are_errors
from tests.support.price_files import PRICE_CHANGES, PRICE_DATES, PRICES, lines, quotes
from tests.support.tables import ASH, BOTH, DATES, ELM, ROWS, changes


@warnings_are_errors
def test_whether_gsa_chose_the_assets(read):
    assert read(BOTH).chosen_by_gsa
    assert not read(BOTH, columns=("Ash", "Elm")).chosen_by_gsa
    assert not read(BOTH, exclude=("Elm",)).chosen_by_gsa


@warnings_are_errors
def test_all_dates_keeps_holidays_and_late_listings(tmp_path):
    paths = [tmp_path / "Ash.csv", tmp_path / "Elm.csv"]
    ASH.drop(DATES[[60, -1]]).to_csv(paths[0])
    ELM[40:].to_csv(paths[1])
    found = gsa.read_returns(*paths, all_dates=True)
    assert list(found.index) == list(DATES[1:])
    assert list(found.index[found["Ash"].isna()]) == list(DATES[[60, -1]])
    np.testing.assert_allclose(found["Ash"].dropna(), changes(ASH.drop(DATES[[60, -1]])))
    np.testing.assert_allclose(found["Elm"].dropna(), changes(ELM[40:]))
    assert len(gsa.read_returns(*paths)) == ROWS - 43


DATE_FORMATS = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%Y%m%d",
    "%d-%b-%y",
    "%b %d, %Y",
    "%d.%m.%y",
    "%m/%d/%y",
    "%A, %d %B %Y",
    "%Y/%m/%d 16:00:00",
    "%Y-%m-%dT00:00:00-05:00",
    "%Y年%m月%d日",
]


@pytest.mark.parametrize("seed", range(300))
def test_a_random_series_in_a_random_dialect(seed, read_text):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    n, is_prices = rng.integers(40, 120), pick(True, True, False)
    dates = pd.bdate_range(pick("1987-05-20", "1999-11-01", "2011-01-03"), periods=n)
    steps = rng.normal(0, 1.5, n)
    values = (
        pick(3, 990, 25_000) * np.exp(np.cumsum(steps / 100 + 0.003)) if is_prices else steps
    ).round(pick(2, 4))
    mark, date_format = pick(".", ","), pick(*DATE_FORMATS, None)
    group = pick("", "," if mark == "." else ".", "\u00a0", "'")
    unit = pick("{}", "${}", "{} €", "{} USD") if is_prices else pick("{}", "{}%", "{} %")
    missing = rng.random(n) < pick(0, 0.05)
    missing[[0, -1]] &= date_format is not None

    def written(value):
        return unit.format(f"{value:,.4f}".removesuffix("00").translate({44: group, 46: mark}))

    cells = [
        pick("NA", ".", "null", "#N/A", "-") if gap else written(v)
        for v, gap in zip(values, missing, strict=True)
    ]
    rows, header = (
        [[cell] for cell in cells],
        [pick("Close", "Schlusskurs", "Clôture", "XYZ") if is_prices else pick("Return", "XYZ")],
    )
    if date_format:
        rows = [[date.strftime(date_format), *row] for date, row in zip(dates, rows, strict=True)][
            :: pick(1, -1)
        ]
        header = [pick("Date", "Datum", ""), *header]
    above = pick([], [["Price history"], []], [["Source: a provider"], ["Exported 2024"], []])
    below = pick([], [[], ["Copyright 2024, a provider"]])
    has_header = pick(True, True, False) or not date_format
    buffer = io.StringIO()
    writer = csv.writer(
        buffer,
        delimiter=pick(",", ";", "\t"),
        lineterminator=pick("\n", "\r\n"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    )
    writer.writerows(above + [header] * has_header + rows + below)
    legacy = "utf-16-le" if "年" in (date_format or "") else "cp1252"
    found = read_text(buffer.getvalue(), pick("utf-8", "utf-8-sig", "utf-16", legacy))

    kept = values[~missing]
    np.testing.assert_allclose(
        found.iloc[:, 0], 100 * np.diff(np.log(kept)) if is_prices else kept, atol=1e-9
    )
    if date_format:
        assert list(found.index) == list(dates[~missing][int(is_prices) :])


@pytest.mark.parametrize(
    ("text", "flag", "options"),
    [
        (
            lines("{d:%d/%m/%Y},{p}", dates=pd.date_range("2020", periods=40, freq="MS")),
            "--date-order",
            {"date_order": "dmy"},
        ),
        (
            lines("{d:%F},{p}", np.random.default_rng(1).uniform(0.9, 1.1, 40)),
            "--kind",
            {"kind": "returns"},
        ),
        ("Date,Close\n" + lines("{d:%F},{p}", PRICE_CHANGES - 0.2), "--kind", {"kind": "returns"}),
        (
            lines("{d:%F};{p}", ["12", "1,234", "3,456"] * 9),
            "--decimal",
            {"decimal": ",", "kind": "prices"},
        ),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(text, flag, options, read_text):
    with pytest.raises(gsa.InputError, match=flag):
        read_text(text)
    assert len(read_text(text, **options)) > 20


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2021-02-01,-36.98", "-36.98 at 2021-02-01.*--start"),
        ("2021-02-01,inf", "Line 22: .* infinite"),
        ("2021-02-01,about 9", "Line 22: 'about 9'"),
        ("2021-02-31,1000", "Line 22: '2021-02-31'"),
        ("yesterday,1000", "Line 22: 'yesterday'"),
        ("2021-01-04,1000", "2021-01-04 is duplicated"),
        ("2021-02-01,1,000.5", "Line 22 has 3 fields"),
        ('2021-02-01,"1000', "quote"),
    ],
)
def test_one_bad_line_is_never_passed_over(line, message, read_text):
    rows = ("Date,X\n" + lines("{d:%F},{p}")).splitlines()
    rows[21] = line
    with pytest.raises(gsa.InputError, match=message):
        read_text("\n".join(rows))


def test_repeated_rows_a_repeated_header_and_a_window(read_text):
    rows = ("Date,X\n" + lines("{d:%F},{p}")).splitlines()
    text = "\n".join([*rows[:20], rows[0], *rows[19:]])
    np.testing.assert_allclose(read_text(text)["X"], PRICE_CHANGES)
    assert list(read_text(text, start="2021-01-20", end="2021-01").index) == list(
        PRICE_DATES[13:20]
    )


def test_different_holidays_lose_no_move(tmp_path):
    for name, holiday in (("a", 5), ("b", 9)):
        (tmp_path / f"{name}.csv").write_text(
            lines("{d:%F},{p}", np.delete(PRICES, holiday), PRICE_DATES.delete(holiday))
        )
    found = gsa.read_returns(tmp_path / "a.csv", tmp_path / "b.csv")
    np.testing.assert_allclose(found.sum(), PRICE_CHANGES.sum())
    assert list(found) == ["a", "b"]
    assert "Dropped 2 of 40 rows" in found.attrs["notes"][-2]


@pytest.mark.parametrize("limit", ["FILE_BYTES", "COLUMNS", "CELLS", "ROWS"])
def test_limits(limit, read_text, monkeypatch):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(gsa.InputError, match="limits"):
        read_text(lines("{d:%F},{p}") * 30)


@pytest.mark.parametrize("seed", range(100))
def test_damaged_bytes_never_crash_the_reader(seed, tmp_path):
    rng, content = (
        np.random.default_rng(seed),
        bytearray(("Date,A,B\n" + lines("{d:%F},{p},{p}")).encode()),
    )
    for at in rng.integers(len(content), size=rng.integers(1, 40) ** 2 // 30 + 1):
        content[at] = rng.choice(list(b',;\n"\0-. 9e\xff'))
    (tmp_path / "file").write_bytes(content[: rng.integers(len(content))])
    try:
        assert np.isfinite(gsa.read_returns(tmp_path / "file").to_numpy()).all()
    except gsa.InputError as error:
        assert str(error).endswith((".", ","))


@warnings_are_errors
def test_errors_name_the_columns_and_count_the_cells(read_content, rng):
    table = pd.DataFrame({name: quotes(rng)["Close"] for name in ("A", "OLD", "NEW")})
    table.iloc[30:, 1], table.iloc[:90, 2] = np.nan, np.nan
    with pytest.raises(gsa.InputError, match=r"'OLD', 'NEW'.*--column"):
        read_content(table)
    with pytest.raises(gsa.InputError, match="'OLD'") as error:
        read_content(table, column=["A", "OLD", "NEW"])
    assert "--column" not in str(error.value)
    table = table[["A"]].astype(object)
    table.iloc[[5, 50, 70]] = "12x4"
    with pytest.raises(gsa.InputError, match=r"Line 7.* 3 are bad"):
        read_content(table)
