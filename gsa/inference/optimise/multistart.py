"""A search for every mode, within a number of evaluations. It can't prove that it has found them.

Local optimisations start from the best of many draws from the prior, and from the symmetric copies
of each mode. A start goes first if a valley parts it from the known modes (Maree et al., 2018).
"""

from dataclasses import dataclass, field

import numpy as np

from gsa.inference.gaussian import Gaussian
from gsa.inference.mode import Mode
from gsa.inference.optimise.profile import Profile
from gsa.inference.optimise.quasi_newton import maximise, round_size, usual_evaluations
from gsa.inference.optimise.symmetries import symmetric_copies
from gsa.inference.target import Target

MOST_MODES = 24  # Each costs a quadratic regression, and a share of every round of draws.
START_WIDTH = 0.3  # Of the prior's. A first stencil as wide as the prior would straddle its modes.
_NEGLIGIBLE = 7.0  # In log mass. A lighter mode can't move a CDF, even if Laplace is far off.
_DRAWN_SHARE, _COPY_SHARE = 0.15, 0.1  # Of the evaluations.
_LEAST_COPIES = 3  # For each parameter: the relabellings and the changes of sign.
_NEARLY_AS_HIGH = 4.0  # A lower copy may be on a slope, and needs optimising.
_FRUITLESS = 20  # So many starts in a row that find nothing new end the search.
_URGENT = 4  # More starts at the front of the queue would starve the other kind of start.


def _heavy(modes: list[Mode]) -> list[Mode]:
    ordered = sorted(modes, key=lambda mode: -mode.log_mass)
    return [mode for mode in ordered if mode.log_mass >= ordered[0].log_mass - _NEGLIGIBLE]


@dataclass(frozen=True)
class ModeSet:
    modes: list[Mode]
    starts: int = 1
    """The local optimisations that were run."""
    overflows: bool = False
    """Whether a mode as high as any was left out for want of room."""
    profiles: list[Profile] = field(default_factory=list)

    @property
    def heavy(self) -> list[Mode]:
        """Those that may matter, the heaviest first."""
        return _heavy(self.modes)[:MOST_MODES]

    @property
    def has_several(self) -> bool:
        return len(self.heavy) > 1 or any(len(each.maxima) > 1 for each in self.profiles)


