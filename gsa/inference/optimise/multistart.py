"""A search for every mode, within a number of evaluations. It can't prove that it has found them.

Climbs start from the best of many draws from the prior, and from the images of each mode under the
symmetries that most often give another: a change of sign, or a swap of parameters or of their
labels. A start goes first if a valley parts it from the modes that are known (Maree et al., 2018).
"""

import re
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gsa.core.space import Space
from gsa.inference.gaussian import Frame
from gsa.inference.optimise.profile import Profile
from gsa.inference.optimise.quasi_newton import Peak, climb, round_size, usual_climb
from gsa.inference.target import Target

NEGLIGIBLE = 7.0  # In log mass. A lighter mode can't move a CDF, even if Laplace is far off.
MOST_PEAKS = 24  # Each costs a polish, and a share of every round of draws.
_DRAWN_SHARE, _IMAGE_SHARE = 0.15, 0.1  # Of the evaluations.
_LEAST_IMAGES = 3  # For each parameter: the relabellings and the changes of sign.
_NEARLY_AS_HIGH = 4.0  # A lower image may be on a slope, and needs a climb.
_FRUITLESS = 20  # So many climbs in a row that find nothing new end the search.
START_WIDTH = 0.3  # Of the prior's. A first star as wide as the prior would straddle its modes.
_DIP = 0.3  # Two groups of draws are two modes if the density between falls to this share.
_LEAST_WEIGHT = 0.01  # A smaller group has too few draws to show a dip.


@dataclass
class Found:
    peaks: list[Peak] = field(default_factory=list)
    climbs: int = 0
    profiles: list[Profile] = field(default_factory=list)
    overflows: bool = False
    """Whether a mode as high as any was left out for want of room."""

    @property
    def has_several(self) -> bool:
        return len(self.heavy) > 1 or any(len(each.summits) > 1 for each in self.profiles)

    @property
    def heavy(self) -> list[Peak]:
        """Those that may matter, the heaviest first."""
        ordered = sorted(self.peaks, key=lambda peak: -peak.log_mass)
        return [p for p in ordered if p.log_mass >= ordered[0].log_mass - NEGLIGIBLE][:MOST_PEAKS]


class Symmetry(NamedTuple):
    """θ in another order, and then z with other signs."""

    order: np.ndarray
    signs: np.ndarray

    def image(self, space: Space, frame: Frame) -> Frame | None:
        if not space.contains(theta := space.constrain(frame.centre)[self.order]):
            return None
        centre = self.signs * space.unconstrain(theta)
        return Frame(centre, self.signs[:, None] * frame.root[self.order])


def relabellings(space: Space) -> list[Symmetry]:
    """Two labels change places in every name, as in mu0, mu1, p00 and p11."""
    names, found = space.names, []
    for pair in combinations(sorted(set(re.findall(r"\d", " ".join(names)))), 2):
        swapped = [
            name.translate(str.maketrans("".join(pair), "".join(pair[::-1]))) for name in names
        ]
        order = [names.index(n) if n in names else i for i, n in enumerate(swapped)]
        found.append(Symmetry(np.array(order), np.ones(space.dim)))
    return found


def images(space: Space, frame: Frame) -> list[Frame]:
    """With the likeliest symmetries first."""
    dim, same, relabelled = space.dim, np.arange(space.dim), relabellings(space)
    flips = 1 - 2 * np.eye(dim)
    # A mixture's weight turns round with its labels.
    shares = np.flatnonzero(np.isfinite(space.lower) & np.isfinite(space.upper))
    found = relabelled + [Symmetry(each.order, flips[i]) for each in relabelled for i in shares]
    unbounded = np.isinf(space.lower) & np.isinf(space.upper)
    found += [Symmetry(same, signs) for signs in (1 - 2 * unbounded, *flips)]
    # Two factors of a product change sign together, and the data tie them closely.
    unit = frame.root / np.linalg.norm(frame.root, axis=1, keepdims=True)
    pairs = sorted(combinations(same, 2), key=lambda pair: -abs(unit[pair[0]] @ unit[pair[1]]))
    signed = [pair for pair in pairs if unbounded[list(pair)].all()][:dim]
    found += [Symmetry(same, flips[i] * flips[j]) for i, j in signed]
    for i, j in pairs:
        found.append(Symmetry(np.where(same == i, j, np.where(same == j, i, same)), np.ones(dim)))
    return [image for each in found if (image := each.image(space, frame))]


