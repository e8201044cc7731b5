"""Prices that stand still because the asset doesn't trade."""

import numpy as np
import pandas as pd
import pytest

import gsa
from gsa.risk.data.stale import stale_assets
from tests.reference.processes import KINDS, history, true_gains
from tests.support.books import spanning


@pytest.mark.parametrize("kind", ["shut_hedge", "stale_hedge"])
def test_a_leg_that_does_not_trade_leaves_a_hedge_its_risk(kind, rng):
    book = KINDS[kind](rng)
    returns, state = history(book, 600, rng)
    forecast = gsa.forecast_var(returns, weights=book.amounts, train=600, draws=512)
    truth = np.quantile(-true_gains(book, state, 1, 50_000, rng), 0.99)
    assert forecast.next_var == pytest.approx(truth, rel=0.2)
    assert any("an old price alone" in text for text in forecast.warnings)
    assert any("taken as stale" in text for text in forecast.warnings) == book.repeats_price


def test_zeros_are_stale_quotes_only_if_the_price_catches_up(rng):
    index, *own = rng.standard_normal((4, 1000))
    moves, is_open = pd.Series(index + 0.3 * own[0]), rng.random(1000) > 0.03
    table = {
        "index": index,
        "stale": spanning(moves, is_open).fillna(0),
        "as stale": spanning(moves + 0.1 * own[1], is_open).fillna(0),
        "still": (index + 0.3 * own[2]) * (rng.random(1000) > 0.3),
        "rounded": moves.cumsum().round().diff(),
    }
    assert stale_assets(pd.DataFrame(table)) == ["stale", "as stale"]
