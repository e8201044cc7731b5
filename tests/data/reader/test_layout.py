"""One table reads the same in every layout, whatever its assets are called."""

import bz2
import gzip

import numpy as np
import pandas as pd
import pytest

from tests.support.marks import warnings_are_errors
from tests.support.price_files import (
    PRICE_CHANGES,
    PRICE_DATES,
    binary,
    lines,
    log_changes,
    quotes,
    zipped,
)
from tests.support.tables import ASH, BOTH, COUNT, DATES, MONTHS, changes, walk


@warnings_are_errors
def test_a_header_that_completes_the_date(read):
    cells = np.append(ASH, [np.nan] * 6).reshape(13, 12)
    years = pd.DataFrame(
        cells, pd.Index(range(2001, 2014), name="Year"), MONTHS[:12].strftime("%b")
    )
    parsed = read(years.assign(Mean=years.mean(axis=1))[::-1])
    np.testing.assert_allclose(parsed.returns.squeeze(), changes(ASH))
    assert "without 'Mean'" in parsed.warnings[0]
    assert list(read(years, columns=("Jan", "Feb"), kind="levels").returns) == ["Jan", "Feb"]
    quintiles = years.iloc[:, :5].set_axis([f"Q{i}" for i in range(1, 6)], axis=1)
    assert list(read(quintiles, kind="levels").returns) == list(quintiles)
    hours = pd.DataFrame(cells, DATES[:13], [f"{hour}:00" for hour in range(8, 20)])
    np.testing.assert_allclose(read(hours).returns.squeeze(), changes(ASH))


@warnings_are_errors
@pytest.mark.parametrize("way", [1, -1])
def test_time_that_runs_across(way, read):
    cells = ASH[:144].to_numpy().reshape(12, 12).T
    months = pd.DataFrame(cells, MONTHS[:12].strftime("%b").rename("Month"), range(2001, 2013))
    np.testing.assert_allclose(read(months.iloc[:, ::way]).returns.squeeze(), changes(ASH[:144]))
    for times in (DATES.strftime("%d %b %Y"), 1870 + COUNT):
        parsed = read(BOTH.set_axis(times)[::way].T.rename_axis("Year"))
        np.testing.assert_allclose(parsed.returns, changes(BOTH))


@warnings_are_errors
def test_contracts_named_by_their_dates_are_no_time_across(read):
    table = pd.DataFrame({year: walk(year) for year in range(2022, 2028)})
    for days in (DATES, DATES.strftime("%Y%m%d").rename("Date")):
        np.testing.assert_allclose(read(table.set_axis(days)).returns, changes(table))


@warnings_are_errors
@pytest.mark.parametrize("kind", ["prices", "levels"])
def test_periods_across_under_any_labels_are_warned_of(kind, read):
    table = pd.DataFrame(ASH.to_numpy().reshape(15, 10), DATES[:15]).add_prefix("H")
    assert "periods of one series" in read(table, kind=kind).warnings[0]


@pytest.mark.parametrize(
    ("head", "template", "name"),
    [
        ("Date,Open,Close,Adj Close,Volume\n", "{d:%F},1,2,{p},7", "Adj Close"),
        ("Price,Close,High\nTicker,^X,^X\nDate,,\n", "{d:%F},{p},5", "Close"),
        ("Date,Price,Change %\n", '{d:%m/%d/%Y},"{p:,}",0.5%', "Price"),
        ("Date,Close/Last,Volume,Open\n", "{d:%m/%d/%Y},${p},5,$3", "Close/Last"),
        (",date,ticker,Prev Close,Close\n", "{i},{d:%F},ABC,3,{p}", "Close"),
        ('"X.Open","X.Close"\n', '"{d:%F}",3,{p}', "X.Close"),
        ("Year,Month,Day,Value\n", "{d.year},{d.month},{d.day},{p}", "Value"),
        ("PERMNO,date,Close\n", "14593,{d:%Y%m%d},{p}", "Close"),
        ("Date,Close\n", "{d:%d%m%Y},{p}", "Close"),
        ("Date,Close\n", "{d:%a %b %d %Y} 00:00:00 GMT+0100 (Central European Time),{p}", "Close"),
        ("time,close\n", "{d.value},{p}", "close"),
        ("date  value\n", "  {d:%F}   {p}", "value"),
        ("sep=;\nCurrency;USD\nDate;Gold\n;USD/oz\n", "{d:%F};{p}", "Gold"),
    ],
)
def test_provider_layouts(head, template, name, read_text):
    found = read_text(head + lines(template))
    assert list(found) == [name]
    np.testing.assert_allclose(found[name], PRICE_CHANGES)
    assert list(found.index) == list(PRICE_DATES[1:])


