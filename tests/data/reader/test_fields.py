"""The close among an asset's other fields: highs, lows, lags, factors and codes."""

import numpy as np
import pandas as pd
import pytest

import gsa
from tests.support.marks import warnings_are_errors
from tests.support.price_files import log_changes, quotes
from tests.support.tables import ASH, changes

pytestmark = warnings_are_errors


def test_a_high_that_often_repeats_still_brackets_the_close(read):
    opening = ASH.shift().bfill()
    fields = [opening, np.maximum(opening, ASH) + 0.3, np.minimum(opening, ASH) - 0.3, ASH]
    parsed = read(pd.concat(fields, axis=1).round(4).to_csv(header=False))
    np.testing.assert_allclose(parsed.returns.squeeze(), changes(ASH))
    assert parsed.highs is not None


@pytest.mark.parametrize("seed", range(5))
def test_fields_are_known_by_their_numbers(seed, read_content):
    table = quotes(np.random.default_rng(seed))
    found = read_content(table.to_csv(header=False))
    assert list(found) == ["EURUSD"]
    np.testing.assert_allclose(found.iloc[:, 0], log_changes(table["Close"]))
    found = read_content(table.set_axis(["avaus", "ylin", "alin", "päätös", "vaihto"], axis=1))
    np.testing.assert_allclose(found, log_changes(table[["Close"]]))


def test_a_lagged_close_is_no_asset(read_content, rng):
    table = quotes(rng)[["Close"]]
    np.testing.assert_allclose(
        read_content(table.assign(pre_close=table.shift())), log_changes(table)
    )
    with pytest.warns(gsa.GsaWarning, match="left out 'eilen'"):
        found = read_content(table.assign(eilen=table.shift()).rename(columns={"Close": "Nokia"}))
    np.testing.assert_allclose(found, log_changes(table))


def test_an_unknown_column_is_never_dropped_in_silence(read_content, rng):
    with pytest.warns(gsa.GsaWarning, match="left out 'Sentiment'.*--column"):
        found = read_content(quotes(rng).assign(Sentiment=rng.normal(size=120)))
    assert found.attrs["warnings"] and list(found) == ["Close"]


@pytest.mark.parametrize(("name", "power"), [("adj_factor", 1), ("Adjustment Factor", -1)])
def test_a_factor_adjusts_the_close(name, power, read_content, rng):
    table, split = quotes(rng)[["Close"]], np.where(np.arange(120) < 70, 1.0, 2.0)
    found = read_content(table.div(split, axis=0).assign(**{name: split**power}))
    np.testing.assert_allclose(found, log_changes(table))


def test_codes_among_the_numbers_of_crsp(read_content, rng):
    close = quotes(rng)["Close"]
    table = pd.DataFrame({"PERMNO": 10107, "PRC": close, "RET": close.pct_change().astype(object)})
    table.iloc[0, 2], table.iloc[30, 2] = "C", -99.0
    table.iloc[10:14, 1] *= -1
    table.iloc[60:, 1] /= 3
    np.testing.assert_allclose(read_content(table).iloc[:, 0], log_changes(close), atol=1e-9)
