"""A column is an asset only on evidence, in a file and in a DataFrame."""

import io
import runpy
import sys
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT

import gsa
from gsa.data.checks import return_warnings
from gsa.data.reader.read import ReadOptions, read_files
from gsa.data.series import in_time_order, without_stale_zeros
from gsa.fitting.observations import Observations

# The oldest Typer imports names that a new Click deprecates.
pytestmark = pytest.mark.filterwarnings("error", "ignore:.*click.*:DeprecationWarning")

ROWS = 150
DATES = pd.bdate_range("2021-01-04", periods=ROWS, name="Date")


def walk(seed, sd=0.012, start=80.0):
    moves = np.random.default_rng(seed).normal(0, sd, ROWS)
    return pd.Series(start * np.exp(moves.cumsum()), DATES).round(4)


def jitter(seed, sd):
    return np.exp(np.random.default_rng(seed).normal(0, sd, ROWS))


def changes(prices):
    return 100 * np.log(prices).diff().iloc[1:]


ASH, ELM = walk(1), walk(2)
BOTH = pd.DataFrame({"Ash": ASH, "Elm": ELM})


@pytest.fixture
def read(tmp_path):
    def write_and_read(table, all_dates=False, **options):
        text = table if isinstance(table, str) else table.to_csv(index=bool(table.index.name))
        (tmp_path / "file.csv").write_text(text, "utf-8")
        return read_files([tmp_path / "file.csv"], ReadOptions(**options), True, list, all_dates)

    return write_and_read


def test_no_random_decoy_is_misread_in_silence(tmp_path):
    decoys = runpy.run_path(str(ROOT / "benchmarks" / "decoys.py"))
    cases = map(decoys["make_case"], range(4))
    found = Counter(decoys["outcome"](c, c.decoyed, tmp_path / "table.csv")[0] for c in cases)
    assert found["silent"] == found["refused"] == 0
    assert found["wrong, with a warning"] <= 1


@pytest.mark.parametrize(
    ("column", "role"),
    [
        (ASH.rolling(20).mean(), "derived"),
        (ASH.shift(-5), "derived"),
        (ASH * 3e7 * walk(3, 0.0005), "derived"),
        (3 * ASH + 2 * ELM, "derived"),
        (220, "constant"),
        (900.5 + 0.25 * np.arange(ROWS), "time"),
        (np.round((pd.Timestamp("2025-06-15") - DATES).days / 365, 4), "time"),
        (np.nan, "empty"),
        (DATES.isocalendar().week, "time"),
        ((1e4 * jitter(3, 0.5)).round(), "other"),
    ],
)
def test_a_column_that_is_no_asset(column, role, read):
    reading = read(BOTH.assign(Oak=column))
    np.testing.assert_allclose(reading.returns, changes(BOTH))
    assert reading.roles.set_index("column")["role"]["Oak"] == role


@pytest.mark.parametrize(
    "column",
    [
        ASH * 0.99 * jitter(3, 0.001),
        50 * (1 + 3 * ASH.pct_change().fillna(0)).cumprod(),
        (10 * np.exp(5e-5 * np.arange(ROWS))).round(2),
        (100 * np.exp(1e-4 * (DATES - DATES[0]).days.to_numpy())).round(4),
        ASH / 1e5 * walk(3, 0.006, 1),
        jitter(3, 0.0005),
        100.0,
    ],
    ids=[
        "twin",
        "leveraged",
        "money market",
        "daily interest",
        "small coin",
        "stable coin",
        "cash",
    ],
)
def test_an_asset_that_looks_like_a_decoy(column, read):
    assert list(read(BOTH.assign(Oak=column)).returns) == ["Ash", "Elm", "Oak"]


def test_a_late_market_is_smooth_and_so_is_a_rough_average(read):
    smooth = np.sqrt(ELM * ELM.shift().bfill()) * walk(3, 0.003, 1)
    assert not read(BOTH.assign(Oak=smooth * 7)).warnings
    assert "'Oak'" in read(BOTH.assign(Oak=smooth)).warnings[0]


def test_the_mean_of_returns_is_no_price(read):
    returns = changes(BOTH) + 0.3
    mean = returns["Ash"].rolling(40).mean() + 0.4
    assert list(read(returns.assign(Oak=mean)).returns) == ["Ash", "Elm"]


