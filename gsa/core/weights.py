"""Importance weights, of particles and of parameters alike.

Draws x_i from a density q stand for a density p once they are weighted by w_i ∝ p(x_i) / q(x_i).
The mean of the unnormalised weights estimates p's normalising constant without bias. That is a
filter's likelihood at one row, and a posterior's evidence.

The compiled filters fuse these steps into their vector loops, and are tested against them.
"""

from typing import NamedTuple

import numpy as np


class Weighted(NamedTuple):
    weights: np.ndarray
    """They sum to 1."""
    log_mean: float
    """Of the weights before they were normalised."""


def weighted(log_weights: np.ndarray) -> Weighted:
    """If all are zero they come back equal."""
    peak = log_weights.max()
    n = len(log_weights)
    if not np.isfinite(peak):
        return Weighted(np.full(n, 1 / n), float(peak))
    weights = np.exp(log_weights - peak)
    total = weights.sum()
    return Weighted(weights / total, float(peak + np.log(total / n)))


def normalise(log_weights: np.ndarray) -> np.ndarray:
    return weighted(log_weights).weights


def effective_size(weights: np.ndarray) -> float:
    """1 / Σ w², for weights that sum to 1: about how many independent draws would do as well."""
    return float(1 / (weights @ weights))


def resample(weights: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """n indices, in order, by systematic resampling.

    One uniform u puts the points (j + u) / n on the weights' distribution function, so index i is
    taken the floor or the ceiling of n·w_i times.
    """
    cumulative = np.cumsum(weights, dtype=float)
    ends = np.minimum((cumulative / cumulative[-1] * n + (1 - rng.random())).astype(np.intp), n)
    counts = ends.copy()
    counts[1:] -= ends[:-1]
    return np.repeat(np.arange(len(weights)), counts)


class Smoothed(NamedTuple):
    weights: np.ndarray
    pareto_k: float
    """Past 0.5 the raw weights' variance is infinite, and past 0.7 smoothing can't save them."""


def pareto_smoothed(weights: np.ndarray) -> Smoothed:
    """Pareto smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry, 2024).

    The M = min(n/5, 3√n) largest weights, less the next, are taken as generalised Pareto, with
    survival function (1 - b x)^(-1/k). Given b, the likelihood peaks at k(b) = mean log(1 - b x).
    Zhang and Stephens (2009) average b over quantiles of a prior, weighted by that profile
    likelihood. k is then shrunk towards 0.5, as if by ten more weights. The fit's quantiles take
    those M weights' places, so that one lucky draw doesn't undo thousands of others.
    """
    count = int(np.ceil(min(len(weights) / 5, 3 * np.sqrt(len(weights)))))
    order = np.argsort(weights)[-count - 1 :]
    cutoff, largest = weights[order[[0, -1]]]
    x = (weights[order[1:]] - cutoff) / largest
    if x[-1] < 1e-9:  # They are equal but for rounding.
        return Smoothed(weights, 0.0)
    if (quartile := x[max(int(count / 4 + 0.5) - 1, 0)]) < 1e-100:  # A few hold all the weight.
        return Smoothed(weights, np.inf)
    points = 30 + int(np.sqrt(count))
    grid = 1 / x[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-np.outer(grid, x)).mean(axis=1)
    b = normalise(count * (np.log(-grid / shapes) - shapes - 1)) @ grid
    shape = np.log1p(-b * x).mean()
    k = (count * shape + 10 * 0.5) / (count + 10)
    scale = -shape / b
    with np.errstate(over="ignore"):
        quantiles = scale / k * np.expm1(-k * np.log1p(-(np.arange(count) + 0.5) / count))
    smoothed = weights.copy()
    smoothed[order[1:]] = np.minimum(cutoff + largest * quantiles, largest)
    return Smoothed(smoothed / smoothed.sum(), float(k))
