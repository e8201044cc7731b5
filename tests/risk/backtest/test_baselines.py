"""The benchmark forecasts use only the past, and agree with `arch`."""

import numpy as np
import pytest
from arch import arch_model

from gsa.risk.backtest.baselines import garch, historical


@pytest.mark.parametrize("horizon", [1, 5])
@pytest.mark.parametrize("method", [garch, historical])
def test_benchmarks_use_only_the_past(method, horizon, returns):
    changed = returns.to_numpy().copy()
    changed[200:] = -40
    before, after = (
        -method(y, 150, np.array([0.01]), horizon)[:, 0] for y in (returns.values, changed)
    )
    assert len(before) == 101
    np.testing.assert_allclose(before[:51], after[:51], rtol=1e-6)
    assert after[51] > before[51]


def test_the_garch_benchmark_is_archs(returns):
    model = arch_model(returns, dist="t")
    fitted = model.fit(disp="off")
    forecast, shock = fitted.forecast(), model.distribution.ppf(0.01, [fitted.params["nu"]])
    expected = -(forecast.mean + shock * np.sqrt(forecast.variance)).iloc[-1, 0]
    assert -garch(returns.values, 250, np.array([0.01]))[0] == pytest.approx([expected], rel=0.01)
