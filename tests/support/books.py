"""Returns for the tests of VaR, and the comparison of two forecasts."""

from dataclasses import asdict, fields

import numpy as np
import pandas as pd
import pytest
from scipy import stats

Z = stats.norm.ppf(0.99)
SHAPE = np.array([[1, 0.7, -0.3], [0.7, 1, 0], [-0.3, 0, 1]])


def dated(values, columns=None, freq="B"):
    return pd.DataFrame(
        values, pd.date_range("2020-01-06", periods=len(values), freq=freq), columns
    )


def spanning(returns, is_open):
    """An asset's returns between the rows on which it trades."""
    levels = returns.cumsum()[is_open]
    return (levels - levels.shift(fill_value=0)).reindex(returns.index)


def assert_same(one, other):
    for name in (each.name for each in fields(one) if not each.name.startswith("_")):
        a, b = getattr(one, name), getattr(other, name)
        if isinstance(a, pd.Series | pd.DataFrame):
            pd.testing.assert_frame_equal(
                pd.DataFrame(a),
                pd.DataFrame(b),
                check_freq=False,
                check_index_type=False,
                rtol=1e-6,
            )
        elif name == "backtest":
            assert asdict(a) == pytest.approx(asdict(b), nan_ok=True)
        else:
            assert a == (pytest.approx(b) if isinstance(a, float) else b), name
