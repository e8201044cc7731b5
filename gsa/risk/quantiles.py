"""Predictive distributions as tables of quantiles, a row per period.

A forecaster gives tail probabilities, since those can be averaged over θ and over the state. They
stand at `OFFSETS`, in units of a typical return, from its drift: the probability below each
negative offset, and above each positive one. All sums here run along rows, so that a period's
figure doesn't change, even in its last digit, with the periods that follow it.
"""

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.special import ndtri, roots_sh_legendre

from gsa.core.jit import helper

SCORES = np.linspace(-4.8, 4.8, 49)
"""The quantiles are tabulated at the probabilities Φ(SCORES)."""
_SMALLEST, _STEP, _HALF = -7.0, 0.1, 192
_SIZES = np.exp(_SMALLEST + _STEP * np.arange(_HALF))
OFFSETS = np.concatenate([-_SIZES[::-1], _SIZES])
LEAST_TAIL = 1e-12
_UNITS = np.eye(len(SCORES))
_SPLINE = CubicHermiteSpline(SCORES, _UNITS, np.gradient(_UNITS, SCORES, axis=0))


@helper
def count_tails(out: np.ndarray, draws: np.ndarray, weights: np.ndarray) -> None:
    """The tails of a sample whose weights sum to 1."""
    out[:] = 0
    for i in range(draws.size):
        position = (np.log(abs(draws[i])) - _SMALLEST) * (1 / _STEP)
        cell = int(min(position, _HALF - 1.0)) if position > 0 else 0
        out[_HALF + cell if draws[i] > 0 else _HALF - 1 - cell] += weights[i]
    for cell in range(1, _HALF):
        out[cell] += out[cell - 1]
        out[-1 - cell] += out[-cell]


def read_off(tails: np.ndarray, outcomes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's quantiles, and the normal score of its outcome."""
    scores = -np.sign(OFFSETS) * ndtri(tails.astype(float).clip(LEAST_TAIL, 1 - LEAST_TAIL))
    scores = np.maximum.accumulate(scores, axis=1)
    quantiles = [np.interp(SCORES, row, OFFSETS) for row in scores]
    found = [np.interp(value, OFFSETS, row) for value, row in zip(outcomes, scores, strict=True)]
    return np.array(quantiles), np.clip(found, SCORES[0], SCORES[-1])


def tail_rule(level: float) -> tuple[np.ndarray, np.ndarray]:
    """Probabilities, of which the first is the VaR's, and weights that average the quantiles there
    into the expected shortfall. The substitution p = (1 - level) u⁴ tames the tail."""
    nodes, weights = roots_sh_legendre(32)
    return (1 - level) * np.append(1, nodes**4), np.append(0, 4 * nodes**3 * weights)


def var_and_es(quantiles: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """As positive losses."""
    probabilities, weights = tail_rule(level)
    reading = _SPLINE(np.maximum(ndtri(probabilities), SCORES[0]))
    return -(quantiles * reading[0]).sum(axis=1), -(quantiles * (weights @ reading)).sum(axis=1)


def log_scores(quantiles: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
    """The log-density of each outcome, less a constant. One off the table counts as at its end."""
    rows = np.arange(len(outcomes))
    cell = ((quantiles < outcomes[:, None]).sum(axis=1) - 1).clip(0, len(SCORES) - 2)
    low, width = quantiles[rows, cell], np.maximum(np.diff(quantiles)[rows, cell], 1e-300)
    score = SCORES[cell] + (SCORES[1] - SCORES[0]) * (np.clip(outcomes - low, 0, width) / width)
    return -0.5 * score**2 - np.log(width)
