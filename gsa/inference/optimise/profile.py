"""The posterior along one non-Gaussian parameter, with the others integrated out.

Most of a large model's parameters are nearly Gaussian once a few are given: a frequency, a change
point, a moving average's weight. In many dimensions neither a random start nor a wide proposal
finds where those few have more mass, since every other parameter must be right at the same time.

So one coordinate z_i is moved away from the mode in both directions, and the others follow to their
conditional mode ẑ. There Laplace's method gives the marginal density

    p(z_i) ∝ p(z_i, ẑ) |H|^(-1/2),

with H the others' curvature (Tierney and Kadane, 1986). Together the path's segments are a proposal
for importance sampling, which corrects what Laplace's method gets wrong.
"""

from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import logsumexp

from gsa.core.weights import normalise
from gsa.inference.gaussian import Gaussian
from gsa.inference.importance.mixture import Mixture
from gsa.inference.mode import Mode
from gsa.inference.optimise.non_gaussianity import non_gaussianity, probe_count
from gsa.inference.optimise.profile_path import Origin, ProfilePath
from gsa.inference.optimise.quadratic import regression_size
from gsa.inference.posterior import weighted_moments
from gsa.inference.target import Target

_NON_GAUSSIAN = 0.35  # A regression's coefficients score less, and their profiles show nothing.
_MOST_PROFILES = 3  # One of every parameter would cost more than the rest of a fit.
_DEEP = 100.0  # In log-density. The plateau between two strong cycles can lie nearly so far down.
_SHALLOW = 8.0  # Mass may lie just ahead of a path that is no deeper, so it goes on at any cost.
_SHORTFALL = 10  # The defensive components make up for a Gaussian that is too low by less.
_UNCOVERED = 0.005  # A profile with less mass than this beyond the Gaussian shows nothing new.
_RISE = 1.0  # A path that rises so far out of a valley may have a higher mode anywhere ahead.
_DIP = 0.5  # In log-density. The Newton steps' own error makes shallower ones.
_PARTS = 24  # Of one profile's proposal. Each draw is weighed against all of them.
_MASS_POWER = 0.6  # Laplace's masses are rough, so the proposal takes them to this power.
_SAME = 3.0  # In sds. A mode so near a segment is already in the proposal.


class Profile(NamedTuple):
    axis: int
    segments: list[Mode]
    """In order along the coordinate."""
    is_whole: bool
    """If not, the evaluations ran out while there was still mass."""
    start: Gaussian
    """That of the mode from which it set out."""

    @property
    def log_masses(self) -> np.ndarray:
        return np.array([each.log_mass for each in self.segments])

    @property
    def new_share(self) -> float:
        """Of its mass, that where the start's density is far too low."""
        w = self.start.whiten(np.array([each.centre for each in self.segments]))
        steps = np.log([np.linalg.norm(each.gaussian.root[self.axis]) for each in self.segments])
        own = normalise(self.log_masses)
        gaussian = normalise(steps - (w**2).sum(axis=1) / 2)
        return float(own @ (own > _SHORTFALL * gaussian))

    @property
    def log_new_mass(self) -> float:
        return float(logsumexp(self.log_masses) + np.log(max(self.new_share, _UNCOVERED)))

    @property
    def maxima(self) -> list[Mode]:
        """The local ones that may hold mass, and that a dip deeper than the noise parts."""
        heights = np.array([each.height for each in self.segments])
        ends = heights.min() - _DEEP
        dip = _DIP + 3 * self.segments[0].noise
        tops = scipy.signal.find_peaks(np.r_[ends, heights, ends], prominence=dip)[0] - 1
        return [self.segments[i] for i in tops if heights[i] > heights.max() - _SHALLOW]

    def passes_through(self, mode: Mode) -> bool:
        return any(each.gaussian.distance(mode.centre) < _SAME for each in self.segments)

    def proposal(self) -> Mixture:
        """Neighbours are merged by their moments, into parts of about equal share."""
        masses = normalise(_MASS_POWER * self.log_masses) + 1e-12
        groups = ((np.cumsum(masses) - masses / 2) * _PARTS).astype(int).clip(max=_PARTS - 1)
        shares, parts = [], []
        for group in np.unique(groups):
            members = np.flatnonzero(groups == group)
            gaussians = [self.segments[i].gaussian for i in members]
            weights = masses[members]
            centres = np.array([each.centre for each in gaussians])
            mean, between = weighted_moments(centres, weights / weights.sum())
            within = np.average([each.cov for each in gaussians], axis=0, weights=weights)
            shares.append(weights.sum())
            parts.append(Gaussian.from_moments(mean, between + within))
        return Mixture(np.array(shares), parts)


def least_to_profile(dim: int) -> float:
    """Twice the evaluations that choosing the coordinates takes."""
    return 2 * probe_count(dim) if dim > 1 else np.inf


def _both_sides(
    path: ProfilePath, origin: Origin, planned: Target, noise: float
) -> tuple[list[Mode], bool]:
    """The segments in order, and whether they reach both ends of the mass."""
    sides: dict[int, list[Mode]] = {-1: [], 1: []}
    top = origin.point.height
    is_whole, is_rugged = True, False
    for sign, side in sides.items():
        lowest = origin.point.height
        for segment in path.segments(origin, sign):
            side.append(segment)
            top = max(top, segment.height)
            lowest = min(lowest, segment.height)
            is_rugged |= segment.height > lowest + _RISE + 4 * noise
            depth = top - segment.height
            may_go_deep = depth <= _DEEP and (is_rugged or planned.remaining > 0)
            if depth > _SHALLOW and (not may_go_deep or path.is_past_prior(segment)):
                break
        else:
            is_whole &= not path.is_spent
    return sides[-1][::-1] + sides[1], is_whole


def profiles(
    target: Target, mode: Mode, evaluations: int, rng: np.random.Generator
) -> list[Profile]:
    """Those that find mass which the mode's Gaussian doesn't cover.

    A path starts, or goes on through a valley, within so many `evaluations`. While it finds mass,
    or once it has risen again, it may take the target's whole budget.
    """
    dim = mode.gaussian.dim
    planned = target.limited(evaluations)
    target.progress.stage("Profiling", 100 * dim)
    scores = non_gaussianity(target, mode, rng)
    least_score = _NON_GAUSSIAN
    found = []
    for axis in map(int, np.argsort(-scores)[:_MOST_PROFILES]):
        path = ProfilePath(target, mode, axis)
        if scores[axis] < least_score or planned.remaining <= 0 or path.is_spent:
            break
        origin = path.origin(min(planned.remaining // (3 * regression_size(dim)), 3), rng)
        if not origin.point.is_settled:
            least_score = 0  # One of the others isn't Gaussian, whatever its probes have shown.
            continue
        segments, is_whole = _both_sides(path, origin, planned, mode.noise)
        profile = Profile(axis, segments, is_whole, mode.gaussian)
        if segments and (profile.new_share > _UNCOVERED or not is_whole):
            found.append(profile)
    return found