def test_the_first_of_stacked_monthly_tables(read_text, rng):
    months, values = pd.date_range("1926-07", periods=40, freq="MS"), rng.normal(1, 5, 40).round(2)
    values[3] = -99.99
    table = ",Food ,Beer\n" + lines("{d:%Y%m},  {p},  {p}", values, months)
    found = read_text(
        f"Made in 201805.\n\n  Monthly\n{table}\n\n  Other\n{table}\nCopyright 2018\n",
        column="Food",
    )
    np.testing.assert_array_equal(found["Food"], np.delete(values, 3))
    assert str(found.index[0]) == "1926-07"


def test_several_tickers_under_a_two_row_header(read_text):
    head = "Price,Close,Close,Open,Open\nTicker,AAA,LOW,AAA,LOW\nDate,,,,\n"
    assert list(read_text(head + lines("{d:%F},{p},{p},1,1"))) == ["AAA", "LOW"]
    walks = 50 * np.exp(np.random.default_rng(1).normal(0, 0.01, (40, 3)).cumsum(axis=0))
    rows = lines("{d:%F},{p[0]},{p[1]},{p[2]}", walks * [1, 2, 3])
    assert list(read_text("Date,AAA,LOW,OPEN\n" + rows)) == ["AAA", "LOW", "OPEN"]


AWKWARD = [
    *("LOW", "NAV", "OPEN", "VOL", "HIGH", "LAST", "RET", "BAS.DE", "BRK-B", "^GSPC", "EURUSD=X"),
    *("Inflation Adjusted Bond", "High Yield Fund", "Low Volatility ETF", "Total Return Fund"),
    *("Close Brothers", "T. Rowe Price", "Open Text", "Multi Factor", "Société Générale", "招商"),
]


def closes(panel):
    return panel.xs("Close", axis=1, level=1)


def stacked(panel):
    return panel.stack(level=0, future_stack=True).rename_axis(["Date", "Ticker"])


def side_by_side(panel, way=1):
    blocks = []
    for i, (name, close) in enumerate(closes(panel).items()):
        rows = [(f"{day:%Y-%m-%d}", price, "") for day, price in close.items()]
        rows = [(name, "", ""), ("Date", "PX_LAST", ""), *(rows[::-1] if i % 2 else rows)]
        blocks.append(pd.DataFrame(rows).iloc[:, ::way])
    return pd.concat(blocks, axis=1).to_csv(index=False, header=False)


def stamped(panel):
    rows = stacked(panel)[["Close"]].reset_index()
    rows["Date"] += pd.to_timedelta(15 + pd.factorize(rows["Ticker"])[0], unit="h")
    return rows.to_csv(index=False)


def flat(panel, template):
    return panel.set_axis([template.format(*pair) for pair in panel.columns], axis=1).to_csv()


LAYOUTS = {
    "wide": lambda p: closes(p).to_csv(),
    "wide, saved twice": lambda p: closes(p).reset_index().to_csv(),
    "wide, German": lambda p: closes(p)[::-1].to_csv(sep=";", decimal=",", date_format="%d.%m.%Y"),
    "assets over fields": lambda p: p.to_csv(),
    "fields over assets": lambda p: p.swaplevel(axis=1).to_csv(),
    "asset and field": lambda p: flat(p, "{0} {1}"),
    "field and asset": lambda p: flat(p, "{1}_{0}"),
    "long": lambda p: stacked(p)[["Close"]].to_csv(),
    "long, by asset": lambda p: stacked(p).swaplevel().loc[list(closes(p))].to_csv(),
    "long, with all fields": lambda p: stacked(p).to_csv(),
    "long, a row for each field": lambda p: (
        stacked(p).rename_axis(columns="Field").stack().rename("Value").to_csv()
    ),
    "long, at different hours": stamped,
    "side by side": side_by_side,
    "side by side, dates on the right": lambda p: side_by_side(p, -1),
    "gzip": lambda p: gzip.compress(closes(p).to_csv().encode()),
    "bzip2": lambda p: bz2.compress(closes(p).to_csv().encode()),
    "zip": lambda p: zipped(p.to_csv()),
    "workbook": lambda p: binary(lambda buffer: closes(p).to_excel(buffer)),
    "workbook of fields": lambda p: binary(p.to_excel),
    "Parquet": lambda p: binary(closes(p).to_parquet),
    "long Parquet": lambda p: binary(stacked(p).to_parquet),
}


@warnings_are_errors
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_random_portfolio_with_awkward_names(layout, read_content):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        names = rng.choice(AWKWARD, rng.integers(2, 5), replace=False).tolist()
        panel = pd.concat({name: quotes(rng) for name in names}, axis=1, names=["Ticker", "Price"])
        found = read_content(LAYOUTS[layout](panel))
        assert found.shape[1] == len(names), (seed, names, list(found))
        assert all(name in column for name, column in zip(names, found, strict=True)), list(found)
        np.testing.assert_allclose(found, log_changes(closes(panel)), atol=1e-9)
        assert list(found.index) == list(panel.index[1:])
