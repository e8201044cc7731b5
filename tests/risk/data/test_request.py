"""A forecast's bad settings are named."""

import numpy as np
import pandas as pd
import pytest

import gsa


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"weights": [1]}, "1 weights for 2 assets"),
        ({"weights": {"A": 1, "C": 1}}, "Unknown asset"),
        ({"weights": {"A": 1}}, "no weight for B"),
        ({"weights": [0, 0]}, "not all zero"),
        ({"horizon": 0}, "horizon"),
        ({"horizon": 1.5}, "horizon"),
        ({"horizon": 200}, "over half"),
        ({"refit": -1}, "refit"),
        ({"positions": {"C": 1}}, "Unknown asset"),
        ({"positions": [np.inf, 1]}, "finite"),
        ({"positions": [1, 1], "weights": [1, 1]}, "not both"),
        ({"highs": np.ones(3), "lows": np.ones(3)}, "shape"),
        ({"level": 99}, "such as 0.99"),
        ({"train": 5000}, "train"),
        ({"draws": 10**9}, "draws"),
    ],
)
def test_bad_settings_are_named(settings, message, portfolio):
    with pytest.raises(gsa.InputError, match=message):
        gsa.forecast_var(portfolio, **settings)


def test_more_assets_than_observations(rng):
    with pytest.raises(gsa.InputError, match="more observations than assets"):
        gsa.forecast_var(pd.DataFrame(rng.standard_normal((60, 80))))