class _Search:
    def __init__(
        self,
        target: Target,
        start: Frame,
        most: int,
        last: int,
        is_noisy: bool,
        rng: np.random.Generator,
    ) -> None:
        self._last = last
        self._target, self._start, self._is_noisy, self._rng = target, start, is_noisy, rng
        self._evaluate, self._most, self._end = target.in_z, most, target.count + most
        self.found = Found(climbs=1)
        self.waiting: list[Peak] = []
        """Starts, in the order that they are to be tried."""

    @property
    def left(self) -> int:
        return self._end - self._target.count

    def _is_known(self, z: np.ndarray, height: float) -> bool:
        return any(p.holds(z) and height < p.height + 2 + 4 * p.noise for p in self.found.peaks)

    def evaluated(self, frames: list[Frame], most: int) -> list[Peak]:
        """The first so many that lie outside the known modes, the highest first."""
        z = np.reshape([frame.centre for frame in frames], (-1, self._start.dim))
        is_known = np.any([np.zeros(len(z), bool), *(p.holds(z) for p in self.found.peaks)], axis=0)
        chosen = np.flatnonzero(~is_known)[: max(min(most, self._last - self._target.count), 0)]
        values = self._evaluate(z[chosen])
        order = [i for i in np.argsort(-values) if values[i] > -np.inf]
        return [Peak(frames[chosen[i]], values[i], 0.0) for i in order]

    def consider(self, starts: list[Peak]) -> None:
        """The better ones with a valley before them go to the front."""
        z, values = np.array([s.frame.centre for s in starts]), np.array([s.height for s in starts])
        order, is_apart = list(range(len(starts))), np.zeros(len(starts), bool)
        if tested := order[: min(len(order) // 4 + 6, max(self.left, 0) // 8)] * bool(
            self.found.peaks
        ):
            centres = np.array([peak.frame.centre for peak in self.found.peaks])
            gaps = np.linalg.norm(
                self._start.whiten(z[tested])[:, None] - self._start.whiten(centres), axis=2
            )
            nearest = centres[np.argmin(gaps, axis=1)]
            between = [
                self._evaluate(nearest + part * (z[tested] - nearest)) for part in (0.5, 0.8)
            ]
            margin = 1 + 4 * self.found.heavy[0].noise
            is_apart[: len(tested)] = np.min(between, axis=0) < values[tested] - margin
        first = [start for start, flag in zip(starts, is_apart, strict=True) if flag]
        later = [start for start, flag in zip(starts, is_apart, strict=True) if not flag]
        # In turn with those that already wait, since a height says little across kinds of start.
        waiting, self.waiting = self.waiting, first[:4]
        others = first[4:] + later
        for i in range(max(len(waiting), len(others))):
            self.waiting += waiting[i : i + 1] + others[i : i + 1]

    def climb_from(self, start: Frame, rounds: int) -> bool:
        """Whether it found a new mode that may matter."""
        self.found.climbs += 1
        given = rounds, self._is_noisy, self._rng, self._is_known
        return self.is_new(climb(self._evaluate, start, *given))

    def is_new(self, peak: Peak | None) -> bool:
        found = self.found
        if peak is None or self._is_known(peak.frame.centre, peak.height):
            return False
        for known in found.heavy[:2] if self._last - self._target.count > 6 else ():
            between = self._evaluate(np.linspace(known.frame.centre, peak.frame.centre, 5)[1:-1])
            lower = min(known, peak, key=lambda each: each.height)
            # With no valley between them, one climb stopped short on a slope or a ridge.
            if between.min() > lower.height - 1 - 3 * lower.noise:
                if peak.height < known.height + 1:
                    return False
                found.peaks = [each for each in found.peaks if each is not known]
        found.peaks = [
            p for p in found.peaks if not peak.holds(p.frame.centre) or p.height > peak.height
        ]
        found.peaks.append(peak)
        if not any(each is peak for each in found.heavy):
            return False
        # An image that is nearly as high is a mode already. Waiting for a climb, it might be lost.
        most = max(
            min(int(_IMAGE_SHARE * self._most), self.left // 2), _LEAST_IMAGES * peak.frame.dim
        )
        starts = []
        for image in self.evaluated(images(self._target.space, peak.frame), most):
            gap = peak.height - image.height
            if gap > _NEARLY_AS_HIGH + 2 * peak.noise:
                starts.append(image)
            elif len(found.heavy) >= MOST_PEAKS:
                is_missing = not self._is_known(image.frame.centre, image.height)
                found.overflows |= bool(is_missing and image.height > found.heavy[0].height - 1)
            else:
                is_same = peak.is_polished and abs(gap) < 0.5 + 2 * peak.noise
                self.is_new(image._replace(noise=peak.noise, is_polished=is_same))
        self.consider(starts)
        return True


def search(
    target: Target,
    start: Frame,
    first: Peak,
    drawn: np.ndarray,
    most: int,
    last: int,
    is_noisy: bool,
    rng: np.random.Generator,
) -> Found:
    """Look beyond the `first` mode, with `most` evaluations. The modes' likeliest images are tried
    even past those, up to the count `last`.

    `start` is the prior's rough shape, and `drawn` are rows of z from it.
    """
    run, size = _Search(target, start, most, last, is_noisy, rng), round_size(start.dim)
    run.is_new(first)
    starts = [Frame(z, START_WIDTH * start.root) for z in drawn]
    run.consider(run.evaluated(starts, min(int(_DRAWN_SHARE * most), run.left // 2)))
    rounds = 30 + 3 * start.dim
    fruitless = 0
    while run.waiting and run.left > usual_climb(start.dim) / 2 and fruitless < _FRUITLESS:
        frame = run.waiting.pop(0).frame
        if not any(peak.holds(frame.centre) for peak in run.found.peaks):
            is_new = run.climb_from(frame, min(rounds, run.left // size))
            fruitless = 0 if is_new else fruitless + 1
    return run.found


def _has_dip(one: np.ndarray, other: np.ndarray) -> bool:
    """Along the line that best tells two groups of draws apart."""
    within = sum(np.atleast_2d(np.cov(group.T)) for group in (one, other))
    axis = np.linalg.lstsq(within, other.mean(axis=0) - one.mean(axis=0))[0]
    places = np.append(one @ axis, other @ axis)
    edges = np.linspace(np.median(one @ axis), np.median(other @ axis), 8)
    if not edges[-1] > edges[0]:
        return False
    counts = np.histogram(
        places, np.append(edges, 2 * edges[-1] - edges[-2]) - np.diff(edges)[0] / 2
    )[0]
    return bool(counts[1:-1].min() < _DIP * min(counts[0], counts[-1]))


def modes_of(z: np.ndarray, peaks: list[Peak]) -> list[np.ndarray]:
    """The indices of the draws in each mode, the heaviest first."""
    claims = [p.height - (p.frame.whiten(z) ** 2).sum(axis=1) / 2 for p in peaks]
    nearest, groups = np.argmax(claims, axis=0), list[np.ndarray]()
    for members in (np.flatnonzero(nearest == i) for i in range(len(peaks))):
        if len(members) < _LEAST_WEIGHT * len(z):
            continue
        joined = [group for group in groups if not _has_dip(z[group], z[members])]
        groups = [group for group in groups if not any(group is each for each in joined)]
        groups.append(np.concatenate([members, *joined]))
    return sorted(groups, key=len, reverse=True)
