"""The posterior along one awkward parameter, with the others integrated out.

Most of a large model's parameters are nearly Gaussian once a few are given: a frequency, a change
point, a moving average's weight. In many dimensions neither a random start nor a wide proposal
finds where those few have more mass, since every other parameter must be right at the same time.

So one coordinate z_i walks away from the mode in both directions. At each stop, Newton steps take
the others to their conditional mode ẑ, where Laplace's method gives the marginal density

    p(z_i) ∝ p(z_i, ẑ) |H|^(-1/2),

with H the others' curvature (Tierney and Kadane, 1986). Like an ODE solver, the walk predicts each
stop from the last two, and shortens its step where the prediction fails. So it follows a bent
ridge, and slows down where narrow modes may lie. Between two stops is a Gaussian slice of the
posterior. Together the slices are a proposal for importance sampling, which corrects what
Laplace's method gets wrong.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import logsumexp

from gsa.core.weights import normalise
from gsa.inference.gaussian import Frame
from gsa.inference.importance.mixture import Mixture
from gsa.inference.optimise.quasi_newton import Peak, bfgs, polish_size, polished
from gsa.inference.posterior import weighted_moments
from gsa.inference.target import Target

_PROBES, _BEND_PROBES = np.array([3, 8, 24]), np.array([1, 1.5, 2, 2.5])  # In conditional sds.
_AWKWARD = 0.35  # A regression's coefficients score less, and a walk along one shows nothing.
_MOST_WALKS = 3  # A walk along every parameter would cost more than the rest of a fit.
_NEWTON_STEPS = 4  # If so many don't settle, the others are far from Gaussian there.
_SETTLED = 0.35  # In sds. After a longer Newton step the height isn't yet the conditional mode's.
_DRIFT = 0.4  # Of ẑ from its prediction, in sds. With more, a step could pass over a narrow mode.
_BEND = 1.5  # Likewise for the height, as steps of 1.2 sds give on a Gaussian.
_STRETCH = 0.35  # Likewise for the log of a width, or the mass in a funnel's mouth is missed.
_SHORTEST = 0.005  # A step, in the mode's sds. At a wall it would shrink for ever.
_LONGEST = 4.0  # Likewise, in θ. A longer one could pass over the flanks of a mode like this one.
_DEEP = 100.0  # In log-density. The plateau between two strong cycles can lie nearly so far down.
_SHALLOW = 8.0  # Mass may lie just ahead of a walk that is no deeper, so it goes on at any cost.
_PRIOR_FALL = 10.0  # In log-density. Past it, a walk would spend its budget on the prior's tail.
_SHORTFALL = 10  # The guards make up for a Gaussian that is too low by less.
_UNCOVERED = 0.005  # A walk with less mass than this beyond the Gaussian shows nothing new.
_RISE = 1.0  # A walk that climbs so far out of a valley may have a higher mode anywhere ahead.
_DIP = 0.5  # In log-density. The Newton steps' own error makes shallower ones.
_PARTS = 24  # Of one walk's proposal. Each draw is weighed against all of them.
_FLATTENING = 0.6  # Laplace's masses are rough, so the proposal takes them to this power.


class Profile(NamedTuple):
    axis: int
    slices: list[Peak]
    """In order along the coordinate."""
    is_whole: bool
    """If not, the evaluations ran out while there was still mass."""
    start: Frame
    """The Gaussian at the mode that it set out from."""

    @property
    def log_masses(self) -> np.ndarray:
        return np.array([each.log_mass for each in self.slices])

    @property
    def new_share(self) -> float:
        """Of its mass, that where the start's density is far too low."""
        w = self.start.whiten(np.array([each.frame.centre for each in self.slices]))
        steps = np.log([np.linalg.norm(each.frame.root[self.axis]) for each in self.slices])
        own, gaussian = normalise(self.log_masses), normalise(steps - (w**2).sum(axis=1) / 2)
        return float(own @ (own > _SHORTFALL * gaussian))

    @property
    def log_new_mass(self) -> float:
        return float(logsumexp(self.log_masses) + np.log(max(self.new_share, _UNCOVERED)))

    @property
    def summits(self) -> list[Peak]:
        """The modes that may hold mass, and that a dip deeper than the noise parts."""
        heights = np.array([each.height for each in self.slices])
        ends, dip = heights.min() - _DEEP, _DIP + 3 * self.slices[0].noise
        tops = scipy.signal.find_peaks(np.r_[ends, heights, ends], prominence=dip)[0] - 1
        return [self.slices[i] for i in tops if heights[i] > heights.max() - _SHALLOW]

    def proposal(self) -> Mixture:
        """Neighbours are merged by their moments, into parts of about equal share."""
        masses = normalise(_FLATTENING * self.log_masses) + 1e-12
        groups = ((np.cumsum(masses) - masses / 2) * _PARTS).astype(int).clip(max=_PARTS - 1)
        shares, parts = [], []
        for members in (np.flatnonzero(groups == each) for each in np.unique(groups)):
            frames, weights = [self.slices[i].frame for i in members], masses[members]
            shares.append(weights.sum())
            mean, cov = weighted_moments(np.array([f.centre for f in frames]), weights / shares[-1])
            within = np.average([f.root @ f.root.T for f in frames], axis=0, weights=weights)
            parts.append(Frame.from_moments(mean, cov + within))
        return Mixture(np.array(shares), parts)