class _Search:
    def __init__(self, target: Target, prior: Gaussian, evaluations: int) -> None:
        self._target = target
        self._prior = prior
        self._evaluations = evaluations
        self._planned = target.with_budget(target.count + evaluations)
        self.modes: list[Mode] = []
        self.overflows = False
        self.queue: list[Mode] = []
        """Starts, in the order that they are to be tried."""

    @property
    def remaining(self) -> int:
        """Of the planned evaluations."""
        return self._planned.remaining

    @property
    def _heavy(self) -> list[Mode]:
        return ModeSet(self.modes).heavy

    def is_known(self, z: np.ndarray, height: float) -> bool:
        return any(m.contains(z) and height < m.height + 2 + 4 * m.noise for m in self.modes)

    def evaluated(self, starts: list[Gaussian], most: int) -> list[Mode]:
        """The first so many that lie outside the known modes, the highest first."""
        z = np.reshape([start.centre for start in starts], (-1, self._prior.dim))
        is_outside = np.ones(len(z), bool)
        for mode in self.modes:
            is_outside &= ~mode.contains(z)
        count = max(min(most, self._target.remaining), 0)
        chosen = np.flatnonzero(is_outside)[:count]
        values = self._target.in_z(z[chosen])
        order = [i for i in np.argsort(-values) if values[i] > -np.inf]
        return [Mode(starts[chosen[i]], values[i], noise=0.0) for i in order]

    def _beyond_valleys(self, starts: list[Mode]) -> np.ndarray:
        """Whether the density dips between each start and the nearest known mode."""
        z = np.array([start.centre for start in starts])
        heights = np.array([start.height for start in starts])
        centres = np.array([mode.centre for mode in self.modes])
        gaps = self._prior.whiten(z)[:, None] - self._prior.whiten(centres)
        nearest = centres[np.argmin(np.linalg.norm(gaps, axis=2), axis=1)]
        between = [self._target.in_z(nearest + part * (z - nearest)) for part in (0.5, 0.8)]
        margin = 1 + 4 * self._heavy[0].noise
        return np.min(between, axis=0) < heights - margin

    def enqueue(self, starts: list[Mode]) -> None:
        """The better ones with a valley before them go to the front."""
        tested = starts[: min(len(starts) // 4 + 6, max(self.remaining, 0) // 8)]
        is_apart = np.zeros(len(starts), bool)
        if tested:
            is_apart[: len(tested)] = self._beyond_valleys(tested)
        apart = [starts[i] for i in np.flatnonzero(is_apart)]
        others = apart[_URGENT:] + [starts[i] for i in np.flatnonzero(~is_apart)]
        # In turn with those that already wait, since a height says little across kinds of start.
        waiting = self.queue
        self.queue = apart[:_URGENT]
        for i in range(max(len(waiting), len(others))):
            self.queue += waiting[i : i + 1] + others[i : i + 1]

    def _is_joined(self, one: Mode, other: Mode) -> bool:
        """With no valley between them, an optimisation stopped short on a slope or a ridge."""
        between = self._target.in_z(np.linspace(one.centre, other.centre, 5)[1:-1])
        lower = min(one, other, key=lambda mode: mode.height)
        return bool(between.min() > lower.height - 1 - 3 * lower.noise)

    def add(self, mode: Mode) -> bool:
        """Returns whether it is a new mode that may matter."""
        if self.is_known(mode.centre, mode.height):
            return False
        rivals = self._heavy[:2] if self._target.remaining > 6 else []
        for known in rivals:
            if not self._is_joined(known, mode):
                continue
            if mode.height < known.height + 1:
                return False
            self.modes = [each for each in self.modes if each is not known]
        self.modes = [
            m for m in self.modes if not mode.contains(m.centre) or m.height > mode.height
        ]
        self.modes.append(mode)
        if not any(each is mode for each in self._heavy):
            return False
        self._add_copies(mode)
        return True

    def _add_copies(self, mode: Mode) -> None:
        """A copy whose density is similar counts as a mode. Left in the queue, it might be lost."""
        planned = min(int(_COPY_SHARE * self._evaluations), self.remaining // 2)
        count = max(planned, _LEAST_COPIES * self._prior.dim)
        lower = []
        for copy in self.evaluated(symmetric_copies(self._target.space, mode.gaussian), count):
            gap = mode.height - copy.height
            if gap > _NEARLY_AS_HIGH + 2 * mode.noise:
                lower.append(copy)
            elif len(self._heavy) < MOST_MODES:
                is_same = mode.is_fitted and abs(gap) < 0.5 + 2 * mode.noise
                self.add(copy._replace(noise=mode.noise, is_fitted=is_same))
            elif not self.is_known(copy.centre, copy.height):
                self.overflows |= bool(copy.height > self._heavy[0].height - 1)
        self.enqueue(lower)


def search(
    target: Target,
    prior: Gaussian,
    first: Mode,
    drawn: np.ndarray,
    evaluations: int,
    rng: np.random.Generator,
    *,
    is_noisy: bool,
) -> ModeSet:
    """Look beyond the `first` mode, with so many `evaluations`. The modes' likeliest copies are
    tried even past those, within the target's budget.

    `prior` is the prior's rough shape, and `drawn` are rows of z from it.
    """
    dim = prior.dim
    run = _Search(target, prior, evaluations)
    run.add(first)
    starts = [Gaussian(z, START_WIDTH * prior.root) for z in drawn]
    run.enqueue(run.evaluated(starts, min(int(_DRAWN_SHARE * evaluations), run.remaining // 2)))
    tried, fruitless = 1, 0
    while run.queue and run.remaining > usual_evaluations(dim) / 2 and fruitless < _FRUITLESS:
        start = run.queue.pop(0).gaussian
        if any(mode.contains(start.centre) for mode in run.modes):
            continue
        rounds = min(30 + 3 * dim, run.remaining // round_size(dim))
        found = maximise(target.in_z, start, rounds, rng, is_noisy=is_noisy, is_known=run.is_known)
        tried += 1
        is_new = found is not None and run.add(found)
        fruitless = 0 if is_new else fruitless + 1
    return ModeSet(run.modes, tried, run.overflows)
