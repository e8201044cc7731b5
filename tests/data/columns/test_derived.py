"""A column that is made from others is named with its reason."""

import numpy as np
import pandas as pd
import pytest

from tests.support.marks import warnings_are_errors
from tests.support.tables import ASH, BOTH, COUNT, ELM, ROWS, changes, jitter, walk

pytestmark = warnings_are_errors


GAINS = BOTH.pct_change().fillna(0)
RETURNS, OUTSIDE = changes(ASH), changes(walk(3))
IMPLIED = (jitter(3, 0.4) - 1 - 60 * GAINS["Ash"]).ewm(alpha=0.1, adjust=False).mean()
MIX = "is a product, a ratio or a mix of"


def test_a_late_market_is_smooth_and_so_is_a_rough_average(read):
    smooth = np.sqrt(ELM * ELM.shift().bfill()) * walk(3, 0.003, 1)
    assert not read(BOTH.assign(Oak=smooth * 7)).warnings
    assert "'Oak'" in read(BOTH.assign(Oak=smooth)).warnings[0]


def test_the_mean_of_returns_is_no_price(read):
    returns = changes(BOTH) + 0.3
    mean = returns["Ash"].rolling(40).mean() + 0.4
    assert list(read(returns.assign(Oak=mean)).returns) == ["Ash", "Elm"]


def test_a_lag_of_most_of_the_file(read):
    prices = pd.concat([walk(4)[50:] / walk(4).iloc[-1] * 80, ASH]).round(4).to_numpy()
    assert "100 rows behind, of 'Ash'" in read(BOTH.assign(Oak=prices[:ROWS])).warnings[0]


def test_net_assets_are_the_price_times_the_shares(read):
    shares = walk(3, 0.01, 4e6).round()
    parsed = read(BOTH.assign(Shares=shares, Oak=(ASH * shares).round(2)))
    assert list(parsed.returns) == ["Ash", "Elm"]
    assert "'Oak', which is 'Ash' times 'Shares'" in parsed.warnings[0]


@pytest.mark.parametrize("copy", [900 / ASH, 1e5 / ASH, np.log(ASH)])
def test_the_rounding_tells_a_price_from_its_copy(copy, read):
    table = pd.DataFrame({"Oak": copy.round(4), "Ash": ASH})
    assert list(read(table).returns) == list(read(table[["Ash", "Oak"]]).returns) == ["Ash"]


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
        (
            BOTH,
            90 * (1 + GAINS["Ash"] * (COUNT % 40 < 20)).cumprod(),
            False,
            "is unchanged, or else",
        ),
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
    parsed = read(table.assign(Oak=column))
    assert list(parsed.returns) == [*table, *["Oak"] * is_read]
    assert f"'Oak', which {reason}" in parsed.warnings[0]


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
    parsed = read(pd.DataFrame({"USD": ASH, "SAR": (3.75 * ASH).round(4)}))
    assert list(parsed.returns) == ["USD", "SAR"] and "'SAR'" in parsed.warnings[0]


@pytest.mark.parametrize("drift", [0.002, -0.002])
def test_a_multiple_that_drifts_is_no_asset_unless_a_fee_explains_it(drift, read):
    """Holding one against the other would earn 50% a year at a risk of 1.6%. A fee is 0.5%."""
    tracker = ASH * walk(3, 0.001, 3)
    parsed = read(BOTH.assign(Oak=(tracker * np.exp(drift * COUNT)).round(4)))
    assert list(parsed.returns) == ["Ash", "Elm"]
    assert "'Oak', which is a drifting multiple of 'Ash'" in parsed.warnings[0]
    fund = read(BOTH.assign(Oak=(tracker * np.exp(drift / 100 * COUNT)).round(4)))
    assert list(fund.returns) == ["Ash", "Elm", "Oak"] and not fund.warnings