def test_interest_among_returns_is_read_and_a_volatility_is_not(read):
    returns = changes(BOTH.assign(Oak=walk(3, 0.02), Yew=walk(4, 0.002)))
    fund = changes(walk(5, 0.03, 1).div(1e4).add(1).cumprod())
    decoys = {"Risk": returns["Yew"].rolling(20).std(), "Paid": 0.02 * (COUNT[1:] % 60 == 9)}
    reading = read(returns.assign(Fund=fund, **decoys))
    assert list(reading.returns) == [*returns, "Fund"]
    assert list(read(returns[["Ash"]].assign(Fund=fund)).returns) == ["Ash", "Fund"]


def test_a_high_that_often_repeats_still_brackets_the_close(read):
    opening = ASH.shift().bfill()
    fields = [opening, np.maximum(opening, ASH) + 0.3, np.minimum(opening, ASH) - 0.3, ASH]
    reading = read(pd.concat(fields, axis=1).round(4).to_csv(header=False))
    np.testing.assert_allclose(reading.returns.squeeze(), changes(ASH))
    assert reading.highs is not None


MONTHS = pd.date_range("2001-01-01", periods=ROWS, freq="MS")
WEEKS = pd.date_range("2016-01-04", periods=ROWS, freq="7D").isocalendar().reset_index()
COUNT = np.arange(ROWS)


