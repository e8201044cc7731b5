"""A cheap upper bound on a volatility model's log-likelihood, from its quasi-likelihood.

log y² is the state plus noise. Taking that noise for Gaussian gives the Kalman filter of Harvey,
Ruiz and Shephard (1994), which falls short of the truth by about 0.3 an observation.
"""

import numpy as np

from gsa.compiled.jit import in_place
from gsa.core.scale import typical_size
from gsa.models.theta import Theta
from gsa.models.volatility import Parts

_SMALLEST = 0.02  # Of the typical size. A return near zero is an outlier in logs.
_SHORTFALL = 1.0  # The bound's margin for each observation.
_SPARE = 200.0  # Its margin for the whole series.


@in_place
def _kalman(values: np.ndarray, phi: float, sigma: float, variance: float, noise: float) -> float:
    mean = loglik = 0.0
    for value in values:
        if not np.isnan(value):
            spread = variance + noise
            error = value - mean
            loglik -= 0.5 * (np.log(2 * np.pi * spread) + error * error / spread)
            mean, variance = mean + variance / spread * error, variance * noise / spread
        mean, variance = phi * mean, phi * phi * variance + sigma * sigma
    return loglik


def upper_bound(parts: Parts, theta: Theta, y: np.ndarray) -> float:
    """A value that the log-likelihood doesn't reach, with a wide margin."""
    state = parts.state.at(theta)
    table = parts.shock.table(theta)
    masses = np.exp(table.values + table.knots).sum(axis=0)
    centre = np.average(2 * table.knots, weights=masses)
    noise = np.average((2 * table.knots - centre) ** 2, weights=masses)
    logs = 2 * np.log(np.maximum(np.abs(y), _SMALLEST * typical_size(y)))
    rough = _kalman(logs - state.mu - centre, state.phi, state.sigma, state.stationary_sd**2, noise)
    return float(rough - np.nansum(logs / 2 - _SHORTFALL) + _SPARE)
