"""The path of the other parameters' conditional mode, as one coordinate leaves its own.

At each point of the path, Newton steps take the others to their conditional mode. Like an ODE
solver, it predicts each point from the last two, and shortens its step where the prediction fails.
So it follows a bent ridge, and slows down where narrow modes may lie. Between two points is a
segment of the posterior, which is taken to be Gaussian.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from gsa.inference.gaussian import Gaussian
from gsa.inference.mode import Mode
from gsa.inference.optimise.quadratic import fit_quadratic
from gsa.inference.optimise.quasi_newton import bfgs, stencil
from gsa.inference.target import Target

_NEWTON_STEPS = 4  # If so many don't settle, the others are far from Gaussian there.
_SETTLED = 0.35  # In sds. After a longer Newton step the height isn't yet the conditional mode's.
_DRIFT = 0.4  # Of ẑ from its prediction, in sds. With more, a step could pass over a narrow mode.
_BEND = 1.5  # Likewise for the height, as steps of 1.2 sds give on a Gaussian.
_STRETCH = 0.35  # Likewise for the log of a width, or the mass in a funnel's mouth is missed.
_SHORTEST = 0.005  # A step, in the mode's sds. At a wall it would shrink for ever.
_LONGEST = 4.0  # Likewise, in θ. A longer one could pass over the flanks of a mode like this one.
_PRIOR_FALL = 10.0  # In log-density. Past it, a path would spend its budget on the prior's tail.


class Point(NamedTuple):
    place: float
    """The value of the profiled coordinate."""
    others: Gaussian
    """Their conditional mode and covariance."""
    height: float
    is_settled: bool


class Origin(NamedTuple):
    """The first point of a path.

    In many dimensions the bulk lies beside the mode, as a noise's sd lies above its estimate. So
    every segment is moved and stretched as the bulk is from this point.
    """

    point: Point
    shift: np.ndarray
    stretch: np.ndarray


def _leeway(depth: float) -> float:
    """An error matters less, the further down it is."""
    return 1 + max(depth - 4, 0) / 2


class ProfilePath:
    def __init__(self, target: Target, mode: Mode, axis: int) -> None:
        self._target = target
        self._mode = mode
        self._axis = axis
        # It moves the coordinate by its sd, and the others by their regression on it.
        root = mode.gaussian.root
        self._along = root @ root[axis] / np.linalg.norm(root[axis])
        # The size of a Newton step that noise alone would cause, in sds.
        self._jitter = mode.noise * np.sqrt(mode.gaussian.dim) / (1 + min(mode.noise, 1))

    @property
    def is_spent(self) -> bool:
        return self._target.remaining < 2 * _NEWTON_STEPS * self._mode.gaussian.dim

    def _evaluate(self, place: float, others: np.ndarray) -> np.ndarray:
        return self._target.in_z(np.insert(others, self._axis, place, axis=1))

    def _point(self, place: float, guess: Gaussian, top: float) -> Point:
        """Newton steps, from the slope and the curvature along each column of the root."""
        noise = self._mode.noise
        step = 1 + min(noise, 1)  # Long steps see through noise.
        centre, root = guess.centre, guess.root
        last_centre, last_gradient = centre, 0 * centre
        for _ in range(_NEWTON_STEPS):
            values = self._evaluate(place, stencil(centre, root, step))
            if not np.isfinite(values[-1]):
                break
            up, down = (values[:-1] - values[-1]).clip(-20 * step**2).reshape(2, -1)
            gradient = np.linalg.solve(root.T, (up - down) / (2 * step))
            # Under noise one stencil's curvatures are rough, so each moves the widths only partly.
            widths = np.clip(-(up + down) / step**2, 1 / 4, 4) ** (-0.5 / (1 + 20 * noise))
            root = root * widths
            moved = centre - last_centre
            turn = last_gradient - gradient
            if moved @ turn > 4 * noise:
                root = bfgs(root, moved, turn)
            # Axes that mixed the parameters would each see only a little of one's new width.
            root = Gaussian.from_moments(centre, root @ root.T).root

            newton = root.T @ gradient
            size = float(np.linalg.norm(newton))
            last_centre, last_gradient = centre, gradient
            centre = centre + root @ newton * 3 / max(size, 3)
            height = values[-1] + max(size**2 - self._jitter**2, 0) / 2
            change = max(size - self._jitter, np.abs(np.log(widths)).max())
            if change < min(_SETTLED * _leeway(top - height), 3):
                return Point(place, Gaussian(centre, root), height, is_settled=True)
        return Point(place, Gaussian(centre, root), values[-1], is_settled=False)

    def origin(self, regressions: int, rng: np.random.Generator) -> Origin:
        """The mode's own conditional covariance is poor where the coordinate is rugged."""
        gaussian = self._mode.gaussian
        place = gaussian.centre[self._axis]
        others = np.arange(gaussian.dim) != self._axis
        cov = (gaussian.cov - np.outer(self._along, self._along))[np.ix_(others, others)]
        rough = self._mode._replace(gaussian=Gaussian.from_moments(gaussian.centre[others], cov))
        bulk = fit_quadratic(partial(self._evaluate, place), rough, regressions, rng).gaussian
        point = self._point(place, bulk, -np.inf)
        stretch = bulk.root @ np.linalg.inv(point.others.root)
        return Origin(point, bulk.centre - point.others.centre, stretch)

    def _segment(self, origin: Origin, start: Point, end: Point) -> Mode:
        one, other = (
            np.insert(point.others.centre + origin.shift, self._axis, point.place)
            for point in (start, end)
        )
        root = np.insert(origin.stretch @ end.others.root, self._axis, 0, axis=0)
        # With this width along the path, Laplace's mass is the trapezoid rule's.
        cov = root @ root.T + np.outer(other - one, other - one) / (2 * np.pi)
        height = np.logaddexp(start.height, end.height) - np.log(2)
        height -= np.linalg.slogdet(origin.stretch)[1]
        gaussian = Gaussian.from_moments((one + other) / 2, cov)
        return Mode(gaussian, height, self._mode.noise, is_fitted=True)

    def _error(self, last: Point, point: Point, drift: float, expected_rise: float) -> float:
        """Of a step's prediction, over what is tolerated at the top."""
        bend = abs(point.height - last.height - expected_rise) - 3 * self._mode.noise
        stretches = np.linalg.svd(np.linalg.solve(last.others.root, point.others.root))[1]
        return max(drift, bend / _BEND, np.abs(np.log(stretches)).max() / _STRETCH, 1e-3)

    def segments(self, origin: Origin, sign: int) -> Iterator[Mode]:
        """Those on one side of the origin. It ends where the shortest step keeps failing."""
        sd = sign * self._along[self._axis]
        stride = sign * np.delete(self._along, self._axis)
        # Over a shorter step, the noise would be taken for a slope.
        shortest = max(_SHORTEST, min(self._mode.noise, 1))
        step = max(0.3, shortest)
        last = origin.point
        top, slope = last.height, 0.0
        failures = 0
        while failures < 3 and not self.is_spent:
            predicted = last.others.centre + step * stride
            point = self._point(last.place + step * sd, Gaussian(predicted, last.others.root), top)
            drift = np.linalg.norm(point.others.whiten(predicted)) / (_DRIFT + 2 * self._jitter)
            error = self._error(last, point, drift, step * slope)
            error /= _leeway(top - max(last.height, point.height))
            failures = failures + 1 if step == shortest and not point.is_settled else 0
            if point.is_settled and (error < 2 or step == shortest):
                yield self._segment(origin, last, point)
                stride = (point.others.centre - last.others.centre) / step
                if drift >= 4:  # A step that was too long to predict says nothing of the next.
                    stride = np.zeros_like(stride)
                slope = (point.height - last.height) / step
                top = max(top, point.height)
                last = point
            change = np.clip(error**-0.5, 1 / 3, 1.4) if point.is_settled else 1 / 3
            step = max(min(step * change, _LONGEST * self._dilation(last.place)), shortest)

    def _mode_and_moved(self, place: float) -> np.ndarray:
        """The mode, and the mode with the coordinate moved to this place."""
        z = np.tile(self._mode.centre, (2, 1))
        z[1, self._axis] = place
        return z

    def _dilation(self, place: float) -> float:
        """The step in z that moves θ as far as a step of 1 does at the mode, within reason."""
        at_mode, here = self._target.space.log_slopes(self._mode_and_moved(place))[:, self._axis]
        return float(np.exp(np.clip(at_mode - here, -1, 5)))

    def is_past_prior(self, segment: Mode) -> bool:
        at_mode, here = self._target.prior_in_z(self._mode_and_moved(segment.centre[self._axis]))
        return bool(here < at_mode - _PRIOR_FALL)
