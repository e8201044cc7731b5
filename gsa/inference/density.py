"""What the driver needs to know of a log-density, and a bare one of which little is known."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from gsa.core.space import Space
from gsa.inference.gaussian import Gaussian
from gsa.inference.target import LogDensity, Target

# The spreads of a bare density's starts, over its given scale. A narrow mode draws only the starts
# that are near it, and a distant mode only those that are far from the first.
_START_SPREADS = (2.0, 4.0, 10.0)
_BOUNDED_SPREAD = 2.0  # Such a parameter is on a log or probit scale, where this goes as far.


class Density(Protocol):
    """An estimator of the log-density, with its traits. It never changes: tuning gives another."""

    @property
    def log_density(self) -> LogDensity: ...

    @property
    def is_noisy(self) -> bool: ...

    @property
    def has_unbiased_noise(self) -> bool:
        """Whether the density's noise has mean zero, as a filter's has. If not, its log's has."""

    @property
    def is_regular(self) -> bool:
        """Whether it is of a kind that has one mode and is nearly Gaussian."""

    @property
    def seconds(self) -> float | None:
        """About what an evaluation takes, if that is known without a clock."""

    @property
    def reach(self) -> np.ndarray:
        """Rows of the lowest and the highest z at which there may be mass."""

    def draw_starts(self, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        """Rows of z from wherever a mode might be, in groups whose heights can be compared."""

    def tuned(
        self, target: Target, around: Gaussian, rng: np.random.Generator, *, for_sampling: bool
    ) -> Self:
        """With the noise that suits a surrogate, or importance sampling. It is `self` if this
        does."""

    def cheaper(self, divisor: int | None = None) -> Self | None:
        """If it is costly, a noisier one: that many times cheaper, or as cheap as will do to find
        a mode."""


@dataclass(frozen=True, eq=False)
class BareDensity:
    """A function that a user has given, with a rough guess at where its mass is."""

    log_density: LogDensity
    space: Space
    start: Gaussian

    is_noisy = True
    has_unbiased_noise = False
    is_regular = False
    seconds = None

    @property
    def reach(self) -> np.ndarray:
        return np.outer([-np.inf, np.inf], np.ones(self.start.dim))

    def draw_starts(self, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        groups = []
        for spread in _START_SPREADS:
            widths = np.where(self.space.is_unbounded, spread, _BOUNDED_SPREAD)
            groups.append(self.start.unwhiten(widths * rng.standard_normal((count, len(widths)))))
        return groups

    def tuned(
        self, target: Target, around: Gaussian, rng: np.random.Generator, *, for_sampling: bool
    ) -> Self:
        return self

    def cheaper(self, divisor: int | None = None) -> None:
        return None