def _awkwardness(target: Target, peak: Peak, rng: np.random.Generator) -> np.ndarray:
    """For each coordinate, how far the density along it is from a Gaussian's.

    One sign is that distant probes lie off a parabola. The other is a bend: the second difference
    of the slope in a random direction. It shows a frequency at whose mode the amplitude is zero.
    """
    frame, dim = peak.frame, peak.frame.dim
    directions = np.diag(1 / np.linalg.norm(np.linalg.inv(frame.root), axis=0))[:, None]

    def evaluate(offsets: np.ndarray) -> np.ndarray:
        values = target.in_z(frame.centre + offsets.reshape(-1, dim))
        return values.clip(peak.height - 1e6).reshape(offsets.shape[:-1])

    # On a parabola these sums of two depths grow as the distance squared, wherever its top is.
    offsets, slack = directions * _PROBES[:, None], 1 + 3 * peak.noise
    middle = evaluate(np.zeros((4, dim))).mean()
    depths = (2 * middle - evaluate(offsets) - evaluate(-offsets)).clip(0)
    expected = depths[:, :1] * (_PROBES[1:] / _PROBES[0]) ** 2
    ratios = np.log((depths[:, 1:] + slack) / (expected + slack))
    aside = rng.standard_normal((len(_BEND_PROBES), dim)) @ frame.root.T

    def slopes(offsets: np.ndarray) -> np.ndarray:
        return (evaluate(offsets + aside) - evaluate(offsets - aside)) / 2

    along = directions * _BEND_PROBES[:, None]
    bends = np.abs(slopes(along) + slopes(-along) - 2 * slopes(0 * aside)) - 4 * peak.noise
    # A wall beside a scale is common and harmless, so it mustn't outrank a plateau.
    scores = np.abs(ratios.clip(max=1)).mean(axis=1)
    scores += (bends / _BEND_PROBES**2).clip(0, 2).mean(axis=1)
    return scores


class _Stop(NamedTuple):
    place: float
    """The coordinate that walks."""
    others: Frame
    """Their conditional mode and covariance."""
    height: float
    is_settled: bool


def _leeway(depth: float) -> float:
    """An error matters less, the further down it is."""
    return 1 + max(depth - 4, 0) / 2


