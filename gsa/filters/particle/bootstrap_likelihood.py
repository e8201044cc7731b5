"""What all likelihoods by particles share, and how the number of particles is tuned.

The variance of a log-likelihood estimate goes as 1/N. N is raised to meet a target noise, but a
limit on the work, a fiftieth to a fifth of a second per evaluation, comes first. If the noise is
then more than a surrogate can bear, the limit gives way.

Importance sampling wants another target. Noise of variance v costs it a factor exp(v) in draws, and
a draw costs 1/v, so the work is least near v = 1 (Tran, Scharth, Pitt and Kohn, 2013).
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from gsa.core import limits
from gsa.filters.bound_model import BoundModel
from gsa.filters.likelihood import Likelihood
from gsa.filters.tuning import PilotRuns, repeats_at_mode, variance
from gsa.models.theta import Theta

FEWEST_PARTICLES = 400  # With fewer, the noise grows too fast away from the mode.
BEARABLE_NOISE = 1.2  # With more, a surrogate needs more evaluations than more particles cost.
WORTH_A_CHANGE = 1.5  # Times the pilot's N. A change discards the evaluations so far.
_SAMPLING_NOISE = 0.9  # A little under the optimum of 1, since the noise grows away from the mode.
_COSTLY = 0.03  # Seconds. Under it, fewer particles cost an optimiser more rounds than they save.
_MOST_OVERWORK = 4  # Times the limit. A collapsed filter's noise would ask for any N.
_REPEATS = 8  # They give the noise to a quarter, which will do for a surrogate.
_SAMPLING_REPEATS = 64  # Half or twice the right N would waste a third of thousands of evaluations.
_ONE_VALUE_PARTICLES = 2000


@dataclass(frozen=True, eq=False)
class BootstrapLikelihood(Likelihood):
    particles: int = 0
    guided: bool = False

    name = "bootstrap"
    is_noisy = True
    has_particles = True
    can_guide: ClassVar[bool] = False
    pilot_particles: ClassVar[int]
    target_noise: ClassVar[float]
    """The sd that a surrogate's evaluations should have."""
    most_particle_steps: ClassVar[float]
    """The limit on N·T."""

    @classmethod
    def suits(cls, bound: BoundModel, given: frozenset[str]) -> bool:
        """An ε asks for ABC, unless the model was written for this filter."""
        return "epsilon" not in given or bound.gives_density

    @classmethod
    def untuned(
        cls,
        bound: BoundModel,
        given: frozenset[str],
        alternatives: tuple[type[Likelihood], ...],
        particles: int | None,
        epsilon: float | None,
    ) -> Self:
        count = cls.pilot_particles if particles is None else particles
        return cls(bound, given, alternatives, particles=count)

    @abstractmethod
    def particle_filter(self, particles: int | None = None) -> Any: ...

    def _build(self) -> Any:
        return self.particle_filter()

    @property
    def seconds(self) -> float:
        return self._seconds_with(self.particles)

    @property
    def _is_costly(self) -> bool:
        return "particles" not in self.given and self.seconds > _COSTLY

    def with_guidance(self) -> Self:
        """The user's own N is kept at every row."""
        if self.can_guide and "particles" not in self.given and not self.bound.is_stateful:
            return replace(self, guided=True)
        return self

    def with_at_most(self, particles: int) -> Self:
        return replace(self, particles=particles) if self.particles > particles else self

    def with_more_samples(self, factor: int) -> Self:
        return replace(self, particles=min(factor * self.particles, limits.PARTICLES))

    def cheaper(self, divisor: int | None = None) -> Self | None:
        if not self._is_costly:
            return None
        if divisor is None:
            return replace(self, particles=FEWEST_PARTICLES, guided=False)
        fewer = self.particles // divisor
        return replace(self, particles=fewer) if fewer >= FEWEST_PARTICLES else None

    def tuned_at(self, theta: Theta) -> Self:
        if "particles" in self.given:
            return self
        chosen = self if "filter" in self.given else self.with_guidance()
        return replace(chosen, particles=_ONE_VALUE_PARTICLES)

    def tuned(self, pilot: PilotRuns, rng: np.random.Generator) -> Self:
        repeats = _SAMPLING_REPEATS if pilot.is_for_sampling else _REPEATS
        design = self._design(pilot, repeats, rng)
        places = [pilot.theta(point) for point in design[:, 0]]
        if 2 * design.size // pilot.dim > pilot.allowance:
            design = repeats_at_mode(pilot, _REPEATS)
        return self._tuned_by(pilot, design, places, rng)

    def _design(self, pilot: PilotRuns, repeats: int, rng: np.random.Generator) -> np.ndarray:
        """Where its noise is measured."""
        return repeats_at_mode(pilot, repeats)

    def _tuned_by(
        self, pilot: PilotRuns, design: np.ndarray, places: list[Theta], rng: np.random.Generator
    ) -> Self:
        if "particles" in self.given:
            return self
        noise = self._wanted_noise(pilot)
        needed = self.particles * variance(pilot, self, design) / noise**2
        if needed < WORTH_A_CHANGE * self.particles:
            return self
        return self._resized(self.particles, needed, self._bearable(pilot, needed))

    def _wanted_noise(self, pilot: PilotRuns) -> float:
        if pilot.noise is not None:
            return pilot.noise
        return _SAMPLING_NOISE if pilot.is_for_sampling else self.target_noise

    def _bearable(self, pilot: PilotRuns, needed: float) -> float:
        """The fewest particles that will do, if the `needed` ones cost too much."""
        if pilot.is_for_sampling:  # The lucky highs of noisier runs would swamp its weights.
            return needed
        return needed * (self._wanted_noise(pilot) / BEARABLE_NOISE) ** 2

    @property
    def _affordable_steps(self) -> float:
        return self.most_particle_steps

    def _affordable_particles(self, least: int) -> float:
        if "particles" in self.given:
            return least
        return max(self._affordable_steps / len(self.y), least)

    def _resized(self, least: int, needed: float, bearable: float) -> Self:
        """With the `needed` particles if they are affordable. The limit gives way to `bearable`."""
        if "particles" in self.given:
            return self
        most = self._affordable_particles(least)
        wanted = max(min(needed, most), min(bearable, _MOST_OVERWORK * most), least)
        return replace(self, particles=int(min(round(wanted, -2), limits.PARTICLES)))

    def _in_place_of(self, failed: Likelihood, epsilon: float) -> Self:
        if isinstance(failed, BootstrapLikelihood):
            return replace(self, particles=failed.particles, guided=failed.guided)
        return replace(self, guided=self.can_guide)

    def _settings(self) -> dict[str, Any]:
        settings: dict[str, Any] = {"particles": self.particles}
        if self.guided:
            settings["guided"] = True
        return settings
