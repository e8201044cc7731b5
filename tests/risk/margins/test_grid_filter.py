"""A margin's forecast on the grid, against its shock's tails."""

import numpy as np
import pytest

from gsa.models.lookup import find_model
from gsa.models.theta import as_theta
from gsa.models.volatility import volatility_parts
from gsa.risk.margins.forecaster import Estimate
from gsa.risk.margins.grid_filter import GridForecaster
from gsa.risk.quantiles import OFFSETS


@pytest.mark.parametrize(
    ("name", "shape"), [("gsv", ()), ("asv", (1.3,)), ("svstl", (5, -0.3, -0.5))]
)
def test_a_grid_forecast_has_the_tails_of_its_shock(name, shape):
    """With so small a σ_v the state is known, and a return is the shock."""
    model, y = find_model(name), np.append(np.ones(40), np.nan)
    values, parts = np.array([0, 0.5, 1e-3, *shape]), volatility_parts(model)
    fitted = Estimate(40, [], values, values[None], np.ones(1), True, [])
    draws = GridForecaster(model, parts, "auto", y, None).fit(40, fitted)
    tails = draws.filter_at(values, None).advance(slice(0, 1), [1]).tails[0, 0]
    exact = parts.shock.table(as_theta(model.bounds, values)).tail(OFFSETS)
    np.testing.assert_allclose(tails[exact > 1e-7], exact[exact > 1e-7], rtol=0.005)
