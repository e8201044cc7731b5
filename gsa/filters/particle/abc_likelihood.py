"""What makes a likelihood by particles an ABC one, and how its kernel is tuned.

The variance of its log goes as 1/(Nε). The kernel starts narrow beside the spread of y given x. If
the affordable particles then leave more noise than a surrogate can bear, it widens.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from gsa.core.scale import typical_size
from gsa.filters.abc import Abc
from gsa.filters.bound_model import BoundModel
from gsa.filters.likelihood import Likelihood
from gsa.filters.particle.bootstrap_likelihood import (
    BEARABLE_NOISE,
    WORTH_A_CHANGE,
    BootstrapLikelihood,
)
from gsa.filters.tuning import PilotRuns, variance
from gsa.models.theta import Theta
from gsa.models.volatility import volatility_parts

_PILOT_EPSILON = 0.2  # Twice the usual width, since the filter starts far from the mode.
_PREFERRED_WIDTH = 0.1  # Of the kernel, in spreads of y given x.
_LARGEST_WIDTH = 0.25
_NOISY_DATA = 1.3  # The data's spread is mostly noise if it is under so many such spreads.
_LINEAR_RANGE = 3  # Otherwise ψ stays linear over so many spreads of the data.
_LEAST_SPREAD = 0.01  # Of the data's, for a series that is observed without noise.
# Times the target noise. A kernel's bias outweighs some more; the noise of matched counts grows
# fast away from the mode, where it is measured.
_KERNEL_ALLOWANCE = 1.5
_MATCH_ALLOWANCE = 0.6
_SHARPER = 5  # Times narrower, with as many times the particles.
_NOISE_GAP = 1.5  # In the log-likelihood. A smaller gap between two filters may be their noise.


def _scaled_kernel(bound: BoundModel, epsilon: float, *, matches_atoms: bool) -> Abc:
    """ψ = asinh on the data's own scale: linear in the bulk, logarithmic in the tails."""
    y = bound.y
    atoms = {}
    if matches_atoms and not volatility_parts(bound.model):
        atoms = bound.atoms._asdict()
        del atoms["vary_by_row"]
    if y.ndim > 1:
        centres = np.nanmedian(y, axis=0)
        scales = np.array([typical_size(column) for column in (y - centres).T])
        return Abc(epsilon, "asinh", scales, centres, **atoms)
    centre = 0.0 if bound.model.is_volatility else float(np.nanmedian(y))
    atoms = {key: each if isinstance(each, tuple) else each.item() for key, each in atoms.items()}
    return Abc(epsilon, "asinh", typical_size(y - centre), centre, **atoms)