@pytest.mark.parametrize(
    "parts",
    [
        {"Year": MONTHS.year, "Part": MONTHS.strftime("%b")},
        {"Year": MONTHS.year, "Period": MONTHS.strftime("M%m")},
        {"a": MONTHS.year, "b": MONTHS.month, "c": MONTHS.year + MONTHS.month / 12},
        {"Year": WEEKS["year"], "Week": [f"W{week:02}" for week in WEEKS["week"]]},
        {"a": WEEKS["year"], "b": WEEKS["week"]},
        {"a": DATES.strftime("%d%m%Y")},
        {"a": DATES[COUNT // 6].strftime("%Y%m%d"), "b": 100_000 + 10_000 * (COUNT % 6)},
        {"a": DATES[COUNT // 48], "b": COUNT % 48 + 1},
        {"a": DATES[(COUNT + 88) // 96], "b": (COUNT + 88) // 4 % 24, "c": COUNT % 4 * 15},
        {"a": DATES[COUNT // 24], "b": [f"{h:02}-{h + 1:02}" for h in COUNT % 24]},
        {"a": DATES[COUNT // 24], "b": [f"{h:02}:00-{h + 1:02}:00" for h in COUNT % 24]},
        {"a": DATES[COUNT // 24], "b": [f"HE{h + 1}" for h in COUNT % 24]},
        {
            "a": pd.date_range("2021-01-04 09:30", periods=ROWS, freq="min").strftime(
                "%Y%m%d %H%M%S"
            )
        },
    ],
)
def test_columns_that_complete_the_date(parts, read):
    reading = read(pd.DataFrame(parts).assign(Ash=ASH.to_numpy())[::-1])
    np.testing.assert_allclose(reading.returns.squeeze(), changes(ASH))


MINUTES = 570 + 15 * (COUNT % 25)
DAYS = DATES[COUNT // 25]


@pytest.mark.parametrize(
    "times",
    [
        *(MINUTES * per_minute for per_minute in (1, 60, 60_000)),
        *((MINUTES / minutes).round(6) for minutes in (60, 1440)),
        (MINUTES // 60 * 100 + MINUTES % 60) * 100_000,
    ],
    ids=["minutes", "seconds", "milliseconds", "hours", "fraction", "digits"],
)
def test_a_time_of_day_in_any_unit(times, read):
    reading = read(pd.DataFrame({"a": DAYS, "b": times, "Ash": ASH.to_numpy()}))
    np.testing.assert_allclose(reading.returns.squeeze(), changes(ASH))
    assert list(reading.returns.index) == list(DAYS + pd.to_timedelta(MINUTES, "min"))[1:]
    assert not reading.warnings


def test_bar_numbers_are_a_time_whose_unit_is_a_guess(read):
    reading = read(pd.DataFrame({"a": DAYS, "b": COUNT % 25 + 1, "Ash": ASH.to_numpy()}))
    np.testing.assert_allclose(reading.returns.squeeze(), changes(ASH))
    assert "'b' is taken for a time of day, but its unit" in reading.warnings[0]


def test_a_time_of_day_in_a_long_table(read):
    table = BOTH.set_axis(pd.MultiIndex.from_arrays([DAYS, 60 * MINUTES + 60], names=["a", "b"]))
    reading = read(table.rename_axis(columns="Ticker").stack().rename("Close").to_csv())
    np.testing.assert_allclose(reading.returns, changes(BOTH))


@pytest.mark.parametrize(
    ("keys", "spread"), [(range(1000, 1100, 10), 0.4), ((20220318, 20220617, 20221216), 0.05)]
)
def test_strikes_and_expiries_lie_close_together_and_are_keys(keys, spread, read):
    parts = [{"a": key, "b": ASH + i * spread * walk(i, 0.05, 1)} for i, key in enumerate(keys)]
    assert list(read(pd.concat(map(pd.DataFrame, parts))).returns) == list(map(str, keys))


def test_a_code_that_is_not_the_key_is_not_called_one(read):
    returns = changes(BOTH.assign(Oak=walk(3)))
    table = returns.rename_axis(columns="Ticker").stack().rename("Return").reset_index("Ticker")
    reading = read(table.assign(Sector=table["Ticker"].map({"Ash": 45, "Elm": 45, "Oak": 10})))
    assert list(reading.returns) == list(returns)
    assert not any("key" in text for text in reading.warnings)


@pytest.mark.parametrize(
    ("years", "last"),
    [
        ((2001 + COUNT / 12).round(3), "2013-06"),
        ((2001 + (COUNT + 0.5) / 12).round(2), "2013-06"),
        (MONTHS.strftime("%Y.%m"), "2013-06"),
        (1981 + COUNT / 4, "2018-06"),
        (np.round(DATES.year + (DATES.day_of_year - 1) / 365, 4), f"{DATES[-1]:%F}"),
    ],
)
def test_decimal_years_are_dates(years, last, read):
    reading = read(pd.DataFrame({"Ash": ASH.to_numpy(), "a": years})[::-1])
    np.testing.assert_allclose(reading.returns.squeeze(), changes(ASH))
    assert reading.span[1] == last
    assert bool(reading.warnings) == (len(last) > 7)


def test_a_lag_of_most_of_the_file(read):
    prices = pd.concat([walk(4)[50:] / walk(4).iloc[-1] * 80, ASH]).round(4).to_numpy()
    assert "100 rows behind, of 'Ash'" in read(BOTH.assign(Oak=prices[:ROWS])).warnings[0]


def test_net_assets_are_the_price_times_the_shares(read):
    shares = walk(3, 0.01, 4e6).round()
    reading = read(BOTH.assign(Shares=shares, Oak=(ASH * shares).round(2)))
    assert list(reading.returns) == ["Ash", "Elm"]
    assert "'Oak', which is 'Ash' times 'Shares'" in reading.warnings[0]


def test_a_header_that_completes_the_date(read):
    cells = np.append(ASH, [np.nan] * 6).reshape(13, 12)
    years = pd.DataFrame(
        cells, pd.Index(range(2001, 2014), name="Year"), MONTHS[:12].strftime("%b")
    )
    reading = read(years.assign(Mean=years.mean(axis=1))[::-1])
    np.testing.assert_allclose(reading.returns.squeeze(), changes(ASH))
    assert "without 'Mean'" in reading.warnings[0]
    assert list(read(years, columns=("Jan", "Feb"), kind="levels").returns) == ["Jan", "Feb"]
    quintiles = years.iloc[:, :5].set_axis([f"Q{i}" for i in range(1, 6)], axis=1)
    assert list(read(quintiles, kind="levels").returns) == list(quintiles)
    hours = pd.DataFrame(cells, DATES[:13], [f"{hour}:00" for hour in range(8, 20)])
    np.testing.assert_allclose(read(hours).returns.squeeze(), changes(ASH))


@pytest.mark.parametrize("way", [1, -1])
def test_time_that_runs_across(way, read):
    cells = ASH[:144].to_numpy().reshape(12, 12).T
    months = pd.DataFrame(cells, MONTHS[:12].strftime("%b").rename("Month"), range(2001, 2013))
    np.testing.assert_allclose(read(months.iloc[:, ::way]).returns.squeeze(), changes(ASH[:144]))
    for times in (DATES.strftime("%d %b %Y"), 1870 + COUNT):
        reading = read(BOTH.set_axis(times)[::way].T.rename_axis("Year"))
        np.testing.assert_allclose(reading.returns, changes(BOTH))


def test_contracts_named_by_their_dates_are_no_time_across(read):
    table = pd.DataFrame({year: walk(year) for year in range(2022, 2028)})
    for days in (DATES, DATES.strftime("%Y%m%d").rename("Date")):
        np.testing.assert_allclose(read(table.set_axis(days)).returns, changes(table))


@pytest.mark.parametrize("kind", ["prices", "levels"])
def test_periods_across_under_any_labels_are_warned_of(kind, read):
    table = pd.DataFrame(ASH.to_numpy().reshape(15, 10), DATES[:15]).add_prefix("H")
    assert "periods of one series" in read(table, kind=kind).warnings[0]


@pytest.mark.parametrize("copy", [900 / ASH, 1e5 / ASH, np.log(ASH)])
def test_the_rounding_tells_a_price_from_its_copy(copy, read):
    table = pd.DataFrame({"Oak": copy.round(4), "Ash": ASH})
    assert list(read(table).returns) == list(read(table[["Ash", "Oak"]]).returns) == ["Ash"]


def test_a_name_alone_drops_no_level(read):
    table = pd.DataFrame({"price": ASH, "volume": (1e4 * jitter(3, 0.5)).round(), "change": ELM})
    reading = read(table, kind="levels")
    assert list(reading.returns) == list(table) and not reading.warnings


GAINS = BOTH.pct_change().fillna(0)
RETURNS, OUTSIDE = changes(ASH), changes(walk(3))
IMPLIED = (jitter(3, 0.4) - 1 - 60 * GAINS["Ash"]).ewm(alpha=0.1, adjust=False).mean()
MIX = "is a product, a ratio or a mix of"


@pytest.mark.parametrize(
    ("table", "column", "is_read", "reason"),
    [
        (BOTH, (ASH * walk(3, 0.003)).round(1), True, "may be a number of units times 'Ash'"),
        (BOTH, walk(3, 0.005, 2e5).round(), True, "has only whole numbers"),
        (
            BOTH,
            OUTSIDE.rolling(15).corr(2 * OUTSIDE + changes(walk(4))),
            True,
            "undoes its moves 15 rows",
        ),
        (BOTH, 90 * (1 + GAINS.mean(axis=1)).cumprod(), True, MIX),
        (BOTH, (GAINS @ [0.6, 0.4] + jitter(3, 3e-4)).cumprod().mul(90).round(4), True, MIX),
        (BOTH, 20 * np.exp(IMPLIED), True, "swings with 'Ash'"),
        (BOTH, 1600 * GAINS["Elm"].rolling(60).std(), False, "follows the volatility of 'Elm'"),
        (RETURNS.to_frame("Ash"), RETURNS.clip(-1, 1), True, "repeats most values of"),
        (
            RETURNS.to_frame("Ash"),
            (RETURNS - RETURNS.rolling(20).mean()) / RETURNS.rolling(20).std(),
            True,
            "is a copy, on a moving scale",
        ),
        (BOTH.assign(Ash=ASH + 2 * ELM), ASH + ELM, False, "is a weighted sum of"),
        (BOTH, ASH / ELM, True, MIX),
        (BOTH, 90 * (1 + GAINS["Ash"] * (COUNT % 40 < 20)).cumprod(), False, "rests, or else"),
        (BOTH, (ASH * np.exp(-2e-5 * COUNT) / 2).round(4), True, "has, but for a steady drift"),
        (BOTH, np.where(COUNT < 70, 10, 1), False, "is a count or a code"),
        (changes(BOTH) / 100, (2e5 * OUTSIDE).round(2), False, "is far too large"),
    ],
    ids=[
        *(
            "fund size",
            "open interest",
            "correlation",
            "rebalanced",
            "costs",
            "implied",
            "volatility",
            "clipped",
        ),
        *("z-score", "spread", "ratio", "strategy", "share class", "unit", "cash flow"),
    ],
)
def test_the_later_column_is_named_with_its_reason(table, column, is_read, reason, read):
    reading = read(table.assign(Oak=column))
    assert list(reading.returns) == [*table, *["Oak"] * is_read]
    assert f"'Oak', which {reason}" in reading.warnings[0]


@pytest.mark.parametrize(
    ("column", "rows"),
    [
        (ASH * np.where(COUNT < 12, 20, 1), 25),
        (ASH * np.exp(0.01 * (14 - COUNT // 10)), ROWS),
        (ASH * 3e7 * np.exp(0.002 * COUNT) * walk(3, 0.001), ROWS),
    ],
    ids=["split", "dividends", "market value"],
)
def test_a_multiple_is_left_out_though_it_comes_first(column, rows, read):
    assert list(read(pd.DataFrame({"Oak": column, "Ash": ASH})[:rows]).returns) == ["Ash"]


def test_a_pegged_currency_is_kept_with_a_warning(read):
    reading = read(pd.DataFrame({"USD": ASH, "SAR": (3.75 * ASH).round(4)}))
    assert list(reading.returns) == ["USD", "SAR"] and "'SAR'" in reading.warnings[0]


def test_assets_with_one_gap_are_named_together():
    (found,) = return_warnings(changes(BOTH.drop(DATES[50:70])))
    assert found.startswith("Each of 'Ash', 'Elm' has a gap")


def test_a_numeric_key_under_which_the_dates_repeat(read):
    table = pd.concat([pd.DataFrame({"a": key, "b": p}) for key, p in ((11, ASH), (12, 3 * ELM))])
    np.testing.assert_allclose(read(table).returns, changes(BOTH))


def test_a_key_with_two_spellings_of_an_accent(read):
    table = BOTH.rename(columns={"Elm": "Orm\u00e9"}).rename_axis(columns="Ticker").stack()
    text = table.rename("Close").to_csv().replace("\u00e9", "e\u0301", 1)
    assert read(text).returns.shape == (ROWS - 1, 2)


@pytest.mark.parametrize("year", ["2921", "2521", "2121", "0221"])
def test_a_mistyped_year_is_named(year, read):
    text = BOTH.to_csv().replace("2021-03-01", f"{year}-03-01")
    with pytest.raises(gsa.InputError, match=f"Line 42: '{year}-03-01' has an unlikely year"):
        read(text)
    assert len(read(BOTH, start="1021", end="2921").returns) == ROWS - 1


def test_a_guessed_calendar_or_code_page_warns(read, tmp_path):
    reading = read(BOTH.to_csv().replace("2021-", "110/").replace("-", "/"))
    assert reading.span[1] == f"{DATES[-1]:%F}" and "Minguo" in reading.warnings[0]
    (tmp_path / "fund.csv").write_text(ASH.rename("基準価額").to_csv(), "cp932")
    with pytest.warns(gsa.GsaWarning, match="cp932.*--encoding"):
        assert list(gsa.read_returns(tmp_path / "fund.csv")) == ["基準価額"]


def test_rates_that_cross_zero_leave_no_half_of_a_curve(read):
    curve = pd.DataFrame({f"a{i}": np.log(walk(i, 0.03, 1)) for i in range(6)})
    curve = curve - curve.mean() + [0, 0, 0, 1, 2, 3]
    with pytest.raises(gsa.InputError, match="--kind rates"):
        read(curve)
    assert read(curve, kind="rates").returns.shape == (ROWS - 1, 6)


def test_neighbouring_maturities_are_all_read(read):
    level, slope = np.log(walk(1, 0.05, 20)), np.log(walk(2, 0.005, 1))
    curve = pd.DataFrame({f"a{i}": level + i * (0.2 + slope) for i in range(4)}).round(2)
    assert read(curve, kind="rates").returns.shape == (ROWS - 1, 4)


def test_one_unreadable_column_is_left_out_with_a_warning(read):
    reading = read(BOTH.assign(Oak=walk(3).astype(object).where(COUNT != 9, "shut")))
    assert list(reading.returns) == ["Ash", "Elm"]
    assert "'Oak'" in reading.warnings[0] and "--missing" in reading.warnings[0]


def test_the_flags_and_the_roles_in_the_command(run):
    table = BOTH.assign(Oak=walk(3)).astype(object)
    table.iloc[[7, 9], 0] = ["shut", -1]
    table.to_csv("file.csv")
    flags = ["--exclude", "Elm", "--missing", "shut", "--missing", "-1"]
    found = run("data", "file.csv", *flags, "--json")
    assert (found["columns"], found["n_obs"]) == (["Ash", "Oak"], ROWS - 3)
    assert [row["role"] for row in found["roles"]] == ["time", "series", "left out", "series"]
    assert "is named by --exclude" in run("data", "file.csv", *flags)
    assert "Elk" in run("data", "file.csv", "--exclude", "Elk", code=2)


def test_a_name_that_the_terminal_cannot_encode(run, monkeypatch):
    BOTH.rename(columns={"Elm": "楡"}).to_csv("file.csv")
    monkeypatch.setattr(sys, "stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii"))
    run("data", "file.csv")
    terminal.flush()
    assert rb"\u6961" in terminal.buffer.getvalue()


def test_whether_gsa_chose_the_assets(read):
    assert read(BOTH).chosen_by_gsa
    assert not read(BOTH, columns=("Ash", "Elm")).chosen_by_gsa
    assert not read(BOTH, exclude=("Elm",)).chosen_by_gsa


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


@pytest.mark.parametrize(
    "index",
    [
        DATES.strftime("%F"),
        DATES.strftime("%d.%m.%Y"),
        DATES.date,
        DATES.strftime("%Y%m%d").map(int),
    ],
)
def test_a_frame_is_sorted_by_dates_in_any_form(index):
    found = in_time_order(BOTH.set_axis(index)[::-1])
    assert list(found.index) == list(DATES)
    np.testing.assert_array_equal(found, BOTH)


def test_row_labels_are_no_dates():
    table = BOTH.set_axis(20_000 - COUNT)
    assert in_time_order(table).equals(table)


@pytest.mark.parametrize(
    ("column", "warning"),
    [
        (walk(3), None),
        (walk(3).where(COUNT > 90), None),
        (np.nan, None),
        (ASH.rolling(10).mean(), "'Oak' is a moving average of 'Ash'"),
        (ASH.shift(2), "'Oak' is a copy, 2 rows behind, of 'Ash'"),
        (220, "'Oak' never changes"),
        (walk(3).where(COUNT < ROWS - 8).ffill(), "'Oak' hasn't moved in its latest 8 rows"),
    ],
)
def test_the_check_of_a_frame_with_holidays(column, warning):
    returns = changes(BOTH.assign(Oak=column))
    returns.iloc[[20, 70], 0] = returns.iloc[[21, 100], 2] = np.nan
    found = return_warnings(returns)
    assert [text[: len(warning or "")] for text in found] == ([warning] if warning else [])


def test_dates_with_a_time_zone_are_checked_and_continued():
    returns = changes(BOTH.drop(DATES[50:70])).tz_localize("America/New_York")
    assert "has a gap of 31 days" in return_warnings(returns)[0]
    months = Observations.of(ASH.set_axis(pd.DatetimeIndex(MONTHS, freq=None)).tz_localize("UTC"))
    assert f"{months.following(2, None, None)[0][-1]:%F}" == "2013-08-01"


def test_a_change_of_spacing_and_stale_latest_rows():
    dates = pd.date_range(end="2020-12-25", periods=50, freq="7D").append(DATES[:100])
    (found,) = return_warnings(changes(BOTH.set_axis(dates)))
    assert "changes its spacing at 2021-01-04, from 7 days to 1 day" in found
    stale = np.append(changes(ASH), np.zeros(6))
    assert "latest 6" in without_stale_zeros(stale)[1][0]
    assert "latest" not in without_stale_zeros(stale[::-1])[1][0]