class _Walk:
    def __init__(self, target: Target, peak: Peak, axis: int, end: int) -> None:
        """It takes no evaluation past the count `end`."""
        self._target, self._peak, self._axis, self._end = target, peak, axis, end
        # It moves the coordinate by its sd, and the others by their regression on it.
        root = peak.frame.root
        self._along = root @ root[axis] / np.linalg.norm(root[axis])
        # The size of a Newton step that noise alone would cause, in sds.
        self._jitter = peak.noise * np.sqrt(peak.frame.dim) / (1 + min(peak.noise, 1))

    @property
    def is_spent(self) -> bool:
        return self._target.count + 2 * _NEWTON_STEPS * self._peak.frame.dim > self._end

    def _evaluate(self, place: float, others: np.ndarray) -> np.ndarray:
        return self._target.in_z(np.insert(others, self._axis, place, axis=1))

    def _stop(self, place: float, centre: np.ndarray, root: np.ndarray, top: float) -> _Stop:
        """Newton steps, from the slope and the curvature along each column of the root."""
        noise, last_centre, last_gradient = self._peak.noise, centre, 0 * centre
        reach = 1 + min(noise, 1)  # Long arms see through noise.
        for _ in range(_NEWTON_STEPS):
            star = centre + reach * np.vstack([root.T, -root.T, 0 * centre])
            values = self._evaluate(place, star)
            if not np.isfinite(values[-1]):
                break
            up, down = (values[:-1] - values[-1]).clip(-20 * reach**2).reshape(2, -1)
            gradient = np.linalg.solve(root.T, (up - down) / (2 * reach))
            # Under noise one star's curvatures are rough, so each moves the widths only partly.
            widths = np.clip(-(up + down) / reach**2, 1 / 4, 4) ** (-0.5 / (1 + 20 * noise))
            root = root * widths
            if (moved := centre - last_centre) @ (turn := last_gradient - gradient) > 4 * noise:
                root = bfgs(root, moved, turn)
            # Arms that mixed the parameters would each see only a little of one's new width.
            root = Frame.from_moments(centre, root @ root.T).root
            size = float(np.linalg.norm(newton := root.T @ gradient))
            last_centre, last_gradient = centre, gradient
            centre = centre + root @ newton * 3 / max(size, 3)
            height = values[-1] + max(size**2 - self._jitter**2, 0) / 2
            change = max(size - self._jitter, np.abs(np.log(widths)).max())
            if change < min(_SETTLED * _leeway(top - height), 3):
                return _Stop(place, Frame(centre, root), height, True)
        return _Stop(place, Frame(centre, root), values[-1], False)

    def start(self, polishes: int, rng: np.random.Generator) -> _Stop:
        """The mode's own conditional covariance is poor where the coordinate is rugged."""
        frame, axis = self._peak.frame, self._axis
        cov, others = frame.root @ frame.root.T, np.arange(frame.dim) != axis
        given = (cov - np.outer(self._along, self._along))[np.ix_(others, others)]
        rough = self._peak._replace(frame=Frame.from_moments(frame.centre[others], given))
        found = polished(partial(self._evaluate, frame.centre[axis]), rough, polishes, rng).frame
        first = self._stop(frame.centre[axis], found.centre, found.root, -np.inf)
        # In many dimensions the bulk lies beside the mode, as a noise's sd lies above its estimate.
        # The quadratic was fitted to the bulk, so every slice is moved and stretched as this is.
        self._shift = found.centre - first.others.centre
        self._stretch = found.root @ np.linalg.inv(first.others.root)
        return first

    def _slice(self, *ends: _Stop) -> Peak:
        one, other = (
            np.insert(end.others.centre + self._shift, self._axis, end.place) for end in ends
        )
        root = np.insert(self._stretch @ ends[-1].others.root, self._axis, 0, axis=0)
        # With this width along the walk, Laplace's mass is the trapezoid rule's.
        cov = root @ root.T + np.outer(other - one, other - one) / (2 * np.pi)
        height = np.logaddexp(ends[0].height, ends[1].height) - np.log(2)
        height -= np.linalg.slogdet(self._stretch)[1]
        return Peak(Frame.from_moments((one + other) / 2, cov), height, self._peak.noise, True)

    def slices(self, last: _Stop, sign: int) -> Iterator[Peak]:
        """Those on one side of the start. It ends where the shortest step keeps failing."""
        sd, stride = sign * self._along[self._axis], sign * np.delete(self._along, self._axis)
        # Over a shorter step, the noise would be taken for a slope.
        shortest = max(_SHORTEST, min(self._peak.noise, 1))
        top, slope, step, failures = last.height, 0.0, max(0.3, shortest), 0
        while failures < 3 and not self.is_spent:
            predicted = last.others.centre + step * stride
            stop = self._stop(last.place + step * sd, predicted, last.others.root, top)
            drift = np.linalg.norm(stop.others.whiten(predicted)) / (_DRIFT + 2 * self._jitter)
            bend = abs(stop.height - last.height - step * slope) - 3 * self._peak.noise
            stretches = np.linalg.svd(np.linalg.solve(last.others.root, stop.others.root))[1]
            error = max(drift, bend / _BEND, np.abs(np.log(stretches)).max() / _STRETCH, 1e-3)
            error /= _leeway(top - max(last.height, stop.height))
            failures = failures + 1 if step == shortest and not stop.is_settled else 0
            if stop.is_settled and (error < 2 or step == shortest):
                yield self._slice(last, stop)
                # Where the last step was too long to predict, it says nothing of the next.
                stride = (stop.others.centre - last.others.centre) / step * (drift < 4)
                last, top, slope = stop, max(top, stop.height), (stop.height - last.height) / step
            change = np.clip(error**-0.5, 1 / 3, 1.4) if stop.is_settled else 1 / 3
            step = max(min(step * change, _LONGEST * self._dilation(last.place)), shortest)

    def _ends(self, place: float) -> np.ndarray:
        """The mode, and the mode with the coordinate moved to this place."""
        z = np.tile(self._peak.frame.centre, (2, 1))
        z[1, self._axis] = place
        return z

    def _dilation(self, place: float) -> float:
        """The step in z that moves θ as far as a step of 1 does at the mode, within reason."""
        at_mode, here = self._target.space.log_slopes(self._ends(place))[:, self._axis]
        return float(np.exp(np.clip(at_mode - here, -1, 5)))

    def is_past_prior(self, end: Peak) -> bool:
        at_mode, here = self._target.prior_in_z(self._ends(end.frame.centre[self._axis]))
        return bool(here < at_mode - _PRIOR_FALL)