@dataclass(frozen=True, eq=False)
class AbcLikelihood(BootstrapLikelihood):
    """It is mixed in before the bootstrap likelihood whose loop it runs."""

    with_jacobian: bool = True
    """Without it a value is a density of ψ(y), as in the paper."""

    name = "abc"
    uses_density = False

    @classmethod
    def suits(cls, bound: BoundModel, given: frozenset[str]) -> bool:
        return True

    @classmethod
    def untuned(
        cls,
        bound: BoundModel,
        given: frozenset[str],
        alternatives: tuple[type[Likelihood], ...],
        particles: int | None,
        epsilon: float | None,
    ) -> Self:
        width = _PILOT_EPSILON if epsilon is None else epsilon
        kernel = _scaled_kernel(bound, width, matches_atoms=epsilon is None)
        return replace(super().untuned(bound, given, alternatives, particles, epsilon), abc=kernel)

    @property
    def kernel(self) -> Abc:
        assert self.abc is not None
        return self.abc

    def _with_epsilon(self, epsilon: Any) -> Self:
        return replace(self, abc=replace(self.kernel, epsilon=epsilon))

    @property
    def is_unbiased(self) -> bool:
        return not self.kernel.smooths

    @property
    def has_free_epsilon(self) -> bool:
        return self.kernel.smooths and "epsilon" not in self.given

    @cached_property
    def log_jacobian(self) -> float:
        return self.kernel.log_jacobian(self.y) if self.with_jacobian else 0.0

    def with_guidance(self) -> Self:
        """ABC that the user asks for by name is the paper's SMC-ABC, which has no guidance."""
        if self.kernel.smooths and "filter" in self.given:
            return self
        return super().with_guidance()

    def with_matched_kernel(self, theta: Theta, rng: np.random.Generator) -> Self:
        """The spread of y given x can be far less than the spread of the data."""
        kernel = self.kernel
        if not kernel.smooths:
            return self
        spread = np.maximum(self.bound.observation_spread(theta, rng), _LEAST_SPREAD * kernel.scale)
        is_noisy = spread > kernel.scale / _NOISY_DATA
        linear_scale = _LINEAR_RANGE * kernel.scale
        epsilon = _PREFERRED_WIDTH * np.where(is_noisy, 1, spread / linear_scale)[()]
        scale = np.where(is_noisy, kernel.scale, linear_scale)[()]
        return replace(self, abc=replace(kernel, epsilon=epsilon, scale=scale))

    def cheaper(self, divisor: int | None = None) -> None:
        """With fewer particles, none might come near an observation."""

    def tuned_at(self, theta: Theta) -> Self:
        chosen = super().tuned_at(theta)
        if "epsilon" in self.given:
            return chosen
        chosen = chosen._with_epsilon(_PREFERRED_WIDTH)
        if "filter" in self.given:
            return chosen
        return chosen.with_matched_kernel(theta, np.random.default_rng(0))

    def _wanted_noise(self, pilot: PilotRuns) -> float:
        if pilot.noise is not None:
            return pilot.noise
        return self.target_noise * (_KERNEL_ALLOWANCE if self.kernel.smooths else _MATCH_ALLOWANCE)

    def _tuned_by(
        self, pilot: PilotRuns, design: np.ndarray, places: list[Theta], rng: np.random.Generator
    ) -> Self:
        trial = self
        if self.has_free_epsilon:
            mode = pilot.theta(pilot.points(np.zeros(pilot.dim)))
            trial = self.with_matched_kernel(mode, rng)
        elif "particles" in self.given:
            return self
        noise = self._wanted_noise(pilot)
        needed = self.particles * variance(pilot, trial, design) / noise**2
        bearable = needed * (noise / BEARABLE_NOISE) ** 2
        if self.has_free_epsilon:
            excess = bearable / self._affordable_particles(self.particles)
            widening = float(np.clip(excess, 1, _LARGEST_WIDTH / _PREFERRED_WIDTH))
            trial = trial._with_epsilon(trial.kernel.epsilon * widening)
            bearable /= widening
        elif needed < WORTH_A_CHANGE * self.particles:
            return self
        return replace(self._resized(self.particles, needed, bearable), abc=trial.kernel)

    def _in_place_of(self, failed: Likelihood, epsilon: float) -> Self:
        chosen = super()._in_place_of(failed, epsilon)
        if not isinstance(failed, AbcLikelihood):
            return chosen._with_epsilon(epsilon)
        return replace(
            chosen, abc=failed.abc, perturbed=failed.perturbed, with_jacobian=failed.with_jacobian
        )

    def sharper_loglik(self, theta: Theta, rng: np.random.Generator, loglik: float) -> float | None:
        if self.is_unbiased or self.given:
            return None
        sharper = self._with_epsilon(np.maximum(self.kernel.epsilon / _SHARPER, 1e-6))
        other = sharper.with_more_samples(_SHARPER).lowest_ess(theta, rng).loglik
        # A particle estimate falls short far more often than it overshoots.
        return other if other > loglik + _NOISE_GAP else None

    def run_notes(self) -> list[str]:
        notes = super().run_notes()
        if self.kernel.edges and self.bound.atoms.vary_by_row:
            notes.append(
                f"{self.bound.model_name}.observe has an atom that changes with the row, which the "
                "abc filter takes for a density, so the likelihood is too high. Write "
                "observation_logpdf."
            )
        return notes

    def _settings(self) -> dict[str, Any]:
        settings = super()._settings()
        kernel = self.kernel
        if np.any(kernel.counts):
            settings["matched"] = kernel.counts
        if kernel.smooths:
            settings |= {"epsilon": kernel.epsilon, "psi": kernel.psi, "psi_scale": kernel.scale}
            settings |= {"psi_centre": kernel.centre, "noisy_abc": self.perturbed is not None}
        return settings
