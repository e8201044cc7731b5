"""The check of a surrogate against the true density where it claims that there is no mass.

The test on fresh points draws them from the surrogate, so it can't see what that has left out.
Probes therefore go out along 2d directions, from the edge of the bulk to far beyond it. One at
radius r stands for 1/2d of a shell, whose volume is 2 (r/√2)^d / Γ(d/2) times the mass of a
standard Gaussian of height 1. If its height times that volume is a share of the posterior that
matters, and the surrogate didn't predict it, the surrogate fails.

A probe that is low, but far higher than a Gaussian tail, may be on the flank of something. From the
best of those, Newton steps go up as if the curvature were the mode's. They end on that something,
or back in the bulk. The centre and the highest point seen are probed too, for a narrow peak that
the surrogate took for noise.
"""

import numpy as np
from scipy.special import gammaln, ndtri

from gsa.inference.gaussian import Frame
from gsa.inference.surrogate.history import History
from gsa.inference.surrogate.posterior import SurrogatePosterior

_RADII = (3.0, 6.5, 14.0)  # Beyond √d, in sds. Each ring sees the flank of a mode up to the next.
_MASS = 0.03  # The share that one probe may stand for. A few such would break the promise.
_SURPRISE = 3.0  # Log units above the prediction. Ordinary skew gives less, and needs no climb.
_CLIMB_STEPS = 4  # Each costs d + 1 evaluations, and a ridge could take any number.
_PEAK_REPEATS = 3  # One noisy value at the centre would often pass for a narrow peak.
_PEAK_WIDTH = 0.15  # In sds. Importance sampling would step over the peak with a wider start.


def probe_count(dim: int) -> int:
    return 2 * dim * len(_RADII) + 2 * _PEAK_REPEATS


def luckiest(count: int) -> float:
    """The sds that the highest of so many normal errors passes one time in 50; at least 3."""
    return max(3.0, float(-ndtri(0.02 / count)))


class Audit:
    """`reach` holds the lowest and the highest z to probe."""

    def __init__(
        self,
        belief: SurrogatePosterior,
        history: History,
        reach: np.ndarray,
        noise: float,
        budget: int,
    ) -> None:
        self._belief, self._noise = belief, noise
        self.probes = History(history.target.forgiving())
        self._target = history.target
        self.frame, self._budget = Frame.from_moments(*belief.moments()), budget
        sd = np.linalg.norm(self.frame.root, axis=1)
        self._low = np.minimum(reach[0], self.frame.centre - 2 * _RADII[0] * sd)
        self._high = np.maximum(reach[1], self.frame.centre + 2 * _RADII[0] * sd)
        # The density of w, over that at a standard Gaussian's top.
        volume = self.frame.log_volume + self.frame.dim * np.log(2 * np.pi) / 2
        self._top = belief.log_evidence()[0] - volume
        self.missed: list[Frame] = []
        """Where there is mass that the surrogate doesn't know of."""
        self._consider(history.z, history.values)
        self._best = history.z[np.argmax(history.values)]

    @property
    def missed_is_near(self) -> bool:
        w = self.frame.whiten(np.array([place.centre for place in self.missed]))
        return bool(np.linalg.norm(w, axis=1).max() < np.sqrt(self.frame.dim) + _RADII[0] + 1)

    def _predicted(self, z: np.ndarray) -> np.ndarray:
        surface = self._belief.surface
        w = surface.frame.whiten(z)
        return surface.top + np.minimum(surface.gp.mean(w) + surface.penalty(w), 0) - self._top

    def _consider(self, z: np.ndarray, values: np.ndarray) -> None:
        """Note the points whose value is too high to be ignored, and higher than predicted."""
        dim, heights = self.frame.dim, values - self._top
        radii = np.maximum(np.linalg.norm(self.frame.whiten(z), axis=1), 1)
        # The volume that a probe stands for: its share of a shell, over a Gaussian's.
        shell = dim * np.log(radii / np.sqrt(2)) + np.log(2) - gammaln(dim / 2)
        massive = heights - self._noise + np.maximum(shell - np.log(2 * dim), 0) > np.log(_MASS)
        unexpected = heights - self._predicted(z) > _SURPRISE / 2 + luckiest(len(z)) * self._noise
        for i in np.flatnonzero(massive & unexpected & (radii > np.sqrt(dim) + 1)):
            self.missed.append(Frame(z[i], 1.5 * self.frame.root))

    def _heights(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points, pulled in along their rays to be within reach, and their heights."""
        step = self.frame.colour(w) - self.frame.centre
        room = np.where(step > 0, self._high, self._low) - self.frame.centre
        w = w / np.maximum(step / room, 1).max(axis=1, keepdims=True)
        values = self.probes.evaluate(z := self.frame.colour(w))
        self._consider(z, values)
        return w, values - self._top

    def _affords(self, count: int) -> bool:
        return self._target.count + count <= self._budget and not self.missed

    def _climb(self, w: np.ndarray, height: float) -> None:
        dim, spacing = self.frame.dim, max(1.0, self._noise)
        for _ in range(_CLIMB_STEPS):
            if not self._affords(dim + 1):
                return
            offsets = -spacing * np.diag(np.where(w < 0, -1.0, 1.0))
            rises = self._heights(w + offsets)[1] - height
            gradient = np.where(np.isfinite(rises), (rises + spacing**2 / 2), 0) / np.diag(offsets)
            # No step need be longer than it takes to gain all that there is to gain.
            length = float(np.linalg.norm(gradient))
            step = gradient * 2 * max(-height, 0.5) / max(length, 1e-3) ** 2
            step *= min(1.0, float(np.linalg.norm(w) / (np.linalg.norm(step) + 1e-9)))
            if np.linalg.norm(w + step) < np.sqrt(dim) + 1.5:
                return
            (moved,), (reached,) = self._heights((w + step)[None])
            if not reached > height:
                return
            w, height = moved, reached

    def _probe_peaks(self) -> None:
        repeats = _PEAK_REPEATS if self._noise > _SURPRISE / 10 else 1
        for z in (self.frame.centre, self._best):
            if not self._affords(repeats):
                return
            height = self.probes.evaluate(np.tile(z, (repeats, 1))).mean() - self._top
            if height - self._predicted(z[None])[0] > 1 + 2.5 * self._noise / np.sqrt(repeats):
                self.missed.append(Frame(z, _PEAK_WIDTH * self.frame.root))

    def run(self, rng: np.random.Generator) -> None:
        self._probe_peaks()
        dim = self.frame.dim
        rings: list[np.ndarray] = []
        for radius in _RADII:
            axes = np.linalg.qr(rng.standard_normal((dim, dim)))[0] if rings else np.eye(dim)
            rings.append((np.sqrt(dim) + radius) * np.vstack([axes, -axes]))
        probes = np.vstack(rings)[: max(self._budget - self._target.count, 0)]
        if self.missed or not len(probes):
            return
        w, heights = self._heights(probes)
        squares = (w**2).sum(axis=1)
        excess = heights + squares / 2
        flanks = np.flatnonzero(excess > _SURPRISE + 3 * self._noise + 0.05 * squares)
        for i in flanks[np.argsort(-heights[flanks] / squares[flanks])]:
            self._climb(w[i], heights[i])
