"""The size of a series' values, by a measure that outliers, zeros and missing values don't move."""

import numpy as np


def typical(values: np.ndarray) -> float:
    """The median size of those that are neither zero nor missing, or 0."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.median(sizes)) if sizes.size else 0.0


def typical_size(y: np.ndarray) -> float:
    """Likewise, but never 0, so that it can be divided by."""
    return typical(y) or 1.0
