"""The correction of importance weights for noise that has mean zero in the log-density.

Such noise inflates a weight by half its variance, and failures at random deflate it. Pairs of
repeated evaluations measure both.
"""

from dataclasses import replace

import numpy as np
import scipy

from gsa.core.weights import resample
from gsa.inference.importance.sample import WeightedSample
from gsa.inference.target import Target

PAIRS = 60  # They give the noise's variance to a fifth.
_FIRST_PAIRS = 5  # If these agree, there is no noise.
_UNEVEN_NOISE_P = 0.002  # The best of d trends is tested, and a false one would tilt the weights.


def _inflation(z: np.ndarray, places: np.ndarray, half_variances: np.ndarray) -> np.ndarray:
    """At each row of z. It is constant, unless it clearly changes along one coordinate."""
    p_values = [scipy.stats.spearmanr(column, half_variances).pvalue for column in places.T]
    axis = int(np.argmin(p_values))
    if not p_values[axis] < _UNEVEN_NOISE_P:
        return np.full(len(z), half_variances.mean())
    groups = np.array_split(np.argsort(places[:, axis]), 4)
    medians = [np.median(places[group, axis]) for group in groups]
    return np.interp(z[:, axis], medians, [half_variances[group].mean() for group in groups])


def without_log_noise(
    sample: WeightedSample, target: Target, rng: np.random.Generator
) -> tuple[WeightedSample, float]:
    """Returns the correction's standard error too."""
    places = sample.z[rng.permutation(resample(sample.weights, PAIRS, rng))]
    points = np.repeat(target.space.constrain(places), 2, axis=0)
    first, rest = np.split(points, [2 * _FIRST_PAIRS])
    values = target.batch(first).reshape(-1, 2)
    if (values[:, 0] == values[:, 1]).all():
        return sample, 0.0
    values = np.vstack([values, target.batch(rest).reshape(-1, 2)])
    is_pair = np.isfinite(values).all(axis=1)
    if is_pair.sum() < 10:
        return sample, np.nan

    gaps = np.abs(np.diff(values[is_pair])[:, 0])
    half_variances = np.minimum(gaps, 5 * np.median(gaps)) ** 2 / 4
    inflation = _inflation(sample.z, places[is_pair], half_variances)
    success = np.isfinite(values).mean()
    error = np.hypot(scipy.stats.sem(half_variances), np.sqrt((1 - success) / values.size))
    corrected = sample.log_weights - inflation - np.log(success)
    return replace(sample, log_weights=corrected), float(error)
