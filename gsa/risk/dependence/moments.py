"""Second moments of series with holes in them: holidays, and the rows before a listing.

Moments taken pair by pair need not fit together, and can make a book look riskless. So these are
the Gaussian maximum-likelihood ones, by the EM algorithm of Dempster, Laird and Rubin (1977),
Journal of the Royal Statistical Society B 39(1). Each step sets

    S ← mean of (x̂ x̂ᵀ + C),

where x̂ has each missing value replaced by its regression, under S, on the values that are there,
and C is the residual covariance of that regression.
"""

from typing import NamedTuple

import numpy as np

from gsa.core import limits

RIDGE = 1e-8  # Identical assets would make a correlation matrix singular.
_ITERATIONS = 12  # A fixed number, so that rounding can't decide when EM stops.


class Projection(NamedTuple):
    slopes: np.ndarray
    """As (seen, missing)."""
    residual: np.ndarray
    """The second moments of what they leave."""


def regression(moments: np.ndarray, seen: np.ndarray) -> Projection:
    """The regression of the missing series on the others."""
    among = moments[seen][:, seen]
    across = moments[seen][:, ~seen]
    slopes = np.linalg.solve(among + np.diag(RIDGE * np.diag(among) + 1e-300), across)
    return Projection(slopes, moments[~seen][:, ~seen] - across.T @ slopes)


def expected_products(rows: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Σ x xᵀ over rows that all lack the same series."""
    seen = ~np.isnan(rows[0])
    if seen.all():
        return rows.T @ rows
    slopes, left = regression(moments, seen)
    filled = rows.copy()
    filled[:, ~seen] = rows[:, seen] @ slopes
    products = filled.T @ filled
    products[np.ix_(~seen, ~seen)] += len(rows) * left
    return products


def _pairwise(rows: np.ndarray) -> np.ndarray:
    """EM's start. From a worse one it would crawl wherever most of a series is missing."""
    seen = (~np.isnan(rows)).astype(float)
    filled = np.nan_to_num(rows)
    squares = np.maximum((filled**2).T @ seen, 1e-150)
    values, vectors = np.linalg.eigh(filled.T @ filled / np.sqrt(squares * squares.T))
    sd = np.sqrt(np.nanmean(rows**2, axis=0))
    return (vectors * np.abs(values)) @ vectors.T * np.outer(sd, sd)


def second_moments(rows: np.ndarray) -> np.ndarray:
    """The mean of x xᵀ. A series too short to show its correlations has none."""
    seen = ~np.isnan(rows)
    counts = seen.sum(axis=0)
    squares = np.nansum(rows**2, axis=0) / np.maximum(counts, 1)
    known = (counts >= max(limits.MIN_OBSERVATIONS, rows.shape[1] + 1)) & (squares > 0)
    moments = np.diag(squares)
    rows = rows[seen[:, known].any(axis=1)][:, known]
    if not np.isnan(rows).any():
        found = rows.T @ rows / max(len(rows), 1)
    else:
        patterns, kinds = np.unique(np.isnan(rows), axis=0, return_inverse=True)
        groups = [rows[kinds.ravel() == i] for i in range(len(patterns))]
        found = _pairwise(rows)
        for _ in range(_ITERATIONS):
            found = np.sum([expected_products(g, found) for g in groups], axis=0) / len(rows)
    moments[np.ix_(known, known)] = found
    return moments


def correlations(moments: np.ndarray) -> np.ndarray:
    sd = np.sqrt(np.diag(moments)).clip(1e-150)
    found = (1 - RIDGE) * moments / np.outer(sd, sd)
    np.fill_diagonal(found, 1)
    return found
