"""The test of whether a published result is reproduced.

The distance is the root mean square gap between the mean of their runs and the mean of ours. If
both came from one procedure, its expected square would be s² (1/m + 1/k), for m runs of theirs, k
of ours, and a variance s² between runs. The limit is twice the root of that. A result is reproduced
only if ours is within the limit and every control is outside it: otherwise noise alone would pass.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

ALLOWANCE = 2.0
REPRODUCED, INCONCLUSIVE, NOT_REPRODUCED, NOT_MEASURED = OUTCOMES = (
    "reproduced",
    "inconclusive",
    "not reproduced",
    "not measured",
)
FLAT = "a flat line"

Group = tuple[np.ndarray, np.ndarray]
"""Their runs and ours, each of shape (runs, rows, columns). A run left out is NaN."""


@dataclass(frozen=True)
class Comparison:
    subject: str
    unit: str
    distance: float
    limit: float
    bias: float
    """Ours less theirs, on average, in the column where that is largest."""
    bias_in: str
    controls: Mapping[str, float]
    """The distance of each from the published result."""
    left_out: tuple[int, int] | None = None
    """Of Laplace fits: how many of theirs and how many of ours have no covariance."""

    @property
    def outcome(self) -> str:
        if np.isnan(self.distance + self.limit):
            return NOT_MEASURED
        if self.distance > self.limit:
            return NOT_REPRODUCED
        is_told_apart = all(distance > self.limit for distance in self.controls.values())
        return REPRODUCED if is_told_apart else INCONCLUSIVE


def _gap_variance(theirs: np.ndarray, ours: np.ndarray) -> np.ndarray:
    m, k = (np.isfinite(runs).sum(axis=0) for runs in (theirs, ours))
    return (
        (m * np.nanvar(theirs, axis=0) + k * np.nanvar(ours, axis=0))
        * (1 / m + 1 / k)
        / (m + k - 2)
    )


def compare(
    subject: str,
    unit: str,
    groups: Sequence[Group],
    controls: Mapping[str, np.ndarray],
    columns: Sequence[str] = ("",),
    is_curve: bool = False,
) -> Comparison:
    """What is compared is the mean over the `groups`, which are independent, such as assets.

    The rows of a curve are times, and the best flat line is a control too. In the unit "%" a gap is
    relative to the published value.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # What has too few runs ends as NaN.
        theirs, ours = np.mean([[np.nanmean(runs, axis=0) for runs in g] for g in groups], axis=0)
        variance = np.mean([_gap_variance(*group) for group in groups], axis=0) / len(groups)
        if all(len(runs) == 1 for group in groups for runs in group):
            # With no second seed, the groups' gaps show the noise by how they scatter.
            variance = np.var([b[0] - a[0] for a, b in groups], axis=0, ddof=1) / len(groups)
        scale = 100 / theirs if unit == "%" else np.ones_like(theirs)

        def size(gaps: np.ndarray) -> float:
            return float(np.sqrt(np.nanmean((scale * gaps) ** 2)))

        flat = {FLAT: np.average(theirs, axis=0, weights=scale**2)} if is_curve else {}
        biases = np.nanmean(scale * (ours - theirs), axis=0)
        limit = ALLOWANCE * size(np.sqrt(variance))
        worst = int(np.argmax(np.abs(biases)))
        distances = {name: size(each - theirs) for name, each in {**flat, **controls}.items()}
        return Comparison(
            subject, unit, size(ours - theirs), limit, biases[worst], columns[worst], distances
        )
