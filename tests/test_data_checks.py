"""The one check of the data warns with asset and date, by every route, and is otherwise quiet."""

import re

import numpy as np
import pandas as pd
import pytest

import gsa
from gsa.data.checks import return_warnings

DATES = pd.bdate_range("2015-01-05", periods=300, name="Date")


def prices(seed=0):
    moves = 0.012 * np.random.default_rng(seed).standard_t(6, (300, 2))
    return pd.DataFrame(80 * np.exp(np.cumsum(moves, axis=0)), DATES, ["Ash", "Elm"])


def spoiled(rows, factor, seed=0):
    table = prices(seed)
    table.iloc[rows, 1] *= factor
    return table


def read(table, folder, **options):
    table.to_csv(folder / "file.csv")
    return gsa.read_returns(folder / "file.csv", **options)


@pytest.mark.parametrize("factor", [1 / 2, 2 / 3, 1 / 4, 1 / 7, 10, 0.01])
@pytest.mark.parametrize("row", [3, 150, 299])
def test_a_split_or_a_change_of_unit(factor, row, tmp_path):
    table = spoiled(slice(row, None), factor, seed=row)
    with pytest.warns(gsa.GsaWarning, match=f"'Elm' .* {DATES[row]:%Y-%m-%d} .*split"):
        found = read(table, tmp_path)
    np.testing.assert_allclose(found, 100 * np.log(table).diff().iloc[1:])


@pytest.mark.parametrize("factor", [100, 0.1, 1.4])
@pytest.mark.parametrize("rows", [[40], [298], [100, 101]])
def test_a_tick_that_reverses(factor, rows, tmp_path):
    with pytest.warns(gsa.GsaWarning, match=f"'Elm' jumps at {DATES[rows[0]]:%Y-%m-%d}") as seen:
        read(spoiled(rows, factor), tmp_path)
    assert len(seen) == 1


@pytest.mark.parametrize(("factor", "how"), [(0.01, "smaller"), (100, "larger")])
@pytest.mark.parametrize("row", [15, 150, 285])
def test_returns_that_change_their_unit(factor, how, row):
    returns = np.log(prices(row)).diff()
    returns.iloc[row:, 1] *= factor
    near = "|".join(f"{day:%Y-%m-%d}" for day in DATES[row - 1 : row + 2])
    assert re.search(f"'Elm' has far {how} returns from ({near})", str(return_warnings(returns)))


@pytest.mark.parametrize(("assets", "rows"), [(1, 4), (2, 2), (5, 1), (2, 40)])
def test_an_update_in_the_wrong_unit_warns(assets, rows, rng):
    returns = pd.DataFrame(rng.standard_normal((300, assets)), DATES).add_prefix("a")
    saved = gsa.forecast_var(returns[:-rows], "gsv", train=200)
    assert "decimals" not in str(saved.update(returns[-rows:]).warnings)
    with pytest.warns(gsa.GsaWarning, match="percent and decimals were mixed"):
        saved.update(returns[-rows:] / 100)


def test_a_gap_an_early_end_and_a_rate(tmp_path, rng):
    with pytest.warns(gsa.GsaWarning, match=f"gap .* to {DATES[160]:%Y-%m-%d}"):
        read(prices().drop(DATES[100:160]), tmp_path)
    with pytest.warns(gsa.GsaWarning, match=f"'Elm' ends at {DATES[249]:%Y-%m-%d}"):
        read(spoiled(slice(250, None), np.nan), tmp_path)
    falling = np.linspace(5, 0.8, 300) + np.cumsum(rng.normal(0, 0.02, 300)) / 2
    for name in ("10Y yield", "X"):
        table = pd.DataFrame({name: (falling + rng.normal(0, 0.05, 300)).round(2)}, DATES)
        with pytest.warns(gsa.GsaWarning, match="--kind rates"):
            read(table, tmp_path)


def test_wild_markets_raise_at_most_one_warning_in_forty_years():
    theta = {"mu": 0.5, "phi": 0.97, "sigma_v": 0.3, "nu": 6}
    series = [gsa.simulate("svt", theta, 2500, seed=seed)[["y"]] for seed in range(20)]
    # A rare real move of a quarter or more can't be told from a split.
    assert sum(len(return_warnings(y, 0.01)) for y in series) <= 20 * 2500 / 10_000


def test_every_command_and_call_warns(run):
    table = spoiled(slice(200, None), 0.5)[["Elm"]]
    table.to_csv("split.csv")
    day = f"{DATES[200]:%Y-%m-%d}"
    for command in ("data", "fit", "var"):
        found = run(command, "split.csv", "--json")["warnings"]
        assert sum(day in text and "split" in text for text in found) == 1, command
    returns = 100 * np.log(table).diff().iloc[1:]
    for result in (gsa.fit(returns["Elm"]), gsa.forecast_var(returns)):
        assert any(day in text and "split" in text for text in result.warnings)


def test_an_ended_asset_of_weight_zero_costs_no_rows(run):
    spoiled(slice(250, None), np.nan).to_csv("ended.csv")
    found = run("var", "ended.csv", "--weights", "1,0", "--json")
    assert found["as_of"] == f"{DATES[-1]:%Y-%m-%d}"
    assert not any("Elm" in text for text in found["warnings"])


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_priors_in_any_encoding_may_fix_a_parameter(encoding, run, tmp_path):
    (tmp_path / "priors.yaml").write_text("# Persistenz, geschätzt\nphi: 0.98\n", encoding)
    found = run("fit", "returns.csv", "--priors", "priors.yaml", "--json")
    assert list(found["parameters"]) == ["mu", "sigma_v"]


@pytest.mark.parametrize(
    "column", [DATES.day_of_week, DATES.day_of_week + 1, DATES.strftime("%Y%m%d").astype(int)]
)
@pytest.mark.parametrize("is_dated", [True, False])
def test_a_part_of_the_date_in_a_frame_is_named(column, is_dated):
    table = (100 * np.log(prices()).diff()).assign(Oak=column).iloc[1:]
    with pytest.raises(gsa.InputError, match="'Oak' holds a date"):
        gsa.forecast_var(table if is_dated else table.reset_index(drop=True), model="gsv")


def test_warnings_agree_and_only_a_file_has_flags(tmp_path):
    table = prices().assign(Oak=lambda both: 50 * both["Ash"] / both["Elm"])
    with pytest.warns(gsa.GsaWarning):
        returns = read(table, tmp_path)
    assert all("a ratio" in text and "--exclude" in text for text in returns.attrs["warnings"])
    (found,) = return_warnings(returns)
    assert "a ratio" in found and "--" not in found
