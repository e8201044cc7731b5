"""A search for every mode, within a number of evaluations. It can't prove that it has found them.

Local optimisations start from the best of many draws from the prior, and from the symmetric copies
of each mode. A start goes first if a valley parts it from the known modes (Maree et al., 2018).

A search that is given no evaluations still makes a few probes: the likeliest copies, and d draws.
It optimises from one of those only if it lies beyond a valley.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gsa.inference.gaussian import Gaussian
from gsa.inference.mode import Mode, rechecked
from gsa.inference.optimise.profile import Profile
from gsa.inference.optimise.quasi_newton import maximise, round_size, usual_evaluations
from gsa.inference.optimise.symmetries import symmetric_copies
from gsa.inference.target import Target

MOST_MODES = 24  # Each costs a quadratic regression, and a share of every round of draws.
START_WIDTH = 0.3  # Of the prior's. A first stencil as wide as the prior would straddle its modes.
_NEGLIGIBLE = 7.0  # In log mass. A lighter mode can't move a CDF, even if Laplace is far off.
_DRAWN_SHARE, _COPY_SHARE = 0.15, 0.1  # Of the evaluations.
_LEAST_ROUNDS = 3  # An optimisation that has fewer would stop on the slope.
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


class Allowance(NamedTuple):
    evaluations: int
    copies: int
    """Of each mode. So many are tried even past the evaluations, within the target's budget."""


class _Search:
    def __init__(
        self, target: Target, prior: Gaussian, allowance: Allowance, *, is_noisy: bool
    ) -> None:
        self._is_noisy = is_noisy
        self._target = target
        self._prior = prior
        self._allowance = allowance
        self._planned = target.with_budget(target.count + allowance.evaluations)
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

    def _dips(self, z: np.ndarray, floor: np.ndarray | float) -> np.ndarray:
        """Whether the density at each point is under the floor."""
        values = self._target.in_z(z)
        if self._is_noisy and self._target.remaining >= len(z):
            values = rechecked(self._target.in_z, z, values, floor)
        return values < floor

    def _beyond_valleys(self, starts: list[Mode]) -> np.ndarray:
        """Whether the density dips between each start and the nearest known mode."""
        z = np.array([start.centre for start in starts])
        heights = np.array([start.height for start in starts])
        centres = np.array([mode.centre for mode in self.modes])
        gaps = self._prior.whiten(z)[:, None] - self._prior.whiten(centres)
        nearest = centres[np.argmin(np.linalg.norm(gaps, axis=2), axis=1)]
        floors = heights - 1 - 4 * self._heavy[0].noise
        dips = [self._dips(nearest + part * (z - nearest), floors) for part in (0.5, 0.8)]
        return np.any(dips, axis=0)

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

    def best_beyond_valley(self) -> Gaussian | None:
        """Of the two highest starts that wait."""
        highest = sorted(self.queue, key=lambda start: -start.height)[:2]
        if not highest:
            return None
        apart = np.flatnonzero(self._beyond_valleys(highest))
        return highest[apart[0]].gaussian if len(apart) else None

    def _is_joined(self, one: Mode, other: Mode) -> bool:
        """With no valley between them, an optimisation stopped short on a slope or a ridge."""
        between = np.linspace(one.centre, other.centre, 5)[1:-1]
        lower = min(one, other, key=lambda mode: mode.height)
        return not self._dips(between, lower.height - 1 - 3 * lower.noise).any()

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
        planned = min(int(_COPY_SHARE * self._allowance.evaluations), self.remaining // 2)
        count = max(planned, self._allowance.copies)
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
    drawn: list[np.ndarray],
    allowance: Allowance,
    rng: np.random.Generator,
    *,
    is_noisy: bool,
) -> ModeSet:
    """Look beyond the `first` mode. `prior` is the prior's rough shape, and `drawn` are groups of
    starts, as rows of z. The groups take turns."""
    dim = prior.dim
    run = _Search(target, prior, allowance, is_noisy=is_noisy)

    def finds_new_mode(start: Gaussian, evaluations: int) -> bool:
        rounds = min(30 + 3 * dim, evaluations // round_size(dim))
        found = maximise(target.in_z, start, rounds, rng, is_noisy=is_noisy, is_known=run.is_known)
        return found is not None and run.add(found)

    run.add(first)
    count = min(int(_DRAWN_SHARE * allowance.evaluations), run.remaining // 2)
    for group in drawn:
        starts = [Gaussian(z, START_WIDTH * prior.root) for z in group]
        run.enqueue(run.evaluated(starts, -(-max(count, dim) // len(drawn))))
    tried, fruitless = 1, 0
    while run.queue and run.remaining > usual_evaluations(dim) / 2 and fruitless < _FRUITLESS:
        start = run.queue.pop(0).gaussian
        if not any(mode.contains(start.centre) for mode in run.modes):
            fruitless = 0 if finds_new_mode(start, run.remaining) else fruitless + 1
            tried += 1
    if tried == 1 and target.remaining >= _LEAST_ROUNDS * round_size(dim):
        apart = run.best_beyond_valley()
        if apart is not None:
            finds_new_mode(apart, target.remaining)
            tried += 1
    return ModeSet(run.modes, tried, run.overflows)