def least_to_profile(dim: int) -> float:
    """Twice the evaluations that choosing the coordinates takes."""
    return 2 * (2 * len(_PROBES) + 4 * len(_BEND_PROBES)) * dim if dim > 1 else np.inf


def profiles(
    target: Target, peak: Peak, affordable: int, most: int, rng: np.random.Generator
) -> list[Profile]:
    """Those that find mass which the `peak`'s Gaussian doesn't cover.

    A walk starts, or goes on through a valley, within the `affordable` evaluations. While it finds
    mass, or once it has risen again, it may take up to the `most`.
    """
    dim, started, found = peak.frame.dim, target.count, []
    affordable = min(affordable, most)
    target.progress.stage("Profiling", 100 * dim)
    scores, least = _awkwardness(target, peak, rng), _AWKWARD
    for axis in map(int, np.argsort(-scores)[:_MOST_WALKS]):
        walk, left = _Walk(target, peak, axis, started + most), started + affordable - target.count
        if scores[axis] < least or left <= 0 or walk.is_spent:
            break
        if not (first := walk.start(min(left // (3 * polish_size(dim)), 3), rng)).is_settled:
            least = 0  # One of the others is awkward, whatever its probes have shown.
            continue
        sides, top, is_whole, is_rugged = (list[Peak](), list[Peak]()), first.height, True, False
        for side, sign in zip(sides, (-1, 1), strict=True):
            lowest = first.height
            for each in walk.slices(first, sign):
                side.append(each)
                top, lowest = max(top, each.height), min(lowest, each.height)
                is_rugged |= each.height > lowest + _RISE + 4 * peak.noise
                goes_deep = is_rugged or target.count - started < affordable
                depth = top - each.height
                if depth > _SHALLOW and (
                    depth > _DEEP or not goes_deep or walk.is_past_prior(each)
                ):
                    break
            else:
                is_whole &= not walk.is_spent
        profile = Profile(axis, sides[0][::-1] + sides[1], is_whole, peak.frame)
        if profile.slices and (profile.new_share > _UNCOVERED or not is_whole):
            found.append(profile)
    return found
