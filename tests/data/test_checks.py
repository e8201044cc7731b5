"""The one check of the data warns with asset and date, by every route, and is otherwise quiet."""

import re

import numpy as np
import pandas as pd
import pytest

import gsa
from gsa.data.checks import return_warnings
from gsa.data.series import without_stale_zeros
from gsa.fitting.observations import Observations
from tests.support.marks import warnings_are_errors
from tests.support.tables import (
    ASH,
    BOTH,
    COUNT,
    DATES,
    MONTHS,
    ROWS,
    WEEKDAYS,
    changes,
    prices,
    spoiled,
    walk,
)


@warnings_are_errors
def test_assets_with_one_gap_are_named_together():
    (found,) = return_warnings(changes(BOTH.drop(DATES[50:70])))
    assert found.startswith("Each of 'Ash', 'Elm' has a gap")


@warnings_are_errors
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


@warnings_are_errors
def test_dates_with_a_time_zone_are_checked_and_continued():
    returns = changes(BOTH.drop(DATES[50:70])).tz_localize("America/New_York")
    assert "has a gap of 31 days" in return_warnings(returns)[0]
    months = Observations.of(ASH.set_axis(pd.DatetimeIndex(MONTHS, freq=None)).tz_localize("UTC"))
    assert f"{months.following(2, None, None)[0][-1]:%F}" == "2013-08-01"


@warnings_are_errors
def test_a_change_of_spacing_and_stale_latest_rows():
    dates = pd.date_range(end="2020-12-25", periods=50, freq="7D").append(DATES[:100])
    (found,) = return_warnings(changes(BOTH.set_axis(dates)))
    assert "changes its spacing at 2021-01-04, from 7 days to 1 day" in found
    stale = np.append(changes(ASH), np.zeros(6))
    assert "latest 6" in without_stale_zeros(stale)[1][0]
    assert "latest" not in without_stale_zeros(stale[::-1])[1][0]


def read_back(table, folder, **options):
    table.to_csv(folder / "file.csv")
    return gsa.read_returns(folder / "file.csv", **options)


@pytest.mark.parametrize("factor", [1 / 2, 2 / 3, 1 / 4, 1 / 7, 10, 0.01])
@pytest.mark.parametrize("row", [3, 150, 299])
def test_a_split_or_a_change_of_unit(factor, row, tmp_path):
    table = spoiled(slice(row, None), factor, seed=row)
    with pytest.warns(gsa.GsaWarning, match=f"'Elm' .* {WEEKDAYS[row]:%Y-%m-%d} .*split"):
        found = read_back(table, tmp_path)
    np.testing.assert_allclose(found, 100 * np.log(table).diff().iloc[1:])


@pytest.mark.parametrize("factor", [100, 0.1, 1.4])
@pytest.mark.parametrize("rows", [[40], [298], [100, 101]])
def test_a_tick_that_reverses(factor, rows, tmp_path):
    with pytest.warns(gsa.GsaWarning, match=f"'Elm' jumps at {WEEKDAYS[rows[0]]:%Y-%m-%d}") as seen:
        read_back(spoiled(rows, factor), tmp_path)
    assert len(seen) == 1


@pytest.mark.parametrize(("factor", "how"), [(0.01, "smaller"), (100, "larger")])
@pytest.mark.parametrize("row", [15, 150, 285])
def test_returns_that_change_their_unit(factor, how, row):
    returns = np.log(prices(row)).diff()
    returns.iloc[row:, 1] *= factor
    near = "|".join(f"{day:%Y-%m-%d}" for day in WEEKDAYS[row - 1 : row + 2])
    assert re.search(f"'Elm' has far {how} returns from ({near})", str(return_warnings(returns)))


@pytest.mark.parametrize(("assets", "rows"), [(1, 4), (2, 2), (5, 1), (2, 40)])
def test_an_update_in_the_wrong_unit_warns(assets, rows, rng):
    returns = pd.DataFrame(rng.standard_normal((300, assets)), WEEKDAYS).add_prefix("a")
    saved = gsa.forecast_var(returns[:-rows], "gsv", train=200)
    assert "decimals" not in str(saved.update(returns[-rows:]).warnings)
    with pytest.warns(gsa.GsaWarning, match="percent and decimals were mixed"):
        saved.update(returns[-rows:] / 100)


def test_a_gap_an_early_end_and_a_rate(tmp_path, rng):
    with pytest.warns(gsa.GsaWarning, match=f"gap .* to {WEEKDAYS[160]:%Y-%m-%d}"):
        read_back(prices().drop(WEEKDAYS[100:160]), tmp_path)
    with pytest.warns(gsa.GsaWarning, match=f"'Elm' ends at {WEEKDAYS[249]:%Y-%m-%d}"):
        read_back(spoiled(slice(250, None), np.nan), tmp_path)
    falling = np.linspace(5, 0.8, 300) + np.cumsum(rng.normal(0, 0.02, 300)) / 2
    for name in ("10Y yield", "X"):
        table = pd.DataFrame({name: (falling + rng.normal(0, 0.05, 300)).round(2)}, WEEKDAYS)
        with pytest.warns(gsa.GsaWarning, match="--kind rates"):
            read_back(table, tmp_path)


def test_wild_markets_raise_at_most_one_warning_in_forty_years():
    theta = {"mu": 0.5, "phi": 0.97, "sigma_v": 0.3, "nu": 6}
    series = [gsa.simulate("svt", theta, 2500, seed=seed)[["y"]] for seed in range(20)]
    # A rare real move of a quarter or more can't be told from a split.
    assert sum(len(return_warnings(y, 0.01)) for y in series) <= 20 * 2500 / 10_000


def test_every_command_and_call_warns(run):
    table = spoiled(slice(200, None), 0.5)[["Elm"]]
    table.to_csv("split.csv")
    day = f"{WEEKDAYS[200]:%Y-%m-%d}"
    for command in ("data", "fit", "var"):
        found = run(command, "split.csv", "--json")["warnings"]
        assert sum(day in text and "split" in text for text in found) == 1, command
    returns = 100 * np.log(table).diff().iloc[1:]
    for result in (gsa.fit(returns["Elm"]), gsa.forecast_var(returns)):
        assert any(day in text and "split" in text for text in result.warnings)


@pytest.mark.parametrize(
    "column",
    [WEEKDAYS.day_of_week, WEEKDAYS.day_of_week + 1, WEEKDAYS.strftime("%Y%m%d").astype(int)],
)
@pytest.mark.parametrize("is_dated", [True, False])
def test_a_part_of_the_date_in_a_frame_is_named(column, is_dated):
    table = (100 * np.log(prices()).diff()).assign(Oak=column).iloc[1:]
    with pytest.raises(gsa.InputError, match="'Oak' holds a date"):
        gsa.forecast_var(table if is_dated else table.reset_index(drop=True), model="gsv")


def test_warnings_agree_and_only_a_file_has_flags(tmp_path):
    table = prices().assign(Oak=lambda both: 50 * both["Ash"] / both["Elm"])
    with pytest.warns(gsa.GsaWarning):
        returns = read_back(table, tmp_path)
    assert all("a ratio" in text and "--exclude" in text for text in returns.attrs["warnings"])
    (found,) = return_warnings(returns)
    assert "a ratio" in found and "--" not in found
