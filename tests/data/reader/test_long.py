"""Long tables, in which a key says which asset a row belongs to."""

import numpy as np
import pandas as pd
import pytest

from tests.support.marks import warnings_are_errors
from tests.support.tables import ASH, BOTH, ELM, ROWS, changes, walk

pytestmark = warnings_are_errors


@pytest.mark.parametrize(
    ("keys", "spread"), [(range(1000, 1100, 10), 0.4), ((20220318, 20220617, 20221216), 0.05)]
)
def test_strikes_and_expiries_lie_close_together_and_are_keys(keys, spread, read):
    parts = [{"a": key, "b": ASH + i * spread * walk(i, 0.05, 1)} for i, key in enumerate(keys)]
    assert list(read(pd.concat(map(pd.DataFrame, parts))).returns) == list(map(str, keys))


def test_a_code_that_is_not_the_key_is_not_called_one(read):
    returns = changes(BOTH.assign(Oak=walk(3)))
    table = returns.rename_axis(columns="Ticker").stack().rename("Return").reset_index("Ticker")
    parsed = read(table.assign(Sector=table["Ticker"].map({"Ash": 45, "Elm": 45, "Oak": 10})))
    assert list(parsed.returns) == list(returns)
    assert not any("key" in text for text in parsed.warnings)


def test_a_numeric_key_under_which_the_dates_repeat(read):
    table = pd.concat([pd.DataFrame({"a": key, "b": p}) for key, p in ((11, ASH), (12, 3 * ELM))])
    np.testing.assert_allclose(read(table).returns, changes(BOTH))


def test_a_key_with_two_spellings_of_an_accent(read):
    table = BOTH.rename(columns={"Elm": "Orm\u00e9"}).rename_axis(columns="Ticker").stack()
    text = table.rename("Close").to_csv().replace("\u00e9", "e\u0301", 1)
    assert read(text).returns.shape == (ROWS - 1, 2)
