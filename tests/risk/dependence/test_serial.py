"""Serial dependence is found where it is, and only there."""

import numpy as np
import pytest

from gsa.risk.dependence.serial import fit_serial
from tests.support.books import SHAPE


def test_independent_returns_get_no_serial_term(rng):
    """The bound allows 1% of false alarms, so 4 in 100 would be a 1 in 55 event."""
    samples = [rng.standard_t(5, (400, 3)) @ np.linalg.cholesky(SHAPE).T for _ in range(100)]
    assert sum(len(fit_serial(y, np.isfinite(y), with_drift=True).sources) > 0 for y in samples) < 4


@pytest.mark.parametrize("gain", [0.17, 0.36])
def test_a_wandering_drift_is_followed_at_its_own_rate(gain, rng):
    """Both gains lie midway between two candidates. The standard error is about 0.012."""
    news = rng.standard_normal((4000, 1))
    y = news + gain * (np.cumsum(news, axis=0) - news)
    serial = fit_serial(y, np.isfinite(y), with_drift=True)
    assert (serial.effects @ serial.sources).item() == pytest.approx(gain, abs=0.04)
    assert serial.covariance.item() == pytest.approx(1, abs=0.07)
