"""The check of a surrogate against the true density where it claims that there is no mass.

The test on fresh points draws them from the surrogate, so it can't see what that has left out.
Probes therefore go out along 2d directions, from the edge of the bulk to far beyond it. One at
radius r stands for 1/2d of a shell, whose volume is 2 (r/√2)^d / Γ(d/2) times the mass of a
standard Gaussian of height 1. If its height times that volume is a share of the posterior that
matters, and the surrogate didn't predict it, the surrogate fails.

A probe that is low, but far higher than a Gaussian tail, may be on the flank of something. From the
best of those, Newton steps go up as if the curvature were the mode's. They end on that something,
or back in the bulk. The centre and the highest point seen are probed too, for a narrow mode that
the surrogate took for noise.
"""

import numpy as np
from scipy.special import gammaln, ndtri

from gsa.inference.gaussian import Gaussian
from gsa.inference.surrogate.posterior import SurrogatePosterior
from gsa.inference.target import History, Target

_RADII = (3.0, 6.5, 14.0)  # Beyond √d, in sds. Each ring sees the flank of a mode up to the next.
_MASS = 0.03  # The share that one probe may stand for. A few such would move a CDF too far.
_SURPRISE = 3.0  # Log units above the prediction. Ordinary skew gives less, and needs no ascent.
_ASCENT_STEPS = 4  # Each costs d + 1 evaluations, and a ridge could take any number.
_SPIKE_REPEATS = 3  # One noisy value at the centre would often pass for a narrow mode.
_SPIKE_WIDTH = 0.15  # In sds. Importance sampling would step over such a mode from a wider start.


def least_probes(dim: int) -> int:
    """For the rings, the narrow modes and two steps up a flank."""
    return 2 * dim * len(_RADII) + 2 * _SPIKE_REPEATS + 2 * (dim + 1)


def highest_by_chance(count: int) -> float:
    """The sds that the highest of so many normal errors passes one time in 50; at least 3."""
    return max(3.0, float(-ndtri(0.02 / count)))


class TailCheck:
    """It keeps within the target's budget. `reach` holds the lowest and the highest z to probe."""

    def __init__(
        self,
        posterior: SurrogatePosterior,
        history: History,
        target: Target,
        reach: np.ndarray,
        noise: float,
    ) -> None:
        self._surrogate = posterior.surrogate
        self._target = target
        self._noise = noise
        self.probes = History(target.errors_as_nan())
        self.gaussian = Gaussian.from_moments(*posterior.moments())
        margin = 2 * _RADII[0] * np.linalg.norm(self.gaussian.root, axis=1)
        self._low = np.minimum(reach[0], self.gaussian.centre - margin)
        self._high = np.maximum(reach[1], self.gaussian.centre + margin)
        # Heights are relative to the top of a Gaussian that has the posterior's mass and moments.
        self._top = posterior.log_evidence()[0] - self.gaussian.log_normaliser
        self.missed: list[Gaussian] = []
        """Where there is mass that the surrogate doesn't know of."""
        self.is_complete = False
        """Whether every ring was probed, and the likeliest flank followed."""
        self._note_missed(history.z, history.values)
        self._best = history.z[np.argmax(history.values)]

    @property
    def missed_is_near(self) -> bool:
        distances = self.gaussian.distance(np.array([place.centre for place in self.missed]))
        return bool(distances.max() < np.sqrt(self.gaussian.dim) + _RADII[0] + 1)

    def _predicted(self, z: np.ndarray) -> np.ndarray:
        surrogate = self._surrogate
        w = surrogate.gaussian.whiten(z)
        relative = np.minimum(surrogate.gp.mean(w) + surrogate.penalty(w), 0)
        return surrogate.top + relative - self._top

    def _note_missed(self, z: np.ndarray, values: np.ndarray) -> None:
        """Those points whose value is too high to be ignored, and higher than predicted."""
        dim = self.gaussian.dim
        heights = values - self._top
        radii = np.maximum(self.gaussian.distance(z), 1)
        # The volume that a probe stands for: its share of a shell, over a Gaussian's.
        shell = dim * np.log(radii / np.sqrt(2)) + np.log(2) - gammaln(dim / 2)
        has_mass = heights - self._noise + np.maximum(shell - np.log(2 * dim), 0) > np.log(_MASS)
        surprise = _SURPRISE / 2 + highest_by_chance(len(z)) * self._noise
        is_unexpected = heights - self._predicted(z) > surprise
        for i in np.flatnonzero(has_mass & is_unexpected & (radii > np.sqrt(dim) + 1)):
            self.missed.append(Gaussian(z[i], 1.5 * self.gaussian.root))

    def _heights(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points, pulled in along their rays to be within reach, and their heights."""
        step = self.gaussian.unwhiten(w) - self.gaussian.centre
        room = np.where(step > 0, self._high, self._low) - self.gaussian.centre
        w = w / np.maximum(step / room, 1).max(axis=1, keepdims=True)
        z = self.gaussian.unwhiten(w)
        values = self.probes.evaluate(z)
        self._note_missed(z, values)
        return w, values - self._top

    def _may_go_on(self, evaluations: int) -> bool:
        return self._target.remaining >= evaluations and not self.missed

    def _ascend(self, w: np.ndarray, height: float) -> None:
        dim = self.gaussian.dim
        spacing = max(1.0, self._noise)
        for _ in range(_ASCENT_STEPS):
            if not self._may_go_on(dim + 1):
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

    def _probe_for_spikes(self) -> None:
        repeats = _SPIKE_REPEATS if self._noise > _SURPRISE / 10 else 1
        for z in (self.gaussian.centre, self._best):
            if not self._may_go_on(repeats):
                return
            height = self.probes.evaluate(np.tile(z, (repeats, 1))).mean() - self._top
            if height - self._predicted(z[None])[0] > 1 + 2.5 * self._noise / np.sqrt(repeats):
                self.missed.append(Gaussian(z, _SPIKE_WIDTH * self.gaussian.root))

    def run(self, rng: np.random.Generator) -> None:
        self._probe_for_spikes()
        dim = self.gaussian.dim
        rings: list[np.ndarray] = []
        for radius in _RADII:
            axes = np.linalg.qr(rng.standard_normal((dim, dim)))[0] if rings else np.eye(dim)
            rings.append((np.sqrt(dim) + radius) * np.vstack([axes, -axes]))
        if not self._may_go_on(1):
            return
        w, heights = self._heights(np.vstack(rings)[: self._target.remaining])
        squares = (w**2).sum(axis=1)
        excess = heights + squares / 2
        flanks = np.flatnonzero(excess > _SURPRISE + 3 * self._noise + 0.05 * squares)
        needed = (dim + 1) * bool(len(flanks))
        self.is_complete = len(w) == 2 * dim * len(_RADII) and self._target.remaining >= needed
        for i in flanks[np.argsort(-heights[flanks] / squares[flanks])]:
            self._ascend(w[i], heights[i])
