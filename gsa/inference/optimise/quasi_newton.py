"""From any start to a mode and a Gaussian around it, in any dimension, with or without noise.

Each round evaluates a central-difference stencil of 2d points, about one standard deviation out.
That gives the gradient, and the curvature along each axis, by which the Gaussian is rescaled
(Glasmachers and Krause, 2020). The change of gradient gives a BFGS update besides. Steps so long
see through noise and small bumps. A line search along the Newton step ends the round.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gsa.inference.gaussian import Gaussian
from gsa.inference.mode import Evaluate, Mode, rechecked

_STRIDES = np.array([1 / 30, 1 / 5, 0.5, 1, 2.5])  # Multiples of the Newton step that are tried.
_LEAST_CURVATURE, _MOST_CURVATURE = 1 / 6, 100.0  # A round can't trust a greater change of width.
_NOISY_STEP = 2.0  # In sds. Over a shorter one, the noise would drown the curvature.
_FAILED_REPEAT = 5.0  # Times the noise. Two sound repeats are seldom so far apart.
_OUTSIDE = 1e4  # Users often mark the outside of the support by a large penalty, not by -∞.
_LONGEST_STEP = 1e12  # In sds. A step up from such a penalty could otherwise overflow.
_FLAT = 0.5  # A round that gains less, beyond the noise, has arrived.


class _Slope(NamedTuple):
    """What a stencil shows. Under noise the density is tempered, so that it still has a shape."""

    centre: np.ndarray
    gradient: np.ndarray
    curvatures: np.ndarray
    """Along the stencil's axes."""
    temperature: float

    @property
    def is_well_scaled(self) -> bool:
        return bool(0.3 < np.median(self.curvatures) < 3 and self.curvatures.max() < 10)


def round_size(dim: int) -> int:
    return 2 * dim + 4 + len(_STRIDES)


