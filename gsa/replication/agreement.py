"""The test of whether a published result is reproduced: a permutation test at 5%.

The distance is the root mean square gap between the mean of their runs and the mean of ours. If
both came from one procedure, any split of the pooled runs into "theirs" and "ours" was as likely as
the real one. The limit is the distance that 5% of the splits exceed. A result is reproduced only if
ours is within the limit and every control is outside it: otherwise noise alone would pass.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

REPRODUCED, INCONCLUSIVE, NOT_REPRODUCED, NOT_MEASURED = OUTCOMES = (
    "reproduced",
    "inconclusive",
    "not reproduced",
    "not measured",
)
FLAT = "a flat line"
_FEWEST_SPLITS = 20  # With fewer, no result is rare enough to reject at 5%.
_MOST_SPLITS = 2000  # More are sampled. This many give the limit to a few percent.

Group = tuple[np.ndarray, np.ndarray]
"""Their runs and ours, each of shape (runs, rows, columns). A run left out is NaN."""


@dataclass(frozen=True)
class Comparison:
    subject: str
    unit: str
    distance: float
    limit: float
    """Infinite if there are too few runs to reject anything."""
    bias: float
    """Ours less theirs, on average, in the column where that is largest."""
    bias_in: str
    controls: Mapping[str, float]
    """The distance of each from the published result."""
    left_out: tuple[int, int] | None = None
    """How many of theirs and how many of ours have no covariance, or diverged."""

    @property
    def passing_controls(self) -> list[str]:
        return [name for name, distance in self.controls.items() if not distance > self.limit]

    @property
    def outcome(self) -> str:
        if np.isnan(self.distance + self.limit):
            return NOT_MEASURED
        if self.distance > self.limit:
            return NOT_REPRODUCED
        return INCONCLUSIVE if self.passing_controls or np.isinf(self.limit) else REPRODUCED


def _contrast(count: int, theirs: Sequence[int]) -> np.ndarray:
    """The weights of `count` runs that give the mean of the others less the mean of `theirs`."""
    weights = np.full(count, 1 / (count - len(theirs)))
    weights[list(theirs)] = -1 / len(theirs)
    return weights


def _splits(groups: Sequence[Group]) -> np.ndarray:
    """A row of weights over all the groups' runs for each split. The first is the real one."""
    sizes = [(len(theirs) + len(ours), len(theirs)) for theirs, ours in groups]
    if math.prod(math.comb(*size) for size in sizes) <= _MOST_SPLITS:
        each = [[_contrast(n, chosen) for chosen in combinations(range(n), m)] for n, m in sizes]
        return np.array([np.concatenate(parts) for parts in product(*each)]) / len(groups)
    rng = np.random.default_rng(0)
    blocks = []
    for n, m in sizes:
        real = _contrast(n, range(m))
        shuffled = rng.permuted(np.tile(real, (_MOST_SPLITS - 1, 1)), axis=1)
        blocks.append(np.vstack([real, shuffled]))
    return np.hstack(blocks) / len(groups)


def _complete(runs: np.ndarray) -> np.ndarray:
    return runs[np.isfinite(runs).all(axis=(1, 2))].astype(float)


def compare(
    subject: str,
    unit: str,
    groups: Sequence[Group],
    controls: Mapping[str, np.ndarray],
    columns: Sequence[str] = ("",),
    *,
    is_curve: bool = False,
) -> Comparison:
    """What is compared is the mean over the `groups`, which are independent, such as assets.

    The rows of a curve are times, and the best flat line is a control too. In the unit "%" a gap is
    relative to the published value.
    """
    groups = [(_complete(theirs), _complete(ours)) for theirs, ours in groups]
    if not all(len(runs) for group in groups for runs in group):
        return Comparison(subject, unit, np.nan, np.nan, np.nan, "", {})
    theirs = np.mean([runs.mean(axis=0) for runs, _ in groups], axis=0)
    scale = 100 / theirs if unit == "%" else np.ones_like(theirs)

    def size(gaps: np.ndarray) -> np.ndarray:
        return np.sqrt(np.mean((scale * gaps) ** 2, axis=(-2, -1)))

    pooled = np.concatenate([runs for group in groups for runs in group])
    gaps = np.tensordot(_splits(groups), pooled, axes=1)
    distances = size(gaps)
    limit = np.inf
    if len(distances) >= _FEWEST_SPLITS:
        # A split and its mirror image tie, and rounding mustn't put the real one above its twin.
        limit = np.sort(distances)[-1 - len(distances) // _FEWEST_SPLITS] * (1 + 1e-9)

    flat = {FLAT: np.average(theirs, axis=0, weights=scale**2)} if is_curve else {}
    wrong = {name: float(size(each - theirs)) for name, each in {**flat, **controls}.items()}
    biases = np.mean(scale * gaps[0], axis=0)
    worst = int(np.argmax(np.abs(biases)))
    return Comparison(subject, unit, distances[0], limit, biases[worst], columns[worst], wrong)


def compare_estimates(
    subject: str,
    unit: str,
    theirs: tuple[float, float],
    ours: tuple[float, float],
    controls: Mapping[str, float],
) -> Comparison:
    """Of two numbers, each with its standard error. The limit is two of their difference's."""
    gap = ours[0] - theirs[0]
    limit = 2 * math.hypot(theirs[1], ours[1])
    wrong = {name: abs(value - theirs[0]) for name, value in controls.items()}
    return Comparison(subject, unit, abs(gap), limit, gap, "", wrong)
