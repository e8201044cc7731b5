"""Predictive distributions as tables of quantiles, a row per period.

With Q the quantile function of a gain, and p = 1 - level,

    VaR = -Q(p),    ES = -(1 / p) ∫₀ᵖ Q(u) du.

A table holds Q at evenly spaced normal scores, in which it is smooth: a Gaussian's is a line.

A forecaster gives tail probabilities, since those can be averaged over θ and over the state. They
stand at `OFFSETS`, in units of a typical return, from its centre: the probability below each
negative offset, and above each positive one. All sums here run along rows, so that a period's
figure doesn't change, even in its last digit, with the periods that follow it.
"""

from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicHermiteSpline
from scipy.special import ndtr, ndtri, roots_sh_legendre

SCORES = np.linspace(-4.8, 4.8, 49)
"""The quantiles are tabulated at the probabilities Φ(SCORES)."""
LOG_STEP = 0.1  # Interpolating across it costs a quantile about 0.1%.
LOG_SIZES = -7 + LOG_STEP * np.arange(192)
OFFSETS = np.concatenate([-np.exp(LOG_SIZES[::-1]), np.exp(LOG_SIZES)])
LEAST_TAIL = 1e-12  # A tail of 0 would have an infinite normal score.
PROBABILITIES = ndtr(SCORES)
_UNITS = np.eye(len(SCORES))
_SPLINE = CubicHermiteSpline(SCORES, _UNITS, np.gradient(_UNITS, SCORES, axis=0))


class Losses(NamedTuple):
    """By row, with a loss as a positive number."""

    var: np.ndarray
    es: np.ndarray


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


def _interpolation(probabilities: np.ndarray) -> np.ndarray:
    """The weights (probabilities, scores) that interpolate a table."""
    return _SPLINE(np.maximum(ndtri(probabilities), SCORES[0]))


def quantiles_at(tables: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """The tables' quantiles, as (rows, probabilities)."""
    return (tables[:, None] * _interpolation(probabilities)).sum(axis=-1)


def var_and_es(quantiles: np.ndarray, level: float) -> Losses:
    probabilities, weights = tail_rule(level)
    at_nodes = _interpolation(probabilities)
    var = -(quantiles * at_nodes[0]).sum(axis=1)
    es = -(quantiles * (weights @ at_nodes)).sum(axis=1)
    return Losses(var, es)


def of_sample(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The table of a sample whose weights sum to 1."""
    order = np.argsort(values)
    weights = weights[order]
    return np.interp(PROBABILITIES, np.cumsum(weights) - weights / 2, values[order])


def as_sample(table: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A sample in the order of `values` that has the table's distribution. Each draw is the mean of
    the slice of probability that it stands for, so the expected shortfall is the table's too."""
    scores = np.linspace(SCORES[0], SCORES[-1], 40 * len(SCORES))
    quantiles = np.maximum.accumulate(_SPLINE(scores) @ table)
    quantiles = np.pad(quantiles, 1, "edge")
    below = np.r_[0, ndtr(scores), 1]
    order = np.argsort(values)
    found = np.empty(len(values))
    edges = np.cumsum(np.append(0, weights[order]))
    areas = np.interp(edges, below, cumulative_trapezoid(quantiles, below, initial=0))
    # In a slice too thin for a difference of areas to be told from rounding, its edge will do.
    is_thin = weights[order] < 1e-9
    means = np.diff(areas) / np.where(is_thin, 1, weights[order])
    found[order] = np.where(is_thin, np.interp(edges[1:], below, quantiles), means)
    return found


def stretched(tables: np.ndarray, factor: np.ndarray | float) -> np.ndarray:
    """The tables, scaled about their medians."""
    return tables + (factor - 1) * (tables - tables[..., [len(SCORES) // 2]])


def with_zero_returns(table: np.ndarray, share: float) -> np.ndarray:
    """The table of a return that is 0 with probability `share`, and otherwise follows `table`."""
    below = np.interp(ndtri((PROBABILITIES / (1 - share)).clip(None, 1)), SCORES, table)
    above = np.interp(-ndtri((PROBABILITIES[::-1] / (1 - share)).clip(None, 1)), SCORES, table)
    return np.minimum(below, 0) + np.maximum(above, 0)


def log_scores(quantiles: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
    """The log-density of each outcome, less a constant. Off the table it falls as a Cauchy's, so
    that a table of no width can't score well."""
    rows = np.arange(len(outcomes))
    cell = ((quantiles < outcomes[:, None]).sum(axis=1) - 1).clip(0, len(SCORES) - 2)
    low = quantiles[rows, cell]
    width = np.maximum(np.diff(quantiles)[rows, cell], 1e-100)
    place = (outcomes - low) / width
    score = SCORES[cell] + (SCORES[1] - SCORES[0]) * place.clip(0, 1)
    return -0.5 * score**2 - np.log(width) - 2 * np.log1p(np.abs(place - place.clip(0, 1)))