def usual_evaluations(dim: int) -> int:
    """About how many `maximise` takes."""
    return (10 + dim // 2) * round_size(dim)


def stencil(centre: np.ndarray, root: np.ndarray, step: float, repeats: int = 1) -> np.ndarray:
    """A step along each column of the root, then against each, and then the centre."""
    return centre + step * np.vstack([root.T, -root.T, np.zeros((repeats, len(centre)))])


def bfgs(root: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """A root of the inverse Hessian that takes the gradient's `change` to `step`."""
    s = np.linalg.solve(root, step)
    y = root.T @ change
    turn = np.eye(len(s)) - np.outer(s, y) / (s @ y)
    values, vectors = np.linalg.eigh(turn @ turn.T + np.outer(s, s) / (s @ y))
    return root @ vectors * np.sqrt(np.clip(values, 1 / _MOST_CURVATURE, _MOST_CURVATURE))


def _updated_noise(noise: float | None, repeats: np.ndarray) -> float:
    """The noise falls as the mode comes nearer, so old estimates fade."""
    if not np.isfinite(repeats).all():
        return noise or 0.0
    gap = np.ptp(repeats) / np.sqrt(2)
    if noise is None:
        return float(gap)
    return float(np.sqrt((min(noise, 4 * gap + 1) ** 2 + gap**2) / 2))


def _cliff(rises: np.ndarray, step: float) -> np.ndarray:
    """For each axis of a stencil, the rise under which a point has fallen off a cliff."""
    return -np.abs(rises.max(axis=0).clip(-1e300)) * 3 - 20 * step**2


def _without_failures(
    evaluate: Evaluate, points: np.ndarray, values: np.ndarray, noise: float
) -> np.ndarray:
    """The values of a noisy stencil, in which those that are suspiciously low are rechecked."""
    dim = points.shape[1]
    height = values[2 * dim :].max()
    if height == -np.inf:
        return np.append(values[: 2 * dim], evaluate(points[2 * dim :]))
    temperature = max(1.0, noise)
    rises = (values[: 2 * dim] - height).reshape(2, dim) / temperature
    cliffs = np.tile(height + temperature * _cliff(rises, _NOISY_STEP), 2)
    repeats = np.full(2, height - _FAILED_REPEAT * temperature)
    return rechecked(evaluate, points, values, np.append(cliffs, repeats))


def _within_support(rises: np.ndarray, step: float) -> np.ndarray:
    """A stencil's rises, with a mild one in place of each that is outside the support.

    A mode may lie on the edge of the support. If that were taken for a cliff, each round would
    narrow the Gaussian, until it had no width. So the side that is inside is mirrored. If that side
    rises, or is outside too, the axis keeps its width or halves it.
    """
    opposite = rises[::-1]
    mirrored = np.where(opposite > 0, -opposite - step**2, opposite)
    mirrored[opposite == -np.inf] = -2 * step**2
    is_outside = rises / _OUTSIDE <= -1 - np.abs(opposite)
    return np.where(is_outside, mirrored, rises)


def _slope(here: Gaussian, rises: np.ndarray, step: float, noise: float) -> _Slope:
    """`rises` are the stencil's values less the centre's."""
    temperature = max(1.0, noise)
    rises = _within_support(rises.reshape(2, here.dim) / temperature, step)
    # A point that falls off a cliff says only that the stencil is too wide on that side.
    up, down = np.maximum(rises, _cliff(rises, step))
    gradient = np.linalg.solve(here.root.T, (up - down) / (2 * step))
    return _Slope(here.centre, gradient, -(up + down) / step**2, temperature)


def _updated_root(root: np.ndarray, slope: _Slope, last: _Slope | None, noise: float) -> np.ndarray:
    root = root / np.sqrt(np.clip(slope.curvatures, _LEAST_CURVATURE, _MOST_CURVATURE))
    # Gradients at very different temperatures can't be compared.
    if last is None or not slope.temperature < 2 * last.temperature < 4 * slope.temperature:
        return root
    moved = slope.centre - last.centre
    change = last.gradient - slope.gradient
    if moved @ change > 1 + 4 * noise / slope.temperature:
        return bfgs(root, moved, change)
    return root


def _line_search_points(slope: _Slope, root: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """Along the Newton step, and onward from an `earlier` centre, for steps that zigzag."""
    newton = root @ np.clip(root.T @ slope.gradient, -_LONGEST_STEP, _LONGEST_STEP)
    onward = np.outer([0.5, 1.5], slope.centre - earlier)
    return slope.centre + np.vstack([np.outer(_STRIDES, newton), onward + newton / 2])


def maximise(
    evaluate: Evaluate,
    start: Gaussian,
    rounds: int,
    rng: np.random.Generator,
    *,
    is_noisy: bool,
    patience: int | None = None,
    is_known: Callable[[np.ndarray, float], bool] = lambda z, height: False,
) -> Mode | None:
    """None if it reaches a point that `is_known`, or starts where the density is zero.

    It stops after `patience` rounds in a row that gain nothing: by default two, or more in many
    dimensions.
    """
    dim = start.dim
    step, repeats = (_NOISY_STEP, 2) if is_noisy else (1.0, 1)
    centre, root = start.centre, start.root
    path = [centre, centre]
    last = None
    height, noise = -np.inf, 0.0
    flat_rounds = 0
    for done in range(rounds):
        if done % 2:  # Axes that stayed the same would never see a correlation.
            root = root @ np.linalg.qr(rng.standard_normal((dim, dim)))[0]
        points = stencil(centre, root, step, repeats)
        values = evaluate(points)
        if is_noisy:
            values = _without_failures(evaluate, points, values, noise)
        around, at_centre = np.split(values, [2 * dim])
        if not np.isfinite(values).any():
            return None
        if not np.isfinite(at_centre).any():
            centre = points[np.argmax(values)]
            continue
        height = float(at_centre[np.isfinite(at_centre)].mean())
        noise = _updated_noise(noise if done else None, at_centre)
        if is_known(centre, height + 2 * noise):
            return None

        slope = _slope(Gaussian(centre, root), around - height, step, noise)
        root = _updated_root(root, slope, last, noise)
        trials = _line_search_points(slope, root, path[-2])
        found = np.append(around, evaluate(trials))
        path.append(centre)
        last = slope
        gain = found.max() - height
        # Small gains would lead into a corner of the support, where no stencil fits.
        is_at_edge = found.min() < height - _OUTSIDE
        if gain > (_FLAT if is_at_edge else 0):
            centre = np.vstack([points[: 2 * dim], trials])[np.argmax(found)]

        is_flat = slope.is_well_scaled and gain < _FLAT + 2.5 * noise
        flat_rounds = flat_rounds + 1 if is_flat else 0
        if flat_rounds >= (patience or 2 + dim // 10):
            break
    if height == -np.inf:
        return None
    return Mode(Gaussian.from_moments(centre, root @ root.T), height, noise)
