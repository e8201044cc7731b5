"""A column is an asset only if its numbers behave like one's."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from tests.reference.decoys import make_case, outcome
from tests.support.marks import warnings_are_errors
from tests.support.tables import ASH, BOTH, COUNT, DATES, ELM, ROWS, changes, jitter, walk

pytestmark = warnings_are_errors


def test_no_random_decoy_is_misread_in_silence(tmp_path):
    cases = map(make_case, range(4))
    found = Counter(outcome(c, c.decoyed, tmp_path / "table.csv")[0] for c in cases)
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
    parsed = read(BOTH.assign(Oak=column))
    np.testing.assert_allclose(parsed.returns, changes(BOTH))
    assert parsed.roles.set_index("column")["role"]["Oak"] == role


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


def test_interest_among_returns_is_read_and_a_volatility_is_not(read):
    returns = changes(BOTH.assign(Oak=walk(3, 0.02), Yew=walk(4, 0.002)))
    fund = changes(walk(5, 0.03, 1).div(1e4).add(1).cumprod())
    decoys = {"Risk": returns["Yew"].rolling(20).std(), "Paid": 0.02 * (COUNT[1:] % 60 == 9)}
    parsed = read(returns.assign(Fund=fund, **decoys))
    assert list(parsed.returns) == [*returns, "Fund"]
    assert list(read(returns[["Ash"]].assign(Fund=fund)).returns) == ["Ash", "Fund"]


def test_a_name_alone_drops_no_level(read):
    table = pd.DataFrame({"price": ASH, "volume": (1e4 * jitter(3, 0.5)).round(), "change": ELM})
    parsed = read(table, kind="levels")
    assert list(parsed.returns) == list(table) and not parsed.warnings


def test_one_unreadable_column_is_left_out_with_a_warning(read):
    parsed = read(BOTH.assign(Oak=walk(3).astype(object).where(COUNT != 9, "shut")))
    assert list(parsed.returns) == ["Ash", "Elm"]
    assert "'Oak'" in parsed.warnings[0] and "--missing" in parsed.warnings[0]
